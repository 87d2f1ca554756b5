"""Keeps one row for each person, and notices people who have several."""

import itertools

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, TRUTH, fold, text_of, tidy
from seqsim.data.faults import Faults, Rows
from seqsim.data.selection import Selection
from seqsim.data.table import WATCHED_ROWS, CodedColumn, Layout, RowBatch
from seqsim.model.errors import InputError, shown

# A person's state is their arm, 1 or 2, plus this once one of their rows has been used.
_USED = 4


class FirstRows:
    """Picks each person's first row, and refuses someone who is in both arms."""

    def __init__(self, selection: Selection, layout: Layout, faults: Faults) -> None:
        self._selection, self._layout, self._faults = selection, layout, faults
        self._slot = len(layout.columns) - 1
        self._states: dict[int, int] = {}
        self.repeats = 0

    def pick(
        self, batch: RowBatch, rows: Rows, arms: NDArray[np.int8], usable: NDArray[np.bool_]
    ) -> Rows:
        """The `rows` that are their person's first `usable` one. Both arrays span the batch."""
        keys, missing = _people(batch.columns[self._slot])
        self._faults.unplaced(batch, rows[missing[rows]], self._slot)
        rows = rows[~missing[rows]]
        people, first, person = np.unique(keys[rows], return_index=True, return_inverse=True)
        before = np.fromiter(map(self._states.get, people.tolist(), itertools.repeat(0)), np.int8)
        after = np.where(before > 0, before, arms[rows[first]])
        if len(crossed := rows[after[person] % _USED != arms[rows]]):
            error = self._in_both_arms(batch, crossed[0])
            self._faults.add(int(batch.numbers[crossed[0]]), lambda: error)
            self._faults.enough = True

        fresh = np.flatnonzero(usable[rows] & (before[person] < _USED))
        picked = np.sort(fresh[np.unique(person[fresh], return_index=True)[1]])
        after[person[picked]] += _USED
        changed = after != before
        self._states.update(zip(people[changed].tolist(), after[changed].tolist(), strict=True))
        self.repeats += int(usable[rows].sum()) - len(picked)
        return rows[picked]

    def _in_both_arms(self, batch: RowBatch, index: int) -> InputError:
        return self._layout.error(
            f"{shown(text_of(batch.columns[self._slot].at(index)))} is in both arms: an earlier "
            "row, perhaps with other letter case or leading zeros, has the other one",
            "give each of this person's rows the arm that they were first assigned to. "
            "If they are two people, give them different identifiers",
            int(batch.numbers[index]),
            self._slot,
        )


class RepeatedPeople(str):
    """The warning that someone has several rows. It quotes no outcome, and depends on none."""

    __slots__ = ()


class RepeatWatch:
    """Finds the first repeat, among the rows used, in a column that plainly identifies people."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._selection, self._layout = selection, layout
        self._column = layout.identifier
        self._seen: set[int] = set()

    def see(self, batch: RowBatch, rows: Rows) -> tuple[int, RepeatedPeople] | None:
        """If the repeat is among these rows: how many come before it, and the warning."""
        column = self._column
        if column is None or not len(rows) or batch.numbers[rows[0]] > WATCHED_ROWS:
            return None
        keys, missing = _people(cells := batch.columns[-1])
        # Where a batch ends depends on the lengths of its outcomes, so the limit is by row.
        places = np.flatnonzero(~missing[rows] & (batch.numbers[rows] <= WATCHED_ROWS))
        people = keys[rows[places]].tolist()
        if len(fresh := set(people)) == len(people) and self._seen.isdisjoint(fresh):
            self._seen |= fresh
            return None
        for place, key in zip(places.tolist(), people, strict=True):
            if key in self._seen:
                self._column = None
                # A column `patient` of yes and no identifies nobody.
                if (name := fold(cells.at(rows[place]))).isdigit() or name not in TRUTH:
                    return place, self._warning(column, int(batch.numbers[rows[place]]))
                break
            self._seen.add(key)
        return None

    def _warning(self, column: int, row: int) -> RepeatedPeople:
        unit = self._selection.spell(unit=self._layout.headings[column])
        return RepeatedPeople(
            f"Warning: {self._layout.name(column)} repeats at row {row}. The error rates assume "
            "one row for each person, and someone with k rows is protected only at k times ε. "
            f"To use each person's first row, add {unit}."
        )


def _people(column: CodedColumn) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """A key for each row's person, and whether the row has none.

    To take one person for two would break the privacy claim, and the reverse only loses a row,
    so 007, 7 and 7.0 are one. Keys are 64-bit hashes, which halves the memory: among 10,000,000
    people, the chance that any two share one is 3 in a million.
    """
    names = [
        cell.strip().lower() if isinstance(cell, str) and cell.isascii() else tidy(text_of(cell))
        for cell in column.values
    ]
    keys = np.array([hash(name.removesuffix(".0").lstrip("0")) for name in names], np.int64)
    missing = np.fromiter(map(MISSING.__contains__, names), bool)
    return keys[column.codes], missing[column.codes]
