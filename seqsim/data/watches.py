"""Notices what the flags should perhaps have said: repeats, a reversed order, a total."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import TRUTH, fold
from seqsim.data.people import keys_of
from seqsim.data.records import Records
from seqsim.data.selection import Selection
from seqsim.data.table import WATCHED_ROWS, Layout, RowBatch
from seqsim.data.times import Written, read_times
from seqsim.maths.arrays import Bools, Floats

# Fewer rows than this may run backwards, or add up, by chance.
_FEWEST = 5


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
            f"Warning: {self._layout.name(column)} repeats at {self._layout.origin.row(row)}. "
            "The error rates assume one row for each person, and someone with k rows is protected "
            f"only at k times ε. To use each person's first row, add {unit}."
        )


class BackwardWatch:
    """Warns if a column of times runs backwards, through the table or within each person."""

    def __init__(
        self, selection: Selection, layout: Layout, column: int, tell: Callable[[str], None]
    ) -> None:
        self._selection, self._layout, self._column, self._tell = selection, layout, column, tell
        self._rows = 0
        # The last row's person and its two readings; and the steps down and up so far, under
        # each reading, among all rows and then among those of one person.
        self._last = np.zeros(0, np.uint64), np.zeros((2, 0))
        self._down, self._up = np.zeros((2, 2)), np.zeros((2, 2))

    def see(self, batch: RowBatch, records: Records) -> None:
        # Each part of a table has its own clocks, and the layout has those of the first.
        later_part = len(self._layout.origin.parts) > 1
        if later_part or not len(batch.numbers) or batch.numbers[0] > WATCHED_ROWS:
            return
        place = len(self._layout.columns) + self._layout.clocks.index(self._column)
        cells, codes = batch.columns[place]
        kinds, *readings = read_times(cells)
        watched = (batch.numbers <= WATCHED_ROWS) & records.placed
        rows = np.flatnonzero(watched & (kinds[codes] >= Written.NUMBER))
        keys = batch.numbers.astype(np.uint64) if records.people is None else records.people
        people = np.append(self._last[0], keys[rows])
        times = np.hstack([self._last[1], np.array(readings)[:, codes[rows]]])
        self._last, self._rows = (people[-1:], times[:, -1:]), self._rows + len(rows)

        steps, own = np.diff(times), people[1:] == people[:-1]
        for scope, among in enumerate([steps, steps[:, own]]):
            self._down[scope] += (among < 0).sum(axis=1)
            self._up[scope] += (among > 0).sum(axis=1)
        self._up[:, np.isnan(times).any(axis=1)] = math.inf  # That reading does not fit.
        # A test of a pipe may stop before the end.
        if self._layout.origin.live and self._down.max() > 4 * _FEWEST:
            self.review()

    def review(self) -> None:
        if self._rows >= _FEWEST and (self._down > 10 * self._up).any():
            heading = self._layout.headings[self._column] or str(self._column + 1)
            fix = f"add {self._selection.spell(order=heading)}"
            # A study always has an order, and a scenario's `order` means something else.
            if self._selection.spelling == "keys":
                fix = "sort the file by it, earliest first"
            self._tell(
                f"Warning: {self._layout.name(self._column)} runs backwards, so later rows are "
                f"taken as the earlier ones. If it is the time of assignment, {fix}."
            )


class TotalWatch:
    """Finds a first or last number that is the sum of the rest. It is not for a private read."""

    def __init__(self) -> None:
        self._ends: list[tuple[int, float]] = []
        self._sum, self._nonzero = 0.0, 0

    def see(self, values: Floats, numbers: NDArray[np.integer]) -> None:
        if len(known := np.flatnonzero(~np.isnan(values))):
            first, last = ((int(numbers[i]), float(values[i])) for i in known[[0, -1]])
            self._ends = [self._ends[0] if self._ends else first, last]
            with np.errstate(over="ignore", invalid="ignore"):
                self._sum += float(np.nansum(values))
            self._nonzero += int(np.count_nonzero(values[known]))

    def found(self) -> int | None:
        """The row of the total. One that was rounded may be a little off."""
        for row, value in self._ends if self._nonzero >= _FEWEST else ():
            if value and math.isclose(value, self._sum - value, rel_tol=1e-4):
                return row
        return None
