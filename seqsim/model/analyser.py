"""What an analyser is: something that turns a run's events into results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs

from seqsim.model.cell import Cell
from seqsim.model.law import Law


class Events(Protocol):
    """The log of a run, as an analyser sees it."""

    @property
    def cells(self) -> Sequence[Cell]: ...

    @property
    def agents(self) -> Sequence[str]:
        """The labels."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The result rows, cell by cell and then agent by agent."""

    def law(self, cell: int, agent: str) -> Law | None:
        """The counted outcomes; None if the agent failed there or has no trials yet."""

    def stops(self, cell: int | None = None) -> Iterator[Any]:
        """The stop events, as `pyarrow.Table`s that each hold some whole trials of one cell."""

    def steps(self, cell: int | None = None) -> Iterator[Any]:
        """The step events, as `pyarrow.Table`s of bounded size. A trial may span several."""


@attrs.frozen
class Section:
    """An analyser's findings: printed on request, in the JSON, and a section of the report."""

    title: str
    text: str = ""
    rows: Sequence[Mapping[str, Any]] = ()
    draw: Callable[[Any], object] | None = None
    """Draws on the `matplotlib.figure.Figure` that it is given."""


class Analyser:
    """Override either method or both. Every registered analyser sees every run."""

    name: ClassVar[str]

    def fields(self, cell: Cell, law: Law) -> Mapping[str, Any]:
        """Further fields for one agent's row in one cell, simulated or exact."""
        return {}

    def section(self, run: Events) -> Section | None:
        return None
