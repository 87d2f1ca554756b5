"""Observations given from Python, held to their family and made into records."""

import contextlib
import decimal
import math
import numbers
from collections.abc import Iterable, Mapping, Set

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.people import keys_of
from seqsim.data.records import CONTROL, TREATED, Fate, Records
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError, shown
from seqsim.model.families import Family

_IS_TREATED: dict[object, bool] = {"control": False, "treated": True, 0: False, 1: True}


def records_of(
    values: Floats,
    treated: Bools | None,
    *,
    first: int = 0,
    units: Iterable[object] | None = None,
    periods: Iterable[object] | None = None,
    exact_ids: bool = False,
) -> Records:
    """These as a reader would give them, with their indices from `first` as their rows' numbers."""
    arms = np.full(len(values), CONTROL, np.int8)
    if treated is not None:
        arms[treated] = TREATED
    records = Records(
        numbers=np.arange(first, first + len(values)),
        arms=arms,
        fates=np.full(len(values), Fate.PLACED, np.int8),
        values=values[None, :],
    )
    if periods is not None:
        keys, _ = _keys(periods, "periods", len(values), exact=True)
        records = attrs.evolve(records, periods=keys.view(np.int64))
    return records if units is None else _one_each(records, units, exact_ids)


def _one_each(records: Records, units: Iterable[object], exact: bool) -> Records:
    """With each person's rows after their first outcome marked as repeats."""
    people, names = _keys(units, "units", len(records), exact=exact)
    _, first, person = np.unique(people, return_index=True, return_inverse=True)
    if len(crossed := np.flatnonzero(records.arms != records.arms[first[person]])):
        fix = "give each of this person's observations the arm that they were first assigned to"
        problem = f"{shown(str(names[crossed[0]]))} is in both arms"
        raise InputError(problem, where=f"index {crossed[0]}", fix=fix)
    known, last = np.flatnonzero(~np.isnan(records.values[0])), np.full(len(first), len(records))
    np.minimum.at(last, person[known], known)
    repeated = np.arange(len(records)) > last[person]
    return attrs.evolve(
        records,
        fates=np.where(repeated, Fate.REPEATED, records.fates).astype(np.int8),
        values=np.where(repeated, np.nan, records.values),
        people=people,
        identifiers=names,
    )


def _keys(
    given: Iterable[object], of: str, count: int, *, exact: bool
) -> tuple[NDArray[np.uint64], NDArray[np.object_]]:
    items = _one_for_each(given, of, count)
    listed = items.tolist() if isinstance(items, np.ndarray) else items
    keys = keys_of([None if _is_missing(item) else item for item in listed], exact=exact)
    if not keys.all():
        where, fix = f"index {np.argmin(keys)}", "give one for each observation"
        raise InputError(f"one of the {of} is missing", where=where, fix=fix)
    return keys, np.fromiter(listed, object, count)


def one(x: object, family: Family, *, clip: bool, skip: bool) -> Floats:
    """An observation as an array of one. With `skip` it may be missing, and is then NaN."""
    values = _clipped(np.array([_number(x)]), family, clip)
    if not family.holds(values)[0] and not (skip and _is_missing(x)):
        raise impossible(x, family, "")
    return values


def many(given: Iterable[object], family: Family, *, clip: bool, skip: bool) -> Floats:
    """All of them or, if one is impossible, none."""
    items = _sequence(given, "observations")
    if isinstance(items, np.ndarray) and items.dtype.kind in "biuf":
        values = items.astype(np.float64)
    else:
        values = np.array([_number(item) for item in items], np.float64)
    values = _clipped(values, family, clip)
    for index in np.flatnonzero(~family.holds(values)).tolist():
        if not (skip and _is_missing(items[index])):
            raise impossible(items[index], family, f"index {index}")
    return values


def _is_missing(x: object) -> bool:
    """None, NaN, a masked value, or the NA of pandas."""
    is_nan = isinstance(x, float | np.floating) and math.isnan(x)
    return is_nan or x is None or x is np.ma.masked or type(x).__name__ == "NAType"


def is_treated(arm: object, where: str = "") -> bool:
    """Whether an arm given from Python is the treated one."""
    with contextlib.suppress(KeyError, TypeError):
        return _IS_TREATED[arm]
    value = shown(arm.item() if isinstance(arm, np.generic) else arm)
    fix = 'give "control" or "treated", or 0 for control and 1 for treated'
    raise InputError(f"{value} is not an arm", where=where, fix=fix)


def are_treated(given: Iterable[object], count: int) -> Bools:
    """The same for the arms of `count` observations."""
    arms = _one_for_each(given, "arms", count)
    if isinstance(arms, np.ndarray) and arms.dtype == np.bool_:
        return arms
    return np.array([is_treated(arm, f"index {i}") for i, arm in enumerate(arms)], np.bool_)


def _one_for_each(given: Iterable[object], of: str, count: int) -> np.ndarray | list[object]:
    items = _sequence(given, of)
    if len(items) != count:
        problem = f"there are {count:,} observations and {len(items):,} {of}"
        raise InputError(problem, key=of, fix="give one for each observation")
    return items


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


def impossible(x: object, family: Family, where: str) -> InputError:
    """The error for a value that the family cannot give."""
    value = shown(x.item() if isinstance(x, np.generic) else x)
    problem = f"{value} is not an observation of the {family.name} family"
    fix = f"give {family.support}"
    if where.startswith("index") and _is_missing(x):
        fix += ', or make the test with missing="skip"'
    return InputError(problem, where=where, fix=fix)


def _number(x: object) -> float:
    """NaN, which no family holds, for anything but a real number."""
    if isinstance(x, numbers.Real | np.bool_ | decimal.Decimal):
        with contextlib.suppress(OverflowError, ValueError, TypeError):
            return float(x)
    return math.nan
