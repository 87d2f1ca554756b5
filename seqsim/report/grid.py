"""A run's rows by cell, and which of its cells a page has room for."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from seqsim.model.cell import Cell
from seqsim.presentation.remarks import Remarks
from seqsim.presentation.rows import (
    MeasuredRow,
    ResultRow,
    by_agent,
    by_cell,
    measured,
    read_rows,
)
from seqsim.presentation.settings import CellSettings, true_value
from seqsim.report.results import Results

T = TypeVar("T")

MOST_PANELS = 6
MOST_UNDECIDED = 0.01


def spread(things: Sequence[T], most: int) -> list[T]:
    """At most this many, evenly spaced from the first to the last."""
    if len(things) <= most:
        return list(things)
    return [things[round(k * (len(things) - 1) / (most - 1))] for k in range(most)]


def left_out(shown: int, total: int, what: str, flags: str = "--csv") -> list[str]:
    if shown == total:
        return []
    return [f"Shown: {shown:,} of {total:,} {what}. The flag “{flags}” prints them all."]


def position(cell: Cell, key: str) -> float:
    """The cell's place along a numeric sweep."""
    if key == "truth":
        return true_value(cell)
    return float(getattr(cell if key == "baseline" else cell.problem, key))


class CellGrid(CellSettings):
    """The cells of a scenario with their rows, to be looked up by cell or along a sweep."""

    def __init__(self, results: Results) -> None:
        super().__init__(results.cells)
        self.cells = results.cells
        self.every_row = read_rows(results.cells, results.rows)
        self.known = measured(self.every_row)
        """The rows that have results."""
        self.remarks = Remarks(results.cells, self.known)
        self.exact = any(row.trials is None for row in self.every_row)
        self._all = by_cell(self.every_row)
        self._rows = {
            index: {row.agent: row for row in rows} for index, rows in by_cell(self.known).items()
        }
        self.measured = list(self._rows)
        """The cells in which some agent has results."""

    def all_rows(self, cell: int) -> list[ResultRow]:
        return self._all.get(cell, [])

    def rows(self, *cells: int) -> list[MeasuredRow]:
        """Of the agents that have results in these cells."""
        return [row for cell in cells for row in self._rows.get(cell, {}).values()]

    def row(self, cell: int, agent: str) -> MeasuredRow | None:
        return self._rows.get(cell, {}).get(agent)

    def series(self, key: str, cells: Iterable[int]) -> list[list[int]]:
        """Groups of two or more cells that differ in this setting alone, in ascending order."""
        groups = self.groups(key, (index for index in cells if key in self.of[index]))
        return [
            sorted(group, key=lambda index: position(self.cells[index], key))
            for group in groups
            if len(group) > 1
        ]

    def for_panels(self, cells: Sequence[int]) -> list[int]:
        """As many of these cells as a figure has room for, with each setting's truths together."""
        groups = self.groups("truth", cells)
        if max(map(len, groups)) > 2:
            return spread(cells, MOST_PANELS)
        return [i for own in spread(groups, MOST_PANELS // max(map(len, groups))) for i in own]

    @cached_property
    def without_privacy(self) -> dict[str, str]:
        """For a private agent, the one that differs only in an option that turns privacy off."""
        plain: list[tuple[ResultRow, Mapping[str, Any]]] = []
        private: list[tuple[ResultRow, Mapping[str, Any]]] = []
        for rows in by_agent(self.known).values():
            tried = [row for row in rows if row.privacy.kind != "none"]
            if (row := (tried or rows)[0]).options is not None:
                (private if tried else plain).append((row, row.options))
        return {
            row.agent: other.agent
            for row, options in private
            for other, others in plain
            if row.method == other.method
            and sum(value != others.get(key) for key, value in options.items()) == 1
        }

    def privacy_cost(self, row: MeasuredRow) -> float | None:
        """How many more steps the agent takes than it would without privacy, as a share."""
        other = self.row(row.cell, self.without_privacy.get(row.agent, ""))
        if other is None or row.epsilon is None:
            return None
        # Steps are comparable only between agents that are held to the same errors, and decide.
        for own in (row, other):
            unsound = own.error_guarantee == "none" or self.remarks.missed(own)
            if unsound or own.undecided > MOST_UNDECIDED:
                return None
        return row.mean_steps / other.mean_steps - 1
