"""A roll that knows people, so that their rows may be corrected, added and removed."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.records import Fate, Identifiers, Records
from seqsim.live.roll import ABSENT, IN_HAND, LEFT_OUT, Aside, Roll, bits, extended
from seqsim.live.settings import Settings
from seqsim.live.state import NEW_TEST, SavedRoll
from seqsim.maths.arrays import Ints
from seqsim.model.errors import InputError, listed, shown

_MOST_NAMED = 20
# Outcomes that change for so many people, and for this share, are more than stray corrections.
_MANY, _LARGE_SHARE = 5, 0.001
# Someone new is a latecomer only if so many of those passed come after them. One corrected date
# could otherwise make latecomers of everyone.
_WITNESSES = 16


class People(Roll):
    """An entry for each person: first those whom the looks have passed, and then the others."""

    def __init__(self, settings: Settings, salt: str, old: SavedRoll | None) -> None:
        super().__init__(settings.problem, salt)
        self._settings = settings
        self._names: list[tuple[int, Identifiers]] | None = []
        """For `review` to name people by: each part that holds someone whom the looks have passed,
        as its first place and its identifiers."""
        self._switched: list[Ints] = []
        self._old_places = np.empty(0, np.int32)
        if old is not None:
            self.passed = size = old.passed
            self.keys = np.frombuffer(old.keys, "<u8")[:size].astype(np.uint64)
            self.marks = np.frombuffer(old.marks, "<u2")[:size].astype(np.uint16)
            self.treated = bits(old.treated, old.size)[:size].copy()
            self.wave_starts = np.frombuffer(old.wave_starts, "<i4").astype(np.int32)
            self._old_places = np.frombuffer(old.places, "<i4")[:size]
            if not (old.places or settings.ordered):  # They were in the order of a column.
                self._old_places = np.arange(size, dtype=np.int32)
            self.numbers, self.places = np.zeros(size, np.uint32), np.full(size, ABSENT, np.int32)
            self.values = np.full(size, np.nan, self.values.dtype)
            self.periods = np.zeros(size, np.int64)
        self._arrivals = None if settings.ordered else self.places.copy()
        """The place of the row with each outcome, which may follow a person's first. In the order
        of a column, the reader has brought it to their first."""

    def add(self, records: Records) -> None:
        if records.periods is None:
            records = attrs.evolve(records, periods=np.zeros(len(records), np.int64))
        rows = np.flatnonzero(records.placed)
        entries = self._entries_of(records, rows)
        places = (self.read + rows).astype(np.int32)
        np.minimum.at(self.places, entries, places)

        first = self.places[entries] == places
        if self._names is not None and (entries[first] < self.passed).any():
            assert records.identifiers is not None
            self._names.append((self.read, records.identifiers))
        self.numbers[entries[first]] = records.numbers[rows[first]]
        assert records.periods is not None
        self.periods[entries[first]] = records.periods[rows[first]]
        other_arm = self.treated[entries] != records.treated[rows]
        free = self.marks[entries] == IN_HAND
        self.treated[entries[other_arm & free]] ^= True
        if (other_arm & ~free).any():
            self._switched.append(entries[other_arm & ~free])

        known = ~np.isnan(values := records.values[0, rows])
        self.values[entries[known]] = values[known]
        if self._arrivals is not None:
            self._arrivals = extended(self._arrivals, self.places[len(self._arrivals) :])
            self._arrivals[entries[known]] = places[known]
        self._first_in_hand = int(entries[known].min(initial=self._first_in_hand))

        fates = records.fates.copy()
        fates[rows[~first]] = Fate.REPEATED
        self._set_aside(records, np.flatnonzero(fates != Fate.PLACED.value), fates)
        self.read += len(records)

    def awaited(self) -> NDArray[np.uint64]:
        """Who is still to come of those whom the state knows. A pipe is read on until they have."""
        known = slice(self.passed)
        due = self.places[known] == ABSENT
        due |= (self.marks[known] != IN_HAND) & np.isnan(self.values[known])
        if len(self._old_places):
            due &= self._old_places != ABSENT
        return np.asarray(self.keys[known][due])

    def review(self, source: str) -> Iterator[str]:
        """Once the earlier rows have come: refuse other data, or give warnings for their holder."""
        taken = np.flatnonzero(self.marks != IN_HAND)
        placed = self.places[taken] != ABSENT
        if len(gone := taken[~placed]):
            gone = gone[~np.isin(self.keys[gone], self._all_aside().keys)]
        if 2 * len(gone) > len(taken):
            raise InputError(
                f"{len(gone):,} of the {len(taken):,} people whom the test has used are not here. "
                "If their identifiers have been made anew, they would all count twice",
                where=source,
                fix=f"give all the data, with the identifiers that they had before. {NEW_TEST}",
            )
        if not self._settings.ordered:
            self._refuse_new_order(taken[placed], source)
        self._keep_latecomers_apart()
        # Whoever has gone is taken to be in the period of the person before.
        here = np.where(self.places == ABSENT, 0, np.arange(len(self)))
        self.periods = self.periods[np.maximum.accumulate(here)]
        warnings = list(self._changes(np.flatnonzero(self.marks > LEFT_OUT)))
        self._names = None
        return iter(warnings)

    def saved(self) -> SavedRoll:
        marks = self.marks.astype("<u2").tobytes()
        places = b"" if self._settings.ordered else self.places.astype("<i4").tobytes()
        return attrs.evolve(
            super().saved(), of_people=True, missing=b"", marks=marks, places=places
        )

    def _entries_of(self, records: Records, rows: Ints) -> Ints:
        """The entry of each row's person, made now if they have none."""
        assert records.people is not None
        keys = self.keyed(records.people[rows])
        keys, first, person = np.unique(keys, return_index=True, return_inverse=True)
        entries = np.full(len(keys), -1)
        # The reader places nobody again once they have an outcome.
        if len(lacking := np.flatnonzero(np.isnan(self.values))):
            lacking = lacking[np.argsort(self.keys[lacking])]
            nearest = lacking[np.searchsorted(self.keys[lacking], keys).clip(max=len(lacking) - 1)]
            entries = np.where(self.keys[nearest] == keys, nearest, -1)
        new, brings_someone = entries < 0, np.zeros(len(rows), np.bool_)
        brings_someone[first[new]] = True
        entries[new] = len(self) - 1 + np.cumsum(brings_someone)[first[new]]
        self._append(records, rows[brings_someone])
        return np.asarray(entries[person])

    def _refuse_new_order(self, taken: Ints, source: str) -> None:
        taken = taken[self._old_places[taken] != ABSENT]
        taken = taken[np.argsort(self._old_places[taken], kind="stable")]
        if not len(moved := np.flatnonzero(np.diff(self.places[taken]) < 0)):
            return
        earlier, later = taken[moved[0]], taken[moved[0] + 1]
        fix = "keep the people in order of assignment"
        if self._settings.selection:
            fix += f", or name the column of its times with {self._settings.named('order')}"
        raise InputError(
            f"the order has changed: {self._name(later)} now comes before {self._name(earlier)}. "
            "A new order could hide a change in the split of the arms",
            where=source,
            fix=fix,
        )

    def _keep_latecomers_apart(self) -> None:
        """People added among those already passed make waves only with those added near them."""
        passed = np.flatnonzero(self.places[: self.passed] != ABSENT)
        if not len(self.wave_starts) or len(passed) <= _WITNESSES:
            return
        passed = passed[np.argsort(self.places[passed], kind="stable")]
        after = np.searchsorted(self.places[passed], self.places[self.passed :])
        late = np.flatnonzero(after <= len(passed) - _WITNESSES)
        self.periods[self.passed + late] ^= 1 + self.waves_of(passed[after[late]])

    def _changes(self, used: Ints) -> Iterator[str]:
        absent = self.places[used] == ABSENT
        blank = np.isnan(self.values[used]) & ~absent
        known = used[~absent & ~blank]
        corrected = known[self.hashes(known) != self.marks[known]]
        switched = np.unique(np.concatenate([used[:0], *self._switched]))
        switched = switched[self.marks[switched] != LEFT_OUT]
        kinds = {
            "Another outcome": corrected,
            "Another arm": switched,
            "No outcome": used[blank],
            "Removed or left out": used[absent],
        }
        if not (count := len(np.unique(np.concatenate(list(kinds.values()))))):
            return
        lines = [
            f"\n  {kind} ({len(entries):,}): {self._names_of(entries)}."
            for kind, entries in kinds.items()
            if len(entries)
        ]
        yield (
            f"Warning: the data have changed for {count:,} of the {len(used):,} people whom the "
            "looks have used. Each still counts as they did then, since nobody is released twice."
            + "".join(lines)
        )
        if len(corrected) >= max(_MANY, _LARGE_SHARE * len(used)):
            remedy = "give only the people whose outcomes are settled"
            if self._settings.selection:
                wait, order = map(self._settings.named, ("wait", "order"))
                remedy = f"give {wait} (with {order}) as long as an outcome takes to settle"
            yield (
                "Warning: so many changed outcomes suggest that they were still accruing when they "
                "were used. The result then leaves out late events, and can hide a harm. "
                f"From now on, {remedy}."
            )

    def _names_of(self, entries: Ints) -> str:
        names = [self._name(entry) for entry in entries[:_MOST_NAMED]]
        if len(entries) > _MOST_NAMED:
            names.append(f"{len(entries) - _MOST_NAMED:,} more")
        return listed(names)

    def _name(self, entry: int) -> str:
        """The state has no names, so someone who has gone is told by the person before them."""
        if self.places[entry] == ABSENT:
            before = np.flatnonzero(self.places[:entry] != ABSENT)
            return (
                f"someone after {self._name(before[-1])}" if len(before) else "someone at the top"
            )
        place = int(self.places[entry])
        start, names = next(part for part in reversed(self._names or []) if part[0] <= place)
        name = shown(names[place - start])
        return f"{name} ({self._settings.row(int(self.numbers[entry]))})"

    def _rows_aside(self) -> Aside:
        """Less one row for each person taken who no longer has a place: they count as used."""
        aside = self._all_aside()
        if not len(taken := self.keys[(self.marks != IN_HAND) & (self.places == ABSENT)]):
            return aside
        theirs = np.flatnonzero(np.isin(aside.keys, taken))
        counted = theirs[np.unique(aside.keys[theirs], return_index=True)[1]]
        return Aside(
            *(np.delete(column, counted) for column in attrs.astuple(aside, recurse=False))
        )

    def _as_they_came(self, entries: Ints) -> Ints:
        places = self.places if self._arrivals is None else self._arrivals
        return entries[np.argsort(places[entries], kind="stable")]

    def take(self, entries: Ints) -> None:
        self.marks[entries] = self.hashes(entries)
        self.passed = max(self.passed, int(entries.max(initial=-1)) + 1)

    def _identities(self, entries: Ints) -> NDArray[np.uint64]:
        return self.keys[entries]
