"""The rows of one test, in order of assignment, and which of them it has taken."""

import hashlib
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.records import CONTROL, NO_ARM, TREATED, Fate, Records
from seqsim.data.rounds import in_rounds
from seqsim.live.answer import ByArm, RowCounts
from seqsim.live.state import SavedRoll
from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.model.problem import Problem

IN_HAND, LEFT_OUT = 0, 1
"""The marks of an entry that no look has taken, and of one that a look took and could not use.
Any other mark is a hash of the outcome that was used."""
ABSENT = np.iinfo(np.int32).max
"""The place of someone whom the state knows, and who has no place in the data."""

_USED, _HASHES = 2, np.uint64(2**16 - 2)
# Without people, marks serve only to name a changed row, and are kept for so many.
_MOST_MARKS = 100_000

Column = TypeVar("Column", bound=NDArray[Any])


_ALIKE = attrs.cmp_using(np.array_equal)


@attrs.frozen
class Aside:
    """Some rows that hold no place in the test."""

    places: NDArray[np.int32] = attrs.field(eq=_ALIKE)
    fates: NDArray[np.int8] = attrs.field(eq=_ALIKE)
    arms: NDArray[np.int8] = attrs.field(eq=_ALIKE)
    keys: NDArray[np.uint64] = attrs.field(eq=_ALIKE)


