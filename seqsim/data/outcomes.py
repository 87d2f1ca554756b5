"""Reads one column of outcomes, in the rows that have a place in the test and no others."""

import functools
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqsim.data.advice import Advice
from seqsim.data.cells import CellValue, is_blank
from seqsim.data.coding import BinaryCoding, Missing, NumberCoding, RuledOut, Unreadable
from seqsim.data.columns import quoted_list
from seqsim.data.faults import Faults, Rows
from seqsim.data.piles import Pile
from seqsim.data.selection import Selection
from seqsim.data.table import CodedColumn, Layout, RowBatch
from seqsim.data.watches import TotalWatch
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError

# So many successes with no failure are more likely a slip in the flags than a result.
_MANY_ROWS = 20


class OutcomeCells(NamedTuple):
    """A column's cells, and what each distinct one means, or NaN until that has been asked."""

    column: CodedColumn
    meanings: Floats


class OutcomePile:
    """Gathers a whole column. A cell's text is kept only if its meaning is yet to be asked."""

    def __init__(self) -> None:
        self._cells: list[CellValue] = []
        self._codes, self._meanings = Pile(), Pile()

    def add(self, part: OutcomeCells) -> None:
        (values, codes), meanings = part
        cells = np.full(len(meanings), "", object)
        for code in np.flatnonzero(np.isnan(meanings)).tolist():
            cells[code] = sys.intern(cell) if isinstance(cell := values[code], str) else cell
        self._codes.add(codes.astype(np.int32) + len(self._cells))
        self._meanings.add(meanings)
        self._cells += cells.tolist()

    def take(self) -> OutcomeCells:
        cells, self._cells = self._cells, []
        return OutcomeCells(CodedColumn(cells, self._codes.take()), self._meanings.take())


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
        self._blank = None if selection.blank is None else self._read_blank(selection.blank)
        self._totals = None if selection.private or selection.binary else TotalWatch()
        self._any_zero, self._only_blanks = False, self._blank is not None
        self.used = 0

    def _read_blank(self, blank: str) -> float:
        """It is checked whether or not there is a blank, which a refusal would otherwise show."""
        selection = self._selection
        named = (*selection.success, *selection.failure, *selection.missing_values)
        if any(map(is_blank, named)):
            raise InputError("a blank is given two meanings", fix="keep only one of them")
        try:
            return self._coding.read(blank if selection.binary else float(blank))
        except (ValueError, Missing, Unreadable, RuledOut):
            kind = "a number within any bounds, with a decimal point"
            if selection.binary:
                kind = "the value of a success or of a failure"
            problem = f"{selection.spell(blank=blank)} is not a valid outcome"
            raise InputError(problem, fix=f"give {kind}") from None

    def cells(self, batch: RowBatch) -> OutcomeCells:
        column = batch.columns[self._slot]
        meanings = self._coding.read_plain(column.values)
        if self._blank is not None:
            unread = np.flatnonzero(np.isnan(meanings)).tolist()
            blanks = [code for code in unread if is_blank(column.values[code])]
            meanings[blanks] = self._blank
            self._only_blanks &= len(blanks) == len(meanings)
        if self._advice.top_row is None and len(batch.numbers):
            self._advice.top_row = int(batch.numbers[0])
        return OutcomeCells(column, meanings)

    def usable(self, cells: OutcomeCells) -> Bools:
        """Which rows are not to be passed over for lack of an outcome."""
        usable = np.ones(len(cells.meanings), bool)
        if self._selection.missing == "skip":
            unread = np.flatnonzero(np.isnan(cells.meanings)).tolist()
            usable[unread] = [not self._coding.is_missing(cells.column.values[i]) for i in unread]
        return usable.take(cells.column.codes)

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
        self._any_zero = self._any_zero or bool((values == 0).any())
        if self._totals:
            self._totals.see(values, numbers[rows])
        return values

    def review(self) -> None:
        """Say what only the whole column shows."""
        selection, coding, tell = self._selection, self._coding, self._tell
        gaps = self._faults.gaps[self._slot]
        if self._only_blanks and self.used:
            tell("Warning: every outcome is blank. Check the name of the column.")
        if self._totals and (row := self._totals.found()):
            tell(
                f"Warning: the outcome in {self._layout.origin.row(row)} is the sum of all the "
                "others. If it is a total, delete that row."
            )
        if isinstance(coding, NumberCoding):
            if coding.admits_zero and not self._any_zero and 0 < self.used < 4 * gaps:
                tell(
                    "Warning: no outcome is 0, and many are left out as missing. If a blank means "
                    f"0, as when nothing was bought, add {selection.spell(blank='0')}."
                )
            return
        if coding.inferred and coding.met == {False}:
            tell(f"Warning: no row has the success value {quoted_list(selection.success)}.")
        if coding.met == {True} and gaps:
            tell(
                "Warning: every outcome is a success, and missing ones are left out. If those "
                f"are failures, name them with {selection.spell(failure=['VALUE'])}."
            )
        elif coding.met == {True} and self.used >= _MANY_ROWS:
            tell(
                f"Warning: all {self.used:,} outcomes are successes. Check the column, and "
                "that no failure value is named as a success."
            )
