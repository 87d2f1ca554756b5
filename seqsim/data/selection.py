"""Which observations to take from a table, and how to read its cells."""

from collections.abc import Mapping
from typing import Literal

import attrs


@attrs.frozen(kw_only=True)
class Selection:
    column: str | None = None
    binary: bool = True
    success: tuple[str, ...] = ()
    failure: tuple[str, ...] = ()
    where: Mapping[str, str] = attrs.field(factory=dict)
    missing: Literal["stop", "skip"] = "stop"
    missing_values: tuple[str, ...] = ()
    # Whether a fix is spelt as a command-line flag or as a key of a scenario's `source`.
    spelling: Literal["flags", "keys"] = "flags"
