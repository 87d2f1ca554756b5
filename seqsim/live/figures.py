"""The figures that a live test publishes, rounded and laid out as text."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from seqsim.live.state import Figure
from seqsim.presentation.wording import NOTHING

_MOST_LOOKS_SHOWN = 100


def rounded_estimate(*estimate: Figure, signed: bool) -> list[str]:
    """The value and the ends, to two digits of the interval's half-width."""
    value, low, high = estimate
    spread = abs(value or 0) / 10 if low is None or high is None else (high - low) / 2
    decimals = max(int(spread < 100), _decimals(spread, 2))
    form = f"{'+' * signed},.{_apart_from_zero([low, high], decimals)}f"
    unbounded = ("", "-∞", "+∞")
    return [unbounded[i] if x is None else format(x + 0.0, form) for i, x in enumerate(estimate)]


def looks_table(looks: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The lines of a table with a row for each of `answer.looks`."""
    first = max(0, len(looks) - _MOST_LOOKS_SHOWN)
    looks = looks[first:]
    columns = [["look", *(str(first + number + 1) for number in range(len(looks)))]]
    sizes = {"steps": "observations"}
    if "control" in looks[0]:
        sizes = {"control": "controls", "treated": "treated"}
    columns += [[title, *(f"{look[key]:,}" for look in looks)] for key, title in sizes.items()]
    names = dict.fromkeys(name for look in looks for name in look["figures"])
    figures = {name: [look["figures"].get(name) for look in looks] for name in names}
    fractions = [abs(x) for column in figures.values() for x in column if x and x % 1]
    typical = statistics.median(fractions or [1])
    decimals = max(3 if typical < 10 else 2, _decimals(typical, 2))
    columns += [[name.replace("_", " "), *_column(figures[name], decimals)] for name in names]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "".join(f"  {cell:>{width}}" for cell, width in zip(row, widths, strict=True))
    if first:
        yield f"  The first {first:,} are in the JSON answer."


def _column(figures: Sequence[Figure], decimals: int) -> list[str]:
    """With the table's decimals, or more if these are all small. Whole numbers get none."""
    known = [abs(figure) for figure in figures if figure is not None]
    whole = not any(figure % 1 for figure in known)
    decimals = 0 if whole else _apart_from_zero(figures, max(decimals, _decimals(max(known), 2)))
    return [NOTHING if x is None else f"{x + 0.0:,.{decimals}f}" for x in figures]


def _apart_from_zero(figures: Sequence[Figure], decimals: int) -> int:
    """More decimals, within reason, if these would hide which side of zero a figure is on."""
    for enough in range(decimals, decimals + 5):
        if all(round(figure, enough) for figure in figures if figure):
            return enough
    return decimals


def _decimals(size: float, digits: int) -> int:
    """The decimals that show so many digits of a number of this size."""
    return digits - 1 - math.floor(math.log10(size)) if size else digits
