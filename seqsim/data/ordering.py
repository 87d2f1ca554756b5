"""Puts rows in the order of assignment, and finds those too recent to have settled."""

import re
import time
from collections.abc import Callable

import numpy as np

from seqsim.data.cells import text_of
from seqsim.data.faults import Faults, Rows
from seqsim.data.people import by_person
from seqsim.data.piles import Pile
from seqsim.data.records import Records
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, RowBatch
from seqsim.data.times import DAY, Written, midnights, read_times
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError, shown

_ISO = re.compile(r"\d{4}-").match
# A column of numbers is a time only if all lie in one of these spans: (from, to, unit, seconds).
# They hold the years 1990 to 2090 or so, counted from 1900 (Excel), 1960 (SAS, Stata) or 1970.
_COUNTS = [
    (1e4, 7e4, "days", DAY),
    (6e8, 2e10, "seconds", 1),
    (6e11, 5e12, "milliseconds", 1e-3),
    (6e14, 5e15, "microseconds", 1e-6),
    (6e17, 5e18, "nanoseconds", 1e-9),
]


class OrderColumn:
    """Collects each row's time or number. Only the whole column shows how to read some dates."""

    def __init__(
        self, selection: Selection, layout: Layout, faults: Faults, tell: Callable[[str], None]
    ) -> None:
        self._selection, self._layout, self._faults, self._tell = selection, layout, faults, tell
        assert layout.slots.order is not None
        self._slot = layout.slots.order
        self._name = layout.name(layout.columns[self._slot])
        # The second begins at the first batch in which the two readings differ.
        self._day_first, self._month_first = Pile(), Pile()
        # The first row and cell of each kind; that fits only one reading; and that fits both.
        self._kinds: dict[int, tuple[int, str]] = {}
        self._only: dict[str, tuple[int, str]] = {}
        self._either: tuple[int, str] | None = None
        # The first that a format with types, such as a workbook, may hold as a date.
        self._typed: tuple[int, str] | None = None

    def read(self, batch: RowBatch, rows: Rows) -> None:
        """Take in a batch, of which these rows need a time."""
        column = batch.columns[self._slot]
        kinds, day_first, month_first = read_times(column.values)

        def first(cells: Bools, among: Rows | None = None) -> tuple[int, str] | None:
            found = np.flatnonzero(cells[column.codes]) if cells.any() else rows[:0]
            if not len(found := found if among is None else np.intersect1d(found, among, True)):
                return None
            return int(batch.numbers[found[0]]), text_of(column.at(found[0]))

        self._faults.unplaced(batch, rows[kinds[column.codes[rows]] == Written.MISSING], self._slot)
        for kind in Written:
            if kind not in self._kinds and (cell := first(kinds == kind, rows)):
                self._kinds[kind] = cell
        if unreadable := self._kinds.get(Written.UNREADABLE):
            error = self._error(
                unreadable,
                "is not a date, a time or a number",
                "write it as 2024-01-31, 2024-01-31 14:30:00 or a number, or order by another "
                "column",
            )
            self._faults.add(unreadable[0], lambda: error)
            self._faults.enough = True

        if self._layout.delimiter is None:
            self._typed = self._typed or first(
                (kinds > Written.NUMBER) & (day_first == month_first)
            )
        self._day_first.add(day_first[column.codes])
        if not self._month_first.size and np.array_equal(day_first, month_first, equal_nan=True):
            return
        self._month_first.add(month_first[column.codes])
        self._either = self._either or first(np.abs(day_first - month_first) > 0)
        for name, other in (("day-first", month_first), ("month-first", day_first)):
            if name not in self._only and (
                cell := first(np.isnan(other) & (kinds > Written.NUMBER))
            ):
                self._only[name] = cell

    def times(self) -> Floats:
        """Every row's place in the order, or NaN. To be called once, at the end."""
        kinds = self._kinds
        if Written.NUMBER in kinds and max(kinds) > Written.NUMBER:
            problem = f"is a plain number, but {self._row(kinds[max(kinds)])} has a date"
            raise self._error(kinds[Written.NUMBER], problem, "write them all in one way")
        if Written.LOCAL_TIME in kinds and Written.ZONED_TIME in kinds:
            problem = f"has no time zone, but {self._row(kinds[Written.ZONED_TIME])} has one"
            raise self._error(kinds[Written.LOCAL_TIME], problem, "give a zone to all, or to none")
        times, month_first = self._day_first.take(), self._month_first.take()
        if self._reading() == "month-first":
            times[len(times) - len(month_first) :] = month_first
        if Written.NUMBER in kinds:
            self._read_digits_as_dates(times)
        return times

    def sort(self, times: Floats, records: Records) -> Rows:
        """The rows by time, and those with none last.

        Ties go by the person's key, which is as good as a shuffle and is the same however the
        file is sorted. Failing that, they stay in file order.
        """
        if (people := records.people) is None:
            return np.argsort(times, kind="stable")
        order = np.lexsort((people, times))
        tied = 0
        for rows in by_person(records, order, records.placed):
            pairs = np.flatnonzero((np.diff(people[rows]) == 0) & (np.diff(times[rows]) == 0))
            if len(pairs):
                tied += np.isin(pairs, np.unique(people[rows], return_index=True)[1]).sum()
        if tied:
            self._tell(
                f"Warning: people with rows that share their earliest time: {tied:,}. The file's "
                "order decides which is their first, so give a finer time if that matters."
            )
        return order

    def too_recent(self, times: Floats, wanted: Bools) -> Bools:
        """Which of the times are within the wait of the latest that is `wanted`."""
        length, is_duration = self._selection.waiting
        known = wanted & ~np.isnan(times)
        if not length or not known.any():
            return np.zeros(len(times), bool)
        earliest = times.min(where=known, initial=np.inf)
        latest = times.max(where=known, initial=-np.inf)
        if Written.NUMBER in self._kinds:
            length /= self._seconds_in_one(earliest, latest) if is_duration else 1
        elif not is_duration:
            fix = "put s, min, h, d or w after it, as in 7d"
            raise self._layout.origin.error(
                f"the wait has no unit, and {self._name} has dates", fix
            )
        elif latest > time.time() + 2 * DAY:
            self._tell(
                f"Warning: the wait is counted back from {np.datetime64(int(latest), 's')}, the "
                f"latest in {self._name}, which is in the future. If that is a slip, recent "
                "outcomes are not held back."
            )
        return times >= float(latest - length)

    def _reading(self) -> str:
        stated, only = self._selection.dates, self._only
        if stated and (against := only.keys() - {stated}):
            fix = f"correct it, or check {self._selection.spell(dates=stated)}"
            raise self._error(only[against.pop()], f"cannot be {stated}", fix)
        if len(only) == 2:
            problem = f"is day-first, but {self._row(only['month-first'])} is month-first"
            raise self._error(only["day-first"], problem, "write them all as 2024-01-31")
        # A spreadsheet that expects the other habit converts 01/02/2024, and leaves 13/02/2024.
        if only and not self._either and self._typed and _ISO(self._typed[1]):
            raise self._error(
                next(iter(only.values())),
                f"is text, but {self._row(self._typed)} has a date, whose day and month a "
                "spreadsheet may have swapped",
                "import the column again as text, or check and write them all as 2024-01-31",
            )
        if self._either and not stated and not only:
            raise self._error(
                self._either,
                "could be day-first or month-first, and so could every other date",
                f"say which with {self._selection.spell(dates='WHICH')}: day-first or month-first",
            )
        return stated or next(iter(only), "day-first")

    def _read_digits_as_dates(self, times: Floats) -> None:
        """Dates such as 20240131 become times. Those such as 31012024 would sort wrongly."""
        if not 1e6 < np.fmin.reduce(times) <= np.fmax.reduce(times) < 1e8:
            return
        known = ~np.isnan(times)
        digits = times[known].astype(np.int64)
        dates = midnights(digits // 10_000, digits // 100 % 100, digits % 100)
        if not np.isnan(dates).any() and (digits == times[known]).all():
            times[known] = dates
            self._kinds[Written.DATE] = self._kinds.pop(Written.NUMBER)
            return
        year, a, b = digits % 10_000, digits // 1_000_000, digits // 10_000 % 100
        if np.isfinite(np.fmin(midnights(year, a, b), midnights(year, b, a))).all() and (
            year.min() >= 1970 and year.max() < 2070
        ):
            problem = "looks like a date with its year last, which does not sort as a number"
            raise self._error(self._kinds[Written.NUMBER], problem, "write them all as 2024-01-31")

    def _seconds_in_one(self, earliest: float, latest: float) -> float:
        for low, high, unit, seconds in _COUNTS:
            if low <= earliest and latest <= high:
                self._tell(
                    f"Note: for the wait, {self._name} is taken to count {unit}. If it does not, "
                    "give the wait as a plain number, in the column's own units."
                )
                return seconds
        raise self._layout.origin.error(
            f"the wait is a length of time, and {self._name} has plain numbers of no known unit",
            f"give {self._selection.spell(wait='NUMBER')}, in the column's own units",
        )

    def _row(self, cell: tuple[int, str]) -> str:
        return self._layout.origin.row(cell[0])

    def _error(self, cell: tuple[int, str], problem: str, fix: str) -> InputError:
        return self._layout.error(f"{shown(cell[1])} {problem}", fix, cell[0], self._slot)
