"""What a report is made from."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from seqsim.model.cell import Cell
from seqsim.model.law import Law


class Results(Protocol):
    """A scenario's rows and laws: those of a `Run`, or those that `exact` computed."""

    @property
    def scenario(self) -> Mapping[str, Any]: ...

    @property
    def cells(self) -> Sequence[Cell]: ...

    @property
    def agents(self) -> Sequence[str]: ...

    @property
    def rows(self) -> Sequence[Mapping[str, Any]]: ...

    @property
    def versions(self) -> Mapping[str, str]: ...

    def law(self, cell: int, agent: str) -> Law | None: ...

    def to_dict(self) -> dict[str, Any]: ...
