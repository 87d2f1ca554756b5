"""Holding observations to their family, and putting many aside until they may be tested."""

import contextlib
import decimal
import math
import numbers
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import IO

import numpy as np

from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError, shown
from seqsim.model.families import Bernoulli, Family

_CHUNK = 2**16
_IN_MEMORY = 2**24
_IS_TREATED: dict[object, bool] = {"control": False, "treated": True, 0: False, 1: True}


def one(x: object, family: Family, *, clip: bool) -> Floats:
    """An observation given from Python, as an array of one."""
    values = _clipped(np.array([_number(x)]), family, clip)
    if not family.holds(values)[0]:
        raise impossible(x, family, "")
    return values


def many(given: Iterable[object], family: Family, *, clip: bool) -> Floats:
    """All of them or, if one is impossible, none."""
    items = _sequence(given, "observations")
    if isinstance(items, np.ndarray) and items.dtype.kind in "biuf":
        values = items.astype(np.float64)
    else:
        values = np.array([_number(item) for item in items], np.float64)
    values = _clipped(values, family, clip)
    if (good := leading_good(values, family)) < len(values):
        raise impossible(items[good], family, f"index {good}")
    return values


def is_treated(arm: object, where: str = "") -> bool:
    """Whether an arm given from Python is the treated one."""
    with contextlib.suppress(KeyError, TypeError):
        return _IS_TREATED[arm]
    value = shown(arm.item() if isinstance(arm, np.generic) else arm)
    fix = 'give "control" or "treated", or 0 for control and 1 for treated'
    raise InputError(f"{value} is not an arm", where=where, fix=fix)


def are_treated(given: Iterable[object], count: int) -> Bools:
    """The same for the arms of `count` observations."""
    arms = _sequence(given, "arms")
    if len(arms) != count:
        problem = f"there are {count:,} observations and {len(arms):,} arms"
        raise InputError(problem, key="arms", fix="give the arm of each observation")
    if isinstance(arms, np.ndarray) and arms.dtype == np.bool_:
        return arms
    return np.array([is_treated(arm, f"index {i}") for i, arm in enumerate(arms)], np.bool_)


def _sequence(given: Iterable[object], of: str) -> np.ndarray | list[object]:
    is_array = hasattr(given, "__array__") and not isinstance(given, np.ma.MaskedArray)
    array = np.asarray(given) if is_array else None
    unfit = isinstance(given, str | bytes | bytearray | Mapping | Set)
    if unfit or not isinstance(given, Iterable) or (array is not None and array.ndim != 1):
        problem = f"this {type(given).__name__} is not a sequence of {of}"
        raise InputError(problem, fix="give a list, or one column, in order of arrival")
    return list(given) if array is None else array


def _clipped(values: Floats, family: Family, clip: bool) -> Floats:
    """An infinity is a fault and not a large outcome, so it is left to be refused."""
    return np.where(np.isfinite(values), values.clip(*family.means), values) if clip else values


def leading_good(values: Floats, family: Family) -> int:
    """How many values come before the first that the family cannot give."""
    holds = family.holds(values)
    return len(values) if holds.all() else int(np.argmin(holds))


def impossible(x: object, family: Family, where: str) -> InputError:
    """The error for a value that the family cannot give."""
    value = shown(x.item() if isinstance(x, np.generic) else x)
    problem = f"{value} is not an observation of the {family.name} family"
    return InputError(problem, where=where, fix=f"give {family.support}")


def _number(x: object) -> float:
    """NaN, which no family holds, for anything but a real number."""
    if isinstance(x, numbers.Real | np.bool_ | decimal.Decimal):
        with contextlib.suppress(OverflowError, ValueError, TypeError):
            return float(x)
    return math.nan


class Spool:
    """Observations put aside, in order, until they may be tested."""

    def __init__(self, file: IO[bytes], family: Family) -> None:
        self._file = file
        self._type = np.dtype(np.uint8 if isinstance(family, Bernoulli) else np.float64)
        self.count = 0

    def add(self, values: Floats) -> None:
        self._file.write(values.astype(self._type).tobytes())
        self.count += len(values)

    def cut(self, widths: Iterable[int]) -> Iterator[Floats]:
        """From the first, in blocks of these widths."""
        self._file.seek(0)
        for width in widths:
            raw = self._file.read(width * self._type.itemsize)
            yield np.frombuffer(raw, self._type).astype(np.float64)

    def chunks(self, count: int) -> Iterator[Floats]:
        """The first `count` of them, in pieces of a handy size."""
        return self.cut(min(_CHUNK, count - start) for start in range(0, count, _CHUNK))


@contextlib.contextmanager
def open_spool(family: Family) -> Iterator[Spool]:
    """In memory while it is small, and then in a file without a name that only we can read."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        yield Spool(file, family)
