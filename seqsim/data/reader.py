"""Reads observations in two steps: the table's layout is settled, then its values are read."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seqsim.data.advice import Advice
from seqsim.data.arms import CONTROL, TREATED, ArmColumn
from seqsim.data.coding import BinaryCoding, Missing, NumberCoding, RuledOut, Unreadable
from seqsim.data.columns import Wanted, listed
from seqsim.data.faults import Faults, Rows
from seqsim.data.filters import Filters
from seqsim.data.formats import open_table
from seqsim.data.people import FirstRows, RepeatWatch
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, RowBatch
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError

# So many successes with no failure are more likely a slip in the flags than a result.
_MANY_ROWS = 20


class Observations(NamedTuple):
    """Some observations in file order and, with two arms, which of them are treated."""

    values: Floats
    treated: Bools | None


def read_observations(
    path: Path | None, selection: Selection, tell: Callable[[str], None]
) -> Iterator[Observations]:
    """The selected observations in file order, in chunks that are never empty.

    None is standard input. A pipe gives each observation as its line arrives. Every good one
    comes before an error, so a file is known to be sound only once it has been read to its end.
    `tell` takes notes and warnings, which may quote outcomes and are for the holder of the data.
    """
    selection.check()
    with open_table(path, Wanted(selection)) as (layout, batches):
        # The cache makes it say each thing once.
        reader = _ValueReader(selection, layout, functools.cache(tell))
        try:
            for batch in batches:
                yield from (part for part in reader.read(batch) if len(part.values))
                if reader.faults.enough:
                    break
        except InputError:
            # If only reading on for a fuller message met this error, the earlier fault is due.
            reader.faults.raise_first()
            raise
        reader.finish()


class _ValueReader:
    """The one path from cells to observations: filters, then the arm, the person, the outcome."""

    def __init__(self, selection: Selection, layout: Layout, tell: Callable[[str], None]) -> None:
        self._selection, self._layout, self._tell = selection, layout, tell
        self.faults = faults = Faults(selection, layout)
        self._filters = Filters(selection, faults)
        self._arms = None if selection.arm is None else ArmColumn(selection, layout, faults)
        self._people = None if selection.unit is None else FirstRows(selection, layout, faults)
        self._watch = RepeatWatch(selection, layout)
        self._coding = (BinaryCoding if selection.binary else NumberCoding)(selection, layout, tell)
        self._advice = Advice(selection, layout, self._coding)
        self._used = 0
        for row in layout.further_headers:
            tell(f"Note: row {row} is read as part of the header.")

    def read(self, batch: RowBatch) -> Iterator[Observations]:
        """The batch's observations, as far as the first fault."""
        cells, codes = batch.columns[0]
        meanings = self._coding.read_plain(cells)
        rows = self._arrived(batch, self._filters.matching(batch))
        arms = np.full(len(codes), CONTROL, np.int8)
        if self._arms:
            arms = self._arms.read(batch, rows)
            rows = self._arrived(batch, rows[arms[rows] > 0])
        self.faults.placed += len(rows)
        if self._people:
            usable = np.ones(len(cells), bool)
            if self._selection.missing == "skip":
                unread = np.flatnonzero(np.isnan(meanings)).tolist()
                usable[unread] = [not self._coding.is_missing(cells[code]) for code in unread]
                self.faults.gaps[0] += int(np.count_nonzero(~usable[codes[rows]]))
            rows = self._arrived(batch, self._people.pick(batch, rows, arms, usable[codes]))
        self._read_outcomes(batch, rows, meanings)

        rows = self.faults.before(batch, rows)
        values = meanings.take(codes.take(rows))
        if (gaps := np.isnan(values)).any():
            self.faults.gaps[0] += int(gaps.sum())
            rows, values = rows[~gaps], values[~gaps]
        self._used += len(rows)
        treated = arms[rows] == TREATED if self._arms else None
        if repeat := self._watch.see(batch, rows):
            # A test of a pipe that stops before the repeat must not hear of it, or the warning
            # would depend on where the batch ends.
            count, warning = repeat
            yield Observations(values[:count], None if treated is None else treated[:count])
            self._tell(warning)
            values, treated = values[count:], None if treated is None else treated[count:]
        yield Observations(values, treated)

    def _arrived(self, batch: RowBatch, rows: Rows) -> Rows:
        """What lies past a pipe's fault may not have arrived, so it must not shape the message."""
        return self.faults.before(batch, rows) if self._layout.origin.live else rows

    def _read_outcomes(self, batch: RowBatch, rows: Rows, meanings: Floats) -> None:
        """Fill in what each cell means. A coding learns as it goes, so this is in row order."""
        column = batch.columns[0]
        first = column.first_appearances(rows)
        for index in first[np.isnan(meanings[column.codes[first]])].tolist():
            cell, row = column.at(index), int(batch.numbers[index])
            try:
                meanings[column.codes[index]] = self._coding.read(cell)
            except (Missing, Unreadable, RuledOut) as reason:
                if isinstance(reason, Missing) and self._selection.missing == "skip":
                    continue
                self.faults.add(row, functools.partial(self._advice.error, row, cell, reason))
                if self._advice.note(cell, reason) or self._layout.origin.live:
                    self.faults.enough = True
                    return

    def finish(self) -> None:
        """Raise the first fault, or else say what only the whole input shows."""
        selection, tell = self._selection, self._tell
        if not self.faults.enough:
            self._filters.refuse_no_match(self._layout.origin)
        self.faults.raise_first()
        if self._arms:
            self._arms.review(tell)
        self.faults.review_gaps(self._used, tell)
        if self._people and self._people.repeats:
            tell(f"Note: later rows of the same people are left out: {self._people.repeats:,}.")
        if isinstance(self._coding, BinaryCoding):
            if self._coding.inferred and self._coding.met == {False}:
                tell(f"Warning: no row has the success value {listed(selection.success)}.")
            if self._coding.met == {True} and self.faults.gaps[0]:
                tell(
                    "Warning: every outcome is a success, and missing ones are left out. If those "
                    f"are failures, name them with {selection.spell(failure=['VALUE'])}."
                )
            elif self._coding.met == {True} and self._used >= _MANY_ROWS:
                tell(
                    f"Warning: all {self._used:,} outcomes are successes. Check the column, and "
                    "that no failure value is named as a success."
                )
