"""Keeps the first row that stops a read, and counts the rows that missing cells leave out."""

import collections
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import CellValue, is_blank, text_of
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, RowBatch
from seqsim.model.errors import InputError, shown

# Some rows of a batch, by their places in it, ascending.
Rows = NDArray[np.intp]


class Faults:
    """Where every stage of a read reports. A `slot` is a place in `Layout.columns`."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._selection, self._layout = selection, layout
        self.row: int | None = None
        # A file is read on past its first fault, so the message is worded only at the end.
        self._explain: Callable[[], InputError] | None = None
        # Whether reading on could not improve the message.
        self.enough = False
        # How many rows had a missing cell in each slot, and how many reached their outcome.
        self.gaps: collections.Counter[int] = collections.Counter()
        self.placed = 0

    def add(self, row: int, explain: Callable[[], InputError]) -> None:
        if self.row is None or row < self.row:
            self.row, self._explain = row, explain
        self.enough |= self._layout.origin.live

    def raise_first(self) -> None:
        if self._explain:
            raise self._explain()

    def before(self, numbers: NDArray[np.integer], rows: Rows) -> Rows:
        """Those of the rows that come before the first fault."""
        return rows if self.row is None else rows[numbers[rows] < self.row]

    def unplaced(self, batch: RowBatch, rows: Rows, slot: int) -> None:
        """These rows lack the cell that would say whether, or where, to use them."""
        if len(rows):
            self.lacking(batch.numbers[rows], slot, says_missing(batch.columns[slot].at(rows[0])))

    def lacking(self, numbers: NDArray[np.integer], slot: int, problem: str) -> None:
        """The same for the rows with these numbers."""
        self.gaps[slot] += len(numbers)
        if not len(numbers) or self._selection.missing == "skip":
            return
        row = int(numbers.min())

        def explain() -> InputError:
            fix = "fill it in. If the value stands only on the first of its rows, copy it down"
            # Where most rows lack it, leaving them out would lose most of the data.
            if self._layout.origin.live or self.gaps[slot] <= self.placed:
                skip = self._selection.spell(missing="skip")
                fix += f". If it is not known, leave such rows out with {skip}"
            return self._layout.error(f"{problem}, so the row cannot be placed", fix, row, slot)

        self.add(row, explain)

    def review_gaps(self, used: int, tell: Callable[[str], None]) -> None:
        """Speak up if skipping left no row, or if most were lost before their outcome was read."""
        layout = self._layout
        unplaced = sum(count for slot, count in self.gaps.items() if slot >= layout.outcomes)
        if not self.gaps.total() or (used and unplaced <= self.placed):
            return
        why = " and ".join(
            f"{count:,} with no value in {layout.name(layout.columns[slot])}"
            for slot, count in sorted(self.gaps.items())
            if count
        )
        problem = f"{'most rows were' if used else 'every row was'} left out: {why}"
        fix = "if a person's values stand on different rows, put them on the row of the outcome"
        if self._selection.unit is None and self.gaps[layout.slots.arm or -1]:
            unit = self._selection.spell(unit="COLUMN")
            fix += f". With {unit}, their arm may stand on an earlier row"
        if unplaced and not used:
            raise layout.origin.error(problem, fix)
        tell(f"Warning: {problem}. I{fix[1:]}." if unplaced else f"Warning: {problem}.")


def says_missing(cell: CellValue) -> str:
    return "the cell is blank" if is_blank(cell) else f"{shown(text_of(cell))} means missing"
