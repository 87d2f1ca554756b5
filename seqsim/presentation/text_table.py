"""A table that the terminal, LaTeX, notebooks and pages can all set."""

from collections.abc import Sequence
from typing import Any

import attrs


@attrs.frozen
class TextTable:
    """A table before it is set. A row of one entry is a title across all the columns."""

    headings: list[str]
    rows: Sequence[Sequence[Any]]
    """Of text. On a page, a `SeriesStyle` may stand for an agent's name."""
    names: int
    """How many columns, from the left, hold names and not numbers."""
    title: str = ""
    notes: list[str] = attrs.Factory(list)
    """What a reader must not miss."""
    legend: list[str] = attrs.Factory(list)
    """What the columns mean."""
