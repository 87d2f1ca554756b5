"""One panel of a measure along an axis, with a curve for each agent or swept method."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from matplotlib.axes import Axes

from seqsim.report.figures.chart import Guide, arrow, bars, line, marker
from seqsim.report.figures.measures import PlottedValue
from seqsim.report.grid import spread
from seqsim.report.styles import SeriesStyle

MOST_MARKERS = 25
NUDGED = " Bars are moved a little sideways, so that they do not hide one another."
_MOST_BARS = 20
_GAP, _WIDEST_SPREAD = 0.016, 0.08  # As shares of the axis.


@attrs.frozen
class MeasuredCurve:
    """An agent's or a swept method's values, at these places along the x axis."""

    style: SeriesStyle
    places: Sequence[float]
    points: Sequence[PlottedValue | None]


def have_bars(points: Sequence[PlottedValue | None]) -> bool:
    return any(point.low < point.high for point in points if point)


def draw_curves(
    axes: Axes, curves: Sequence[MeasuredCurve], *, slots: int = 0, thin: bool = False
) -> Iterator[Guide]:
    """Draw on axes that have their limits. In `slots`, markers stand side by side, unjoined.

    A spread is a bar and not a band: bands that overlap cannot be told apart without colour. Only
    bars are moved aside, since moving a steep curve would change which of two is the lower.
    If `thin`, the curves of a crowded panel take turns to have a bar.
    """
    if not curves:
        return
    count = sum(min(len(curve.places), MOST_MARKERS) for curve in curves)
    turns = min(math.ceil(count / _MOST_BARS), len(curves[0].places)) if thin and not slots else 1
    abreast = math.ceil(len(curves) / turns)
    gap = min(_GAP, _WIDEST_SPREAD / abreast)
    gap = min(0.04, 0.85 / slots / len(curves)) if slots else gap
    crowded = max(len(curve.places) for curve in curves) > 13 or (slots and gap < 0.022)
    for number, curve in enumerate(curves):
        style, points = curve.style, curve.points
        aside = np.array(nudged(axes, curve.places, gap * (number // turns - (abreast - 1) / 2)))
        x = aside if slots else np.array(curve.places, float)
        value, low, high = np.array(
            [(p.value, p.low, p.high) if p else [np.nan] * 3 for p in points], float
        ).T
        if not slots:
            axes.plot(x, value, **line(style))
        marked = spread(range(len(points)), MOST_MARKERS if len(points) <= MOST_MARKERS else 11)
        axes.plot(x[marked], value[marked], **marker(style, 3.6 if crowded else 4.8))
        wide = [k for k in marked[number % turns :: turns] if low[k] < high[k]]
        axes.vlines(aside[wide], low[wide], high[wide], **bars(style))
        if len(curves) > 1 and not slots:
            # A small marker at each end says whose bar it is.
            ends = marker(style, 2.3)
            ends |= {"markeredgewidth": 0.4, "alpha": 0.75, "zorder": 2}
            axes.plot([*aside[wide], *aside[wide]], [*low[wide], *high[wide]], **ends)
        for k in marked:
            if (point := points[k]) and point.bound:
                arrow(axes, style, (x[k], value[k]), (0, point.bound.arrow))
                yield point.bound


def nudged(axes: Axes, places: Sequence[float], share: float) -> list[float]:
    """The places moved by a share of the axis."""
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log":
        return [place * math.exp(share * (math.log(high) - math.log(low))) for place in places]
    return [place + share * (high - low) for place in places]
