"""Gives each person one place and one arm, however many rows they have."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from seqsim.data.arms import LEFT_OUT
from seqsim.data.cells import MISSING, CellValue, text_of, tidy, to_cell
from seqsim.data.faults import Faults, Rows
from seqsim.data.piles import Pile
from seqsim.data.records import NO_ARM, Fate, Identifiers, Records
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, RowBatch
from seqsim.maths.arrays import Bools, Ints
from seqsim.model.errors import InputError, shown

# What is remembered of a person is their arm, plus these: whether one of their rows has been
# used, and whether one was in an arm that is left out. The bits above hold that row's spelling.
_ARM, _USED, _ASIDE, _SPELLING = 0x7F, 0x80, 0x100, 9
_GROUP_ROWS = 200_000


def keys_of(identifiers: Iterable[object], *, exact: bool = False) -> NDArray[np.uint64]:
    """The key of each person, or 0 where the identifier is missing."""
    cells = [each if isinstance(each, str) else to_cell(each) for each in identifiers]
    return keys_of_names(_plain_names(cells, exact))


def _plain_names(cells: Sequence[CellValue], exact: bool) -> list[str | None]:
    """Identifiers in the form in which they are compared, or None for a missing one.

    To take one person for two would break the privacy claim, and the reverse only loses a row,
    so 007, 7 and 7.0 are one unless `exact`. States hold keys of these, so they must not change.
    """
    names = [
        cell.strip().lower() if isinstance(cell, str) and cell.isascii() else tidy(text_of(cell))
        for cell in cells
    ]
    if exact:
        return [None if n in MISSING else text_of(c) for n, c in zip(names, cells, strict=True)]
    return [None if name in MISSING else name.removesuffix(".0").lstrip("0") for name in names]


def keys_of_names(names: Sequence[str | None]) -> NDArray[np.uint64]:
    """A 64-bit key for each name, and 0 for None.

    Among 10,000,000 people, the chance that any two share one is 3 in a million.
    """
    digests = [
        bytes(8)
        if name is None
        else hashlib.blake2b(name.encode("utf-8", "surrogatepass"), digest_size=8).digest()
        for name in names
    ]
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


def by_person(records: Records, order: Rows, chosen: Bools) -> Iterator[Rows]:
    """The chosen rows in order, in groups small enough to sort. Nobody is in two groups."""
    assert records.people is not None
    count = 1 if len(order) < _GROUP_ROWS else 16
    groups = np.where(chosen, records.people.astype(np.uint8) % count, count)[order]
    return (order[groups == group] for group in range(count))


class FirstRows:
    """Finds each person's first row. To `remember` is to carry that from one call to the next."""

    def __init__(
        self, selection: Selection, layout: Layout, faults: Faults, *, remember: bool
    ) -> None:
        self._selection, self._layout, self._faults = selection, layout, faults
        assert layout.slots.unit is not None
        self._slot = layout.slots.unit
        self._states: dict[int, int] | None = {} if remember else None
        self._repeats = 0
        self._in_both: set[int] = set()
        # For each row yet to be placed, a hash of its identifier as written.
        self._spellings = Pile()
        # How many repeats were spelt unlike their person's first row, and the first of them.
        self._respelt, self._example = 0, ""

    def identify(self, batch: RowBatch) -> tuple[NDArray[np.uint64], Identifiers]:
        """For each row, its person's key and their identifier as written."""
        cells, codes = batch.columns[self._slot]
        keys = keys_of(cells, exact=self._selection.exact_ids)
        texts = list(map(text_of, cells))
        spellings = np.fromiter(map(hash, texts), np.int64, len(texts))
        self._spellings.add((spellings >> 33).astype(np.int32)[codes])
        return keys[codes], Identifiers.of(texts).take(codes)

    def place(
        self, records: Records, order: Rows, usable: Sequence[Bools], *, in_place: bool
    ) -> list[NDArray[np.int32]]:
        """Settle the arms and the fates of these rows, taken in this order.

        A person stands at their first `usable` row or, `in_place`, at their first of all. Then
        the result has, for each metric and row, the row that holds the outcome.
        """
        assert records.people is not None
        spellings = self._spellings.take()
        sources = [np.arange(len(records), dtype=np.int32) for _ in usable if in_place]
        aside = (records.arms == LEFT_OUT) & (records.people > 0)
        for rows in by_person(records, order, records.placed | aside):
            keys, person = np.unique(records.people[rows], return_inverse=True)
            before = np.zeros(len(keys), np.int64)
            if self._states:
                before[:] = list(map(self._states.get, keys.tolist(), itertools.repeat(0)))
            after = self._settle_arms(records, rows, _Grouped(person, keys), before)

            placed = records.fates[rows] == Fate.PLACED
            rows, people = rows[placed], _Grouped(person[placed], keys)
            first = people.first(np.ones(len(rows), bool) if in_place else usable[0][rows])
            repeated = people.later(first) | (before & _USED > 0)[people.person]
            new = (first < len(rows)) & (before & _USED == 0)
            after[new] |= _USED | spellings[rows[first[new]]].astype(np.int64) << _SPELLING
            respelt = spellings[rows] != after[people.person] >> _SPELLING
            self._leave_out(records, rows[repeated], rows[repeated & respelt])
            if self._states is not None:
                changed = after != before
                self._states |= zip(keys[changed].tolist(), after[changed].tolist(), strict=True)
            for source, has_outcome in zip(sources, usable, strict=False):
                holding = people.first(has_outcome[rows])
                found = holding < len(rows)
                source[rows[first[found]]] = rows[holding[found]]
        return sources

    def _leave_out(self, records: Records, repeated: Rows, respelt: Rows) -> None:
        records.fates[repeated] = Fate.REPEATED
        self._repeats += len(repeated)
        self._respelt += len(respelt)
        if len(respelt) and not self._example:
            self._example = records.identifier(respelt[0])

    def review(self, tell: Callable[[str], None]) -> None:
        if self._repeats:
            tell(f"Note: later rows of the same people are left out: {self._repeats:,}.")
        if self._respelt:
            tell(
                "Warning: identifiers that differ only in case or spelling were merged, which "
                f"left out {self._respelt:,} of those rows, such as {shown(self._example)}. If "
                f"they are different people, add {self._selection.spell(exact_ids=True)}."
            )
        if self._in_both and self._selection.both_arms == "first":
            tell(f"Note: people in both arms count in their first: {len(self._in_both):,}.")
        elif self._in_both:
            tell(
                f"Warning: people in both arms are left out: {len(self._in_both):,}. If the "
                "treatment affects who crosses over, this biases the comparison."
            )

    def _settle_arms(self, records: Records, rows: Rows, people: "_Grouped", before: Ints) -> Ints:
        """Give each row its person's first arm. Returns what is then known of each person."""
        arms, person, after = records.arms[rows], people.person, before.copy()
        first, first_aside = people.first(arms > NO_ARM), people.first(arms == LEFT_OUT)
        new = (before & _ARM == NO_ARM) & (first < len(rows))
        after[new] |= arms[first[new]]
        after[first_aside < len(rows)] |= _ASIDE
        assigned = (after & _ARM).astype(np.int8)[person]
        known = (arms != LEFT_OUT) & (people.later(first) | (before & _ARM > 0)[person])
        records.arms[rows[known]] = assigned[known]

        if (armless := (arms == NO_ARM) & ~known).any():
            aside = people.later(first_aside) | (before & _ASIDE > 0)[person]
            records.fates[rows[armless]] = np.where(aside[armless], Fate.FILTERED, Fate.UNPLACED)
            assert self._layout.slots.arm is not None
            problem = "the arm is missing, here and on any earlier row of this person"
            numbers = records.numbers[rows[armless & ~aside]]
            self._faults.lacking(numbers, self._layout.slots.arm, problem)

        if (crossed := (arms > NO_ARM) & (arms != assigned)).any():
            self._in_both.update(people.keys[person[crossed]].tolist())
            if self._selection.both_arms == "skip":
                records.fates[rows[np.isin(person, person[crossed])]] = Fate.FILTERED
            elif self._selection.both_arms == "stop":
                error = self._in_both_arms(records, index := rows[crossed][0])
                self._faults.add(int(records.numbers[index]), lambda: error)
                self._faults.enough = True
        return after

    def _in_both_arms(self, records: Records, index: int) -> InputError:
        spell = self._selection.spell
        return self._layout.error(
            f"{shown(records.identifier(index))} is in both arms: an earlier "
            "row, perhaps with other letter case or leading zeros, has the other one",
            f"correct the arm, or choose with {spell(both_arms='RULE')}: first counts such a "
            "person in the arm that they had first, and skip leaves them out\n  "
            f"If other spellings are other people, add {spell(exact_ids=True)}",
            int(records.numbers[index]),
            self._slot,
        )


class _Grouped:
    """Rows in order, each with its person's place among the `keys`."""

    def __init__(self, person: Rows, keys: NDArray[np.uint64]) -> None:
        self.person, self.keys = person, keys

    def first(self, chosen: Bools) -> Rows:
        """For each person, the first of their chosen rows, or else the number of rows."""
        first = np.full(len(self.keys), len(self.person))
        np.minimum.at(first, self.person[chosen], np.flatnonzero(chosen))
        return first

    def later(self, first: Rows) -> Bools:
        """Which rows come after their person's `first`."""
        return np.arange(len(self.person)) > first[self.person]
