"""Notices, near the top of a table, what the flags should perhaps have said."""

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import TRUTH, fold
from seqsim.data.people import keys_of
from seqsim.data.records import Records
from seqsim.data.selection import Selection
from seqsim.data.table import WATCHED_ROWS, Layout, RowBatch
from seqsim.maths.arrays import Bools


class RepeatedPeople(str):
    """The warning that someone has several rows. It quotes no outcome, and depends on none."""

    __slots__ = ()


class RepeatWatch:
    """Finds the first repeat, among the rows used, in a column that plainly identifies people."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._selection, self._layout = selection, layout
        self._column = layout.identifier
        self._seen: set[int] = set()

    def keys(self, batch: RowBatch) -> NDArray[np.uint64]:
        """The key of each row's person, or 0 past the rows that are watched."""
        keys = np.zeros(len(batch.numbers), np.uint64)
        # Where a batch ends depends on the lengths of its outcomes, so the limit is by row.
        if count := int(np.searchsorted(batch.numbers, WATCHED_ROWS, "right")):
            cells, codes = batch.columns[-1]
            keys[:count] = keys_of(cells)[codes[:count]]
        return keys

    def see(
        self, batch: RowBatch, records: Records, used: Bools
    ) -> tuple[int, RepeatedPeople] | None:
        """If the repeat is among the rows used: its place in the batch, and the warning."""
        column, keys = self._column, records.unnamed_people
        if column is None or keys is None or not len(batch.numbers):
            return None
        if batch.numbers[0] > WATCHED_ROWS:
            return None
        cells, rows = batch.columns[-1], np.flatnonzero(used & (keys > 0))
        people = keys[rows].tolist()
        if len(fresh := set(people)) == len(people) and self._seen.isdisjoint(fresh):
            self._seen |= fresh
            return None
        for row, person in zip(rows.tolist(), people, strict=True):
            if person in self._seen:
                self._column = None
                # A column `patient` of yes and no identifies nobody.
                if (name := fold(cells.at(row))).isdigit() or name not in TRUTH:
                    return row, self._warning(column, int(batch.numbers[row]))
                break
            self._seen.add(person)
        return None

    def _warning(self, column: int, row: int) -> RepeatedPeople:
        unit = self._selection.spell(unit=self._layout.headings[column])
        return RepeatedPeople(
            f"Warning: {self._layout.name(column)} repeats at row {row}. The error rates assume "
            "one row for each person, and someone with k rows is protected only at k times ε. "
            f"To use each person's first row, add {unit}."
        )
