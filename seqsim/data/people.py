"""Keeps one row for each person, and notices people who have several."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, TRUTH, fold, text_of, tidy
from seqsim.data.faults import Faults, Rows
from seqsim.data.selection import Selection
from seqsim.data.table import CodedColumn, Layout, RowBatch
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


class RepeatWatch:
    """Warns, once, if a column that plainly identifies people repeats among the rows used."""

    def __init__(self, selection: Selection, layout: Layout, tell: Callable[[str], None]) -> None:
        self._selection, self._layout, self._tell = selection, layout, tell
        self._column = layout.identifier
        self._seen: set[int] = set()

    def see(self, batch: RowBatch, rows: Rows) -> None:
        if self._column is None or len(batch.columns) == len(self._layout.columns):
            return
        keys, missing = _people(cells := batch.columns[-1])
        rows = rows[~missing[rows]]
        people = keys[rows].tolist()
        fresh = set(people)
        if len(fresh) == len(people) and self._seen.isdisjoint(fresh):
            self._seen |= fresh
            return
        for index, key in zip(rows.tolist(), people, strict=True):
            if key in self._seen:
                # A column `patient` of yes and no identifies nobody.
                if (name := fold(cells.at(index))).isdigit() or name not in TRUTH:
                    self._warn(self._column, int(batch.numbers[index]))
                self._column = None
                return
            self._seen.add(key)

    def _warn(self, column: int, row: int) -> None:
        unit = self._selection.spell(unit=self._layout.headings[column])
        self._tell(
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