class Roll:
    """An entry for each row that has a place in the test, whether or not it has an outcome."""

    def __init__(self, problem: Problem, salt: str) -> None:
        self._problem, self._salt = problem, np.uint64(int(salt, 16))
        self.read = 0
        """How many rows have come. A row's place is the number of those before it."""
        self.passed = 0
        """How many entries the looks have gone past. Some may not have been taken."""
        self.digest = hashlib.sha256()
        """Of the outcomes taken, in the method's order. A roll of people has no use for it."""
        self.numbers = np.empty(0, np.uint32)
        """The rows as the user counts them."""
        self.places = np.empty(0, np.int32)
        self.treated = np.empty(0, np.bool_)
        self.values: NDArray[np.floating] = np.empty(
            0, np.float16 if problem.family == "bernoulli" else np.float64
        )
        """NaN where there is none."""
        self.marks = np.empty(0, np.uint16)
        self.keys = np.empty(0, np.uint64)
        """Of the people, as far down as they are known."""
        self.periods = np.empty(0, np.int64)
        self.wave_starts = np.empty(0, np.int32)
        self._aside: list[Aside] = []
        self._first_in_hand, self._mixed = 0, False

    def __len__(self) -> int:
        return len(self.places)

    def add(self, records: Records) -> None:
        placed = records.placed
        self._append(records, np.flatnonzero(placed))
        self._set_aside(records, np.flatnonzero(~placed), records.fates)
        self.read += len(records)

    def share(self, other: "Roll") -> None:
        """To save memory, use the other's columns where they are alike. Neither may then grow."""

        def same(mine: Column, theirs: Column) -> Column:
            return theirs if np.array_equal(mine, theirs) else mine

        self.keys, self.numbers = same(self.keys, other.keys), same(self.numbers, other.numbers)
        self.places = same(self.places, other.places)
        self.treated = same(self.treated, other.treated)
        self.periods = same(self.periods, other.periods)
        if self._aside == other._aside:
            self._aside = other._aside

    def forget_after(self, entries: int) -> None:
        """As if no row had come after these entries."""
        self.places, self.treated = self.places[:entries], self.treated[:entries]
        self.read = 1 + int(self.places.max(initial=-1, where=self.places != ABSENT))
        self.values, self.marks = self.values[:entries], self.marks[:entries]
        self.keys, self._mixed = self.keys[:entries], False

    @property
    def sorted_by_arm(self) -> bool:
        """Whether each arm is one unbroken run."""
        return self.runs() == 2

    def runs(self) -> int:
        """The runs of one arm, counted no further than three."""
        if not self._mixed:
            here = np.flatnonzero(self.places != ABSENT)
            arms = self.treated[here[np.argsort(self.places[here], kind="stable")]]
            runs = min(len(arms), 1) + int(np.count_nonzero(arms[1:] != arms[:-1]))
            if runs < 3:
                return runs
            self._mixed = True
        return 3

    def in_hand(self) -> Ints:
        """The entries that have an outcome and have not been taken."""
        start = self._first_in_hand
        untaken = self.marks[start:] == IN_HAND
        # In half the memory of np.flatnonzero's, since they are held while the looks are taken.
        every: NDArray[Any] = np.arange(start, len(self), dtype=np.int32)
        entries: Ints = every[untaken & ~np.isnan(self.values[start:])]
        self._first_in_hand = int(entries[0]) if len(entries) else len(self)
        return entries

    def line(self, *, rounds: bool) -> Ints:
        """The same in the order in which a method takes them: with `rounds`, full ones alone."""
        entries = self.in_hand()
        if not rounds:
            return entries
        entries = self._as_they_came(entries)
        if self._problem.arms == 1:
            return entries
        treated = self.treated[entries]
        return in_rounds(entries[~treated], entries[treated], self._problem.allocation)

    def outcomes(self, entries: Ints) -> Floats:
        return self.values[entries].astype(np.float64) + 0.0  # Adding 0 makes −0 into 0.

    def by_arm(self, entries: Ints | Bools | slice) -> ByArm:
        arms = self.treated[entries]
        treated = int(np.count_nonzero(arms))
        return ByArm(len(arms) - treated, treated)

    def hashes(self, entries: Ints) -> NDArray[np.uint16]:
        """The marks of these entries' outcomes. Those of a 0 and a 1 always differ."""
        outcomes = _mixed(self.outcomes(entries).view(np.uint64)) % _HASHES
        whose = _mixed(self._identities(entries) ^ self._salt) % _HASHES
        return ((outcomes + whose) % _HASHES + np.uint64(_USED)).astype(np.uint16)

    def take(self, entries: Ints) -> None:
        self.digest.update(self.outcomes(entries).astype("<f8").data)
        self.marks[entries] = _USED
        if len(hashed := entries[entries < _MOST_MARKS]):
            self.marks[hashed] = self.hashes(hashed)
        self.passed = max(self.passed, int(entries.max(initial=-1)) + 1)

    def cut_waves(self, size: int) -> None:
        """Cut the entries that no look has passed into waves, which end where a period does."""
        rest = np.arange(self.passed, len(self), dtype=np.int32)
        firsts = rest[:1]
        if len(self.periods):
            firsts = np.append(firsts, rest[1:][np.diff(self.periods[self.passed :]) != 0])
        within = rest - np.repeat(firsts, np.diff(firsts, append=len(self)))
        earlier = self.wave_starts[self.wave_starts < self.passed]
        self.wave_starts = np.append(earlier, rest[within % size == 0])

    def waves_of(self, entries: Ints) -> Ints:
        return np.searchsorted(self.wave_starts, entries, side="right").astype(np.int64) - 1

    def missing(self) -> ByArm:
        """Those whom the looks have passed without an outcome."""
        gaps = np.flatnonzero(np.isnan(self.values[: self.passed]))
        return self.by_arm(gaps[(self.marks[gaps] == IN_HAND) & (self.places[gaps] != ABSENT)])

    def counts(self, used: ByArm, left_out: ByArm) -> dict[int, RowCounts]:
        """What became of the rows of each arm, and of those of no arm.

        Whoever has been taken counts as they did then, whatever has since become of their row.
        """
        gaps, untaken = np.isnan(self.values), (self.marks == IN_HAND) & (self.places != ABSENT)
        missing, unused = self.by_arm(untaken & gaps), self.by_arm(untaken & ~gaps).plus(left_out)
        aside, counts = self._rows_aside(), {}
        for arm in (CONTROL, TREATED, NO_ARM):
            theirs = (aside.arms == arm) & (aside.places < self.read)
            fates = np.bincount(aside.fates[theirs], minlength=len(Fate)).tolist()
            counts[arm] = RowCounts(
                unused=fates[Fate.HELD_BACK],
                missing=fates[Fate.UNPLACED],
                filtered=fates[Fate.FILTERED],
                repeated=fates[Fate.REPEATED],
                held_back=fates[Fate.HELD_BACK],
            )
        for side, arm in enumerate((CONTROL, TREATED)):
            placed = RowCounts(used=used[side], unused=unused[side], missing=missing[side])
            counts[arm] = counts[arm].plus(placed)
        return counts

    def saved(self) -> SavedRoll:
        return SavedRoll(
            size=len(self),
            passed=self.passed,
            treated=np.packbits(self.treated).tobytes() if self._problem.arms == 2 else b"",
            missing=np.packbits(gaps).tobytes() if (gaps := np.isnan(self.values)).any() else b"",
            keys=self.keys.astype("<u8", copy=False).tobytes(),
            marks=self.marks[:_MOST_MARKS].astype("<u2").tobytes(),
            wave_starts=self.wave_starts.astype("<i4").tobytes(),
        )

    def keyed(self, people: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """The reader's keys, under this state's own. Nobody stays 0."""
        return np.where(people == 0, people, _mixed(people ^ self._salt))

    def _append(self, records: Records, rows: Ints) -> None:
        people = records.unnamed_people if records.people is None else records.people
        if people is not None and len(keys := np.trim_zeros(people[rows], "b")):
            self.keys = extended(self.keys, np.zeros(len(self) - len(self.keys), np.uint64))
            self.keys = extended(self.keys, self.keyed(keys))
        if records.periods is not None:
            self.periods = extended(self.periods, records.periods[rows])
        self.numbers = extended(self.numbers, records.numbers[rows])
        self.places = extended(self.places, self.read + rows)
        self.treated = extended(self.treated, records.treated[rows])
        self.values = extended(self.values, records.values[0, rows])
        self.marks = extended(self.marks, np.full(len(rows), IN_HAND))

    def _set_aside(self, records: Records, rows: Ints, fates: NDArray[np.int8]) -> None:
        if len(rows):
            places, arms = (self.read + rows).astype(np.int32), records.arms[rows].clip(max=TREATED)
            people = np.empty(0, np.uint64) if records.people is None else records.people[rows]
            self._aside.append(Aside(places, fates[rows], arms, self.keyed(people)))

    def _all_aside(self) -> Aside:
        nothing = Aside(self.places[:0], np.empty(0, np.int8), np.empty(0, np.int8), self.keys[:0])
        parts = [attrs.astuple(part, recurse=False) for part in (nothing, *self._aside)]
        return Aside(*map(np.concatenate, zip(*parts, strict=True)))

    def _rows_aside(self) -> Aside:
        """Those that count as rows of their own."""
        return self._all_aside()

    def _as_they_came(self, entries: Ints) -> Ints:
        return entries

    def _identities(self, entries: Ints) -> NDArray[np.uint64]:
        return np.zeros(len(entries), np.uint64)


def extended(column: Column, more: NDArray[Any]) -> Column:
    """The column with more at its end. It keeps room, so that adding a row at a time is quick."""
    size, room = len(column) + len(more), column.base
    if not isinstance(room, np.ndarray) or len(room) < size:
        room = np.empty(max(size, 2 * len(column)), column.dtype)
        room[: len(column)] = column
    room[len(column) : size] = more
    return room[:size]  # type: ignore[return-value]


def bits(packed: bytes, size: int) -> Bools:
    """A column of a saved roll, in which no bytes stand for no ones."""
    if not packed:
        return np.zeros(size, np.bool_)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).astype(np.bool_)


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser, which maps words one to one. States hold its results."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
