"""Reads dates and times as they are exported, a column at a time.

Cells that differ only in their digits have one shape. A pattern is matched once for each shape,
and the digits of all its cells are then read together, by position.
"""

import enum
import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, CellValue, readings, text_of
from seqsim.data.table import ArrowCells
from seqsim.maths.arrays import Floats, Ints

DAY = 86_400

_MONTHS = "january february march april may june july august september october november december"
# Hours east of UTC. CST, IST and BST are left out, as each stands for several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "jst": 9}

# The patterns are for shapes, in which every digit is 0.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY, _NAME = r"(?P<day>00?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})"
_YEAR, _LONG_YEAR = r"(?P<year>0000|00)", r"(?P<year>0000)"
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?(?: [a-z]{3,5})?)?"
    r"(?: ?[\[(].*[\])])?"
)
_FRACTION = r"(?:[.,](?P<fraction>0{1,12}))?"
_CLOCK = (
    rf"(?:[t ,:_]+|,? at )(?P<hour>00?)(?:[:.](?P<minute>00)(?:[:.](?P<second>00){_FRACTION})?"
    rf"|(?= ?[ap]))(?: ?(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
_FORMS = [
    rf"{_LONG_YEAR}[-/. ](?:(?P<month>00?)|{_NAME})(?:[-/. ]{_DAY}(?:{_CLOCK})?)?",
    rf"(?P<either>){_DAY}[-/.] ?(?P<month>00?)[-/.] ?{_YEAR}(?:{_CLOCK})?",
    rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}(?:{_CLOCK})?",
    rf"{_NAME}[-/. ]*(?:{_DAY}[-/, ]+)?{_LONG_YEAR}(?:{_CLOCK})?",
    rf"{_NAME} +{_DAY}{_CLOCK} {_LONG_YEAR}",
    rf"{_LONG_YEAR}(?P<month>00)(?P<day>00)[t _](?P<hour>00):?(?P<minute>00):?(?P<second>00)?"
    + _FRACTION
    + _ZONE,
]
_NUMBER = re.compile(r"[+-]?0+(\.0*)?(e[+-]?00?)?").fullmatch
# 24-01-13 may have its year first or last.
_YEAR_UNKNOWN = re.compile(r"00-00-00(?!0)").match
_AS_SHAPE = bytes.maketrans(b"123456789", b"000000000")


class Written(enum.IntEnum):
    """How a cell gives its place in the order."""

    UNREADABLE = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    LOCAL_TIME = 4
    ZONED_TIME = 5


class Times(NamedTuple):
    """For each cell: its kind, and the number or the seconds since 1970, or NaN if it has none.

    The two readings differ only for dates such as 01/02/2024.
    """

    kinds: NDArray[np.int8]
    day_first: Floats
    month_first: Floats


def read_times(cells: Sequence[CellValue]) -> Times:
    if isinstance(cells, ArrowCells) and str(cells.array.type).startswith("timestamp"):
        return _read_timestamps(cells.array)
    size = len(cells)
    times = Times(np.zeros(size, np.int8), np.full(size, np.nan), np.full(size, np.nan))
    text = "\0".join(map(text_of, cells)).replace("\u202f", " ").replace("\xa0", " ")
    if text.count("\0") >= size:
        return read_times([text_of(cell).replace("\0", "?") for cell in cells]) if size else times
    raw = text.encode("ascii", "replace").lower()
    shapes = raw.translate(_AS_SHAPE).split(b"\0")
    code_of = {shape: code for code, shape in enumerate(dict.fromkeys(shapes))}
    codes = np.fromiter(map(code_of.__getitem__, shapes), np.intp, size)
    widths = np.array([len(shape) + 1 for shape in code_of])[codes]
    starts, characters = np.cumsum(widths) - widths, np.frombuffer(raw, np.uint8)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, group in zip(map(bytes.decode, code_of), groups, strict=True):
        if shape in MISSING or shape == "nat":
            times.kinds[group] = Written.MISSING
            continue
        if _NUMBER(shape):
            first = second = np.array([float(cells[index]) for index in group.tolist()])
            kind = Written.NUMBER
        elif (match := _match(shape)) and not _YEAR_UNKNOWN(shape):
            kind, first, second = _read_shape(match, characters, starts[group])
        else:
            found = [list(readings(cells[index]).values()) for index in group.tolist()]
            first = second = np.array([each[0] if len(each) == 1 else np.nan for each in found])
            kind = Written.NUMBER
        times.kinds[group[np.isfinite(first) | np.isfinite(second)]] = kind
        times.day_first[group], times.month_first[group] = first, second
    return times


def _read_timestamps(array: Any) -> Times:
    """Arrow's own, which would be slow to read as text."""
    counts: Any = np.from_dlpack(array.cast("int64").fill_null(0))
    absent: Any = np.from_dlpack(array.is_null().cast("int8"))
    seconds = counts / 1000.0 ** ("s", "ms", "us", "ns").index(array.type.unit)
    real = (absent == 0) & (np.abs(seconds) < 1000 * 365 * DAY)
    kind = Written.ZONED_TIME if array.type.tz else Written.LOCAL_TIME
    kinds = np.where(real, kind, np.where(absent, Written.MISSING, Written.UNREADABLE))
    seconds[~real] = np.nan
    return Times(kinds.astype(np.int8), seconds, seconds)


def midnights(year: Ints, month: Ints, day: Ints) -> Floats:
    """When these days begin, in seconds since 1970. NaN for one that is in no calendar."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    # Databases write the years 1 and 9999 for "never".
    real = (year > 1000) & (year < 3000) & (month >= 1) & (month <= 12)
    return np.where(real & (day >= 1) & (day <= following - first), (first + day - 1) * DAY, np.nan)


@functools.lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    matches = (re.fullmatch(_WEEKDAY + form, shape) for form in _FORMS if len(shape) < 100)
    return next(filter(None, matches), None)


def _read_shape(
    match: re.Match[str], characters: NDArray[np.uint8], starts: Ints
) -> tuple[Written, Floats, Floats]:
    """The kind and both readings of the cells of one shape, which begin at `starts`."""
    parts = {name: text for name, text in match.groupdict().items() if text is not None}

    def number(name: str, default: int = 0) -> Ints:
        if name not in parts:
            return np.full(len(starts), default)
        total = np.zeros(len(starts), np.int64)
        for offset in range(*match.span(name)):
            total = 10 * total + characters[starts + offset] - ord("0")
        return total

    named = [i for i, m in enumerate(_MONTHS.split(), 1) if m.startswith(parts.get("name", "?"))]
    year, month, day = number("year"), number("month", sum(named)), number("day", 1)
    if len(parts["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)
    hour, minute, second = number("hour"), number("minute"), number("second")
    real = (hour <= (12 if "half" in parts else 24)) & (minute < 60) & (second <= 60)
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    east = 3600 * number("zone_hour") + 60 * number("zone_minute")
    east = 3600 * _ZONES[parts.get("zone", "z")] + (-east if parts.get("sign") == "-" else east)
    fraction = number("fraction") / 10 ** len(parts.get("fraction", ""))
    clock = np.where(real, 3600 * hour + 60 * minute + second + fraction - east, np.nan)

    kind = Written.LOCAL_TIME if "hour" in parts else Written.DATE
    if "zone" in parts or "sign" in parts:
        kind = Written.ZONED_TIME
    first = midnights(year, month, day) + clock
    return kind, first, midnights(year, day, month) + clock if "either" in parts else first
