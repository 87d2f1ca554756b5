"""Axes with short, plain tick labels, which fit the fixed margins of a panel."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from seqsim.report.figures import fonts

Side = Literal["x", "y"]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Beyond these, Matplotlib's own arithmetic on an axis overflows.
SMALLEST, LARGEST = 1e-100, 1e100


def around(values: Iterable[float]) -> tuple[float, float]:
    """Limits for a log axis, a little wider than the values and never too narrow for ticks."""
    logs = [math.log10(min(max(value, SMALLEST), LARGEST)) for value in values]
    low, high = min(logs), max(logs)
    margin = max(0.05 * (high - low), (0.8 - (high - low)) / 2)
    return 10 ** (low - margin), 10 ** (high + margin)


def padded(values: Sequence[float]) -> tuple[float, float]:
    """Limits for a linear axis, a little wider than the values."""
    low, high = min(values), max(values)
    margin = 0.07 * (high - low or abs(low) or 1)
    return low - margin, high + margin


def inches_across(axes: Axes) -> float:
    return axes.bbox.width / axes.figure.dpi


def logarithmic(
    axes: Axes, side: Side, label: str, limits: tuple[float, float], *, percent: bool = False
) -> None:
    axes.set(**{f"{side}scale": "log", f"{side}lim": limits, f"{side}label": label})
    for most in (7, 4, 3, 2):
        ticks = [tick for tick in _log_ticks(*limits, most) if not percent or tick <= 1]
        if side == "y" or _fit(axes, ticks, percent):
            break
    _tick(axes, side, ticks, percent=percent)


def shares(axes: Axes, side: Side, label: str) -> None:
    axes.set(**{f"{side}lim": (-0.04, 1.04), f"{side}label": label})
    _tick(axes, side, [0, 0.25, 0.5, 0.75, 1], percent=True)


def linear(
    axes: Axes, side: Side, label: str, *, whole: bool = False, percent: bool = False
) -> None:
    """Ticks for the limits that the axis has now, as many as their labels leave room for."""
    axes.set(**{f"{side}label": label})
    low, high = axes.get_xlim() if side == "x" else axes.get_ylim()
    for bins in (6, 4, 2):
        found = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
        ticks = [float(tick) for tick in found if low <= tick <= high]
        if side == "y" or _fit(axes, ticks, percent):
            break
    _tick(axes, side, ticks, percent=percent)


def swept(axes: Axes, label: str, values: Sequence[float], *, log: bool) -> None:
    """The x axis of a sweep. `values` ascend."""
    if log and values[-1] >= 4 * values[0]:
        logarithmic(axes, "x", label, around(values))
        own = sorted(set(values))
        # The values themselves are the best ticks, if they are evenly enough spread.
        nearest = min(math.log(b / a) for a, b in itertools.pairwise(own)) / math.log(
            own[-1] / own[0]
        )
        if max(len(short(value)) + 1 for value in own) <= 0.85 * nearest * _characters(axes):
            _tick(axes, "x", own)
        return
    axes.set_xlim(padded(values))
    linear(axes, "x", label, whole=all(isinstance(value, int) for value in values))


def slots(axes: Axes, label: str, names: Sequence[str]) -> None:
    """An x axis with a slot of the same width for each value, centred on 0, 1, 2 and so on."""
    texts = [name if len(name) <= 12 else name[:5] + "…" + name[-6:] for name in names]
    stride = math.ceil(len(texts) * (max(map(len, texts)) + 1) / _characters(axes))
    axes.set(xlim=(-0.5, len(texts) - 0.5), xlabel=label)
    kept = range(stride // 2, len(texts), stride)
    axes.set_xticks(kept, [texts[slot] for slot in kept], parse_math=False)
    axes.grid(visible=False, axis="x")
    for slot in range(1, len(texts), 2):
        axes.axvspan(slot - 0.5, slot + 0.5, color="grey", alpha=0.09, linewidth=0, zorder=0)


def _characters(axes: Axes) -> float:
    """How many digits fit along the x axis."""
    return inches_across(axes) / fonts.width("0", fonts.size("xtick.labelsize")) * 1.1


def _fit(axes: Axes, ticks: Sequence[float], percent: bool) -> bool:
    labels = [short(100 * tick) + "%" if percent else short(tick) for tick in ticks]
    return len(labels) * (max(map(len, labels), default=0) + 1.5) <= _characters(axes)


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    decades = math.log10(high) - math.log10(low)
    multiples = (1, 2, 5) if decades < most / 3 else (1, 3) if decades < most / 2.15 else (1,)
    stride = math.ceil(decades / most)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = (m * 10.0**power for power in powers if power % stride == 0 for m in multiples)
    return [tick for tick in ticks if low <= tick <= high]


def _tick(axes: Axes, side: Side, ticks: Sequence[float], *, percent: bool = False) -> None:
    axis: Axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    factor, unit = (100, "%") if percent else (1, "")
    axis.set_major_formatter(FuncFormatter(lambda tick, _: short(factor * tick) + unit))


def short(value: float) -> str:
    if value == 0 or 0.99e-3 < abs(value) < 1e5:
        return f"{value + 0:,.10g}".replace("-", "−")
    digits, power = f"{value:.6e}".split("e")
    factor = f"{float(digits):g}×".replace("-", "−").removeprefix("1×")
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"
