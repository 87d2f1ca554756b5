"""Holding observations to their family, and putting many aside until they may be tested."""

import contextlib
import decimal
import math
import numbers
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import IO

import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.errors import InputError, shown
from seqsim.model.families import Bernoulli, Family

_CHUNK = 2**16
_IN_MEMORY = 2**24


def one(x: object, family: Family) -> Floats:
    values = np.array([_number(x)])
    if not family.holds(values)[0]:
        raise impossible(x, family, "")
    return values


def many(given: Iterable[object], family: Family) -> Floats:
    """All of them or, if one is impossible, none."""
    is_array = hasattr(given, "__array__") and not isinstance(given, np.ma.MaskedArray)
    array = np.asarray(given) if is_array else None
    unfit = isinstance(given, str | bytes | bytearray | Mapping | Set)
    if unfit or not isinstance(given, Iterable) or (array is not None and array.ndim != 1):
        problem = f"this {type(given).__name__} is not a sequence of observations"
        raise InputError(problem, fix="give a list, or one column, in order of arrival")
    items = list(given) if array is None else array
    if array is not None and array.dtype.kind in "biuf":
        values = array.astype(np.float64)
    else:
        values = np.array([_number(item) for item in items], np.float64)
    if (good := leading_good(values, family)) < len(values):
        raise impossible(items[good], family, f"index {good}")
    return values


def leading_good(values: Floats, family: Family) -> int:
    """How many values come before the first that the family cannot give."""
    holds = family.holds(values)
    return len(values) if holds.all() else int(np.argmin(holds))


def impossible(x: object, family: Family, where: str) -> InputError:
    value = shown(x.item() if isinstance(x, np.generic) else x)
    problem = f"{value} is not an observation of the {family.name} family"
    return InputError(problem, where=where, fix=f"give {family.support}, or leave it out")


def _number(x: object) -> float:
    """NaN, which no family holds, for anything but a real number."""
    if isinstance(x, numbers.Real | np.bool_ | decimal.Decimal):
        with contextlib.suppress(OverflowError, ValueError, TypeError):
            return float(x)
    return math.nan


class Spool:
    """Observations, written once and read once."""

    def __init__(self, file: IO[bytes], family: Family) -> None:
        self._file = file
        self._type = np.dtype(np.uint8 if isinstance(family, Bernoulli) else np.float64)
        self.count = 0

    def add(self, values: Floats) -> None:
        self._file.write(values.astype(self._type).tobytes())
        self.count += len(values)

    def cut(self, widths: Iterable[int]) -> Iterator[Floats]:
        self._file.seek(0)
        for width in widths:
            raw = self._file.read(width * self._type.itemsize)
            yield np.frombuffer(raw, self._type).astype(np.float64)

    def chunks(self) -> Iterator[Floats]:
        return self.cut([_CHUNK] * math.ceil(self.count / _CHUNK))


@contextlib.contextmanager
def open_spool(family: Family) -> Iterator[Spool]:
    """In memory while it is small, and then in a file without a name that only we can read."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        yield Spool(file, family)
