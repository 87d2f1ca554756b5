"""What a read gives: every row of the data, with its place in a test or the reason it has none."""

import enum
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.maths.arrays import Bools, Floats, Ints

# In `Records.arms`. Treated arms that are not pooled count on from TREATED.
NO_ARM, CONTROL, TREATED = 0, 1, 2


class Fate(enum.IntEnum):
    """What became of a row. It rests on public columns, and on which outcomes are missing."""

    # It holds a place in the test, though its outcome may be missing.
    PLACED = 0
    # It lacks the filter, arm, unit, order or period that would place it.
    UNPLACED = 1
    # It is not asked for: by a filter, its arm, or because its person is in both arms.
    FILTERED = 2
    # Its person has a place at an earlier row.
    REPEATED = 3
    # It is too recent for its outcome to be settled.
    HELD_BACK = 4


@attrs.frozen(eq=False)
class Identifiers:
    """Identifiers as written. They are seldom asked for, so all the slices share one text."""

    # In UTF-8, each followed by a NUL.
    text: bytes | bytearray
    starts: Ints

    @staticmethod
    def of(names: Sequence[str]) -> "Identifiers":
        text = "\0".join([*names, ""])
        if text.count("\0") > len(names):
            text = "".join([name.replace("\0", "") + "\0" for name in names])
        raw = text.encode(errors="backslashreplace")
        return Identifiers(
            raw, np.append(0, np.flatnonzero(np.frombuffer(raw, "u1") == 0) + 1)[:-1]
        )

    @staticmethod
    def join(parts: Sequence["Identifiers"]) -> "Identifiers":
        texts = {id(part.text): part.text for part in parts}
        ends = itertools.accumulate(map(len, texts.values()), initial=0)
        shift = dict(zip(texts, ends, strict=False))
        starts = np.concatenate([part.starts + shift[id(part.text)] for part in parts])
        return Identifiers(b"".join(texts.values()) if len(texts) > 1 else parts[0].text, starts)

    def take(self, rows: slice | NDArray[Any]) -> "Identifiers":
        return Identifiers(self.text, self.starts[rows])

    def __getitem__(self, index: int) -> str:
        start = int(self.starts[index])
        return self.text[start : self.text.index(0, start)].decode()


def _packed(given: Identifiers | NDArray[Any] | None) -> Identifiers | None:
    return Identifiers.of(list(map(str, given))) if isinstance(given, np.ndarray) else given


@attrs.frozen(kw_only=True, eq=False)
class Records:
    """Some consecutive rows, as arrays of one length. With one arm, everyone is CONTROL."""

    # The numbers by which messages name the rows.
    numbers: NDArray[np.integer]
    arms: NDArray[np.int8]
    fates: NDArray[np.int8]
    # One line for each metric. NaN where the outcome is missing, or the row is not PLACED.
    values: Floats
    # With a unit: each person's key, which never changes, or 0; and the identifier as written.
    people: NDArray[np.uint64] | None = None
    identifiers: Identifiers | None = attrs.field(default=None, converter=_packed)
    # Without one: the same keys for a column that plainly identifies people, near its top.
    unnamed_people: NDArray[np.uint64] | None = None
    # With a period: a number that is equal where the periods are.
    periods: NDArray[np.int64] | None = None
    # The values of the treated arms, as far as they are known.
    variants: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Records":
        identifiers = self.identifiers and self.identifiers.take(rows)
        return _combined([self], lambda arrays: arrays[0][..., rows], identifiers)

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        """One or more parts, end to end."""
        if len(parts) == 1:
            return parts[0]
        named = [part.identifiers for part in parts if part.identifiers]
        identifiers = Identifiers.join(named) if named else None
        return _combined(parts, lambda arrays: np.concatenate(arrays, axis=-1), identifiers)

    @property
    def placed(self) -> Bools:
        # NumPy is far slower to compare with the member than with its value.
        return np.equal(self.fates, Fate.PLACED.value)

    @property
    def treated(self) -> Bools:
        return self.arms >= TREATED

    def identifier(self, index: int) -> str:
        assert self.identifiers is not None
        return self.identifiers[index]


def _combined(
    parts: Sequence[Records], combine: Callable[[list[Any]], Any], identifiers: Identifiers | None
) -> Records:
    def of(arrays: list[Any]) -> Any:
        return None if arrays[0] is None else combine(arrays)

    return Records(
        numbers=of([part.numbers for part in parts]),
        arms=of([part.arms for part in parts]),
        fates=of([part.fates for part in parts]),
        values=of([part.values for part in parts]),
        people=of([part.people for part in parts]),
        identifiers=identifiers,
        unnamed_people=of([part.unnamed_people for part in parts]),
        periods=of([part.periods for part in parts]),
        variants=parts[-1].variants,
    )
