"""Reads one column of outcomes, in the rows that have a place in the test and no others."""

import functools
import itertools
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqsim.data.advice import Advice
from seqsim.data.coding import BinaryCoding, Missing, NumberCoding, RuledOut, Unreadable
from seqsim.data.columns import listed
from seqsim.data.faults import Faults, Rows
from seqsim.data.selection import Selection
from seqsim.data.table import CodedColumn, Layout
from seqsim.maths.arrays import Bools, Floats

# So many successes with no failure are more likely a slip in the flags than a result.
_MANY_ROWS = 20


class OutcomeCells(NamedTuple):
    """A column's cells, and what each distinct one means, or NaN until that has been asked."""

    column: CodedColumn
    meanings: Floats

    def compact(self) -> "OutcomeCells":
        """The same in less memory: a cell's text is needed only until its meaning is known."""
        cells = np.full(len(self.meanings), "", object)
        for code in np.flatnonzero(np.isnan(self.meanings)).tolist():
            cell = self.column.values[code]
            cells[code] = sys.intern(cell) if isinstance(cell, str) else cell
        return OutcomeCells(CodedColumn(cells.tolist(), self.column.codes.copy()), self.meanings)

    @staticmethod
    def join(parts: Sequence["OutcomeCells"]) -> "OutcomeCells":
        starts = itertools.accumulate((len(part.meanings) for part in parts), initial=0)
        codes = [p.column.codes.astype(np.int32) + at for p, at in zip(parts, starts, strict=False)]
        cells = [cell for part in parts for cell in part.column.values]
        meanings = np.concatenate([part.meanings for part in parts])
        return OutcomeCells(CodedColumn(cells, np.concatenate(codes)), meanings)


class OutcomeColumn:
    """One metric's coding, with what it has met so far."""

    def __init__(
        self,
        selection: Selection,
        layout: Layout,
        slot: int,
        faults: Faults,
        tell: Callable[[str], None],
    ) -> None:
        self._selection, self._slot, self._faults, self._tell = selection, slot, faults, tell
        self._layout = own = layout.of_outcome(slot)
        if layout.outcomes > 1:
            self._tell = lambda text: tell(
                text.replace(": ", f": in {own.name(own.columns[0])}, ", 1)
            )
        self._coding = (BinaryCoding if selection.binary else NumberCoding)(
            selection, own, self._tell
        )
        self._advice = Advice(selection, own, self._coding)
        self.used = 0

    def cells(self, column: CodedColumn) -> OutcomeCells:
        return OutcomeCells(column, self._coding.read_plain(column.values))

    def usable(self, cells: OutcomeCells) -> Bools:
        """Which rows are not to be passed over for lack of an outcome."""
        usable = np.ones(len(cells.meanings), bool)
        if self._selection.missing == "skip":
            unread = np.flatnonzero(np.isnan(cells.meanings)).tolist()
            usable[unread] = [not self._coding.is_missing(cells.column.values[i]) for i in unread]
        return usable[cells.column.codes]

    def read(self, cells: OutcomeCells, rows: Rows, numbers: NDArray[np.integer]) -> Floats:
        """The outcomes in these rows. A coding learns as it goes, so it is asked in row order."""
        column, meanings = cells
        first = column.first_appearances(rows)
        for index in first[np.isnan(meanings[column.codes[first]])].tolist():
            cell, row = column.at(index), int(numbers[index])
            try:
                meanings[column.codes[index]] = self._coding.read(cell)
            except (Missing, Unreadable, RuledOut) as reason:
                if isinstance(reason, Missing) and self._selection.missing == "skip":
                    continue
                self._faults.add(row, functools.partial(self._advice.error, row, cell, reason))
                if self._advice.note(cell, reason) or self._layout.origin.live:
                    self._faults.enough = True
                    break
        values = meanings.take(column.codes.take(rows))
        gaps = int(np.count_nonzero(np.isnan(values)))
        self._faults.gaps[self._slot] += gaps
        self.used += len(values) - gaps
        return values

    def review(self) -> None:
        """Say what only the whole column shows."""
        selection, coding, tell = self._selection, self._coding, self._tell
        if not isinstance(coding, BinaryCoding):
            return
        if coding.inferred and coding.met == {False}:
            tell(f"Warning: no row has the success value {listed(selection.success)}.")
        if coding.met == {True} and self._faults.gaps[self._slot]:
            tell(
                "Warning: every outcome is a success, and missing ones are left out. If those "
                f"are failures, name them with {selection.spell(failure=['VALUE'])}."
            )
        elif coding.met == {True} and self.used >= _MANY_ROWS:
            tell(
                f"Warning: all {self.used:,} outcomes are successes. Check the column, and "
                "that no failure value is named as a success."
            )
