"""A panel of plain curves, for pages whose figures are not of result rows."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

import attrs
import numpy as np
from matplotlib.axes import Axes

from seqsim.maths.arrays import Floats
from seqsim.report.figures import scales
from seqsim.report.figures.chart import Guide, Subplot, colour, line, marker
from seqsim.report.styles import SeriesStyle

_MOST_MARKERS, _MOST_BARS = 12, 5


@attrs.frozen
class Curve:
    """Points joined by a line. A y of None leaves a gap."""

    style: SeriesStyle
    x: Sequence[float]
    y: Sequence[float | None]
    band: tuple[Sequence[float | None], Sequence[float | None]] | None = None
    """The ends of each point's interval, on a scale that has limits. None runs off the scale."""


@attrs.frozen
class Scale:
    """An axis: `share` runs from 0 to 100%, `count` has whole ticks and includes 0."""

    label: str
    kind: Literal["linear", "count", "log", "share"] = "linear"
    limits: tuple[float, float] | None = None
    """Of a linear axis, if it is not to fit all that is drawn."""

    def apply(self, axes: Axes, side: scales.Side) -> None:
        """Fit the axis to what has been drawn."""
        low, high = axes.dataLim.intervalx if side == "x" else axes.dataLim.intervaly
        if self.kind == "share":
            scales.shares(axes, side, self.label)
        elif self.kind == "log":
            scales.logarithmic(axes, side, self.label, scales.around([low, high]))
        else:
            if self.kind == "count":
                axes.set(**{f"{side}lim": (0, 1.06 * max(high, 1))})
            elif self.limits:
                axes.set(**{f"{side}lim": self.limits})
            scales.linear(axes, side, self.label, whole=self.kind == "count")


def line_plot(
    title: str,
    curves: Sequence[Curve],
    x: Scale,
    y: Scale,
    *,
    horizontal: Sequence[tuple[float, Guide]] = (),
    vertical: Sequence[tuple[float, Guide]] = (),
) -> Subplot:
    """A panel of curves, with reference lines at these heights and places."""
    return Subplot(title, partial(_draw, curves, x, y, horizontal, vertical))


def _draw(
    curves: Sequence[Curve],
    x: Scale,
    y: Scale,
    horizontal: Sequence[tuple[float, Guide]],
    vertical: Sequence[tuple[float, Guide]],
    axes: Axes,
) -> Iterator[Guide]:
    for number, curve in enumerate(curves):
        stride = -(-len(curve.x) // _MOST_MARKERS) or 1
        # Each curve's markers start at a different point, so that equal curves both show.
        drawn = marker(curve.style, 4.5) | line(curve.style)
        axes.plot(curve.x, np.array(curve.y, float), markevery=(number % stride, stride), **drawn)
        if curve.band and y.limits:
            _draw_band(axes, curve, np.array(curve.band, float), y.limits)
    for rule, lines in ((axes.axhline, horizontal), (axes.axvline, vertical)):
        for place, guide in lines:
            rule(place, **guide.line, zorder=1.8)
            yield guide
    x.apply(axes, "x")
    y.apply(axes, "y")


def _draw_band(axes: Axes, curve: Curve, ends: Floats, limits: tuple[float, float]) -> None:
    """As bars, if there are few points, and otherwise as a shaded area."""
    low, high = np.where(np.isnan(ends), np.array(limits)[:, None], ends)
    if len(curve.x) <= _MOST_BARS:
        axes.vlines(curve.x, low, high, color=colour(curve.style), alpha=0.45, linewidth=3)
    else:
        axes.fill_between(curve.x, low, high, color=colour(curve.style), alpha=0.18, linewidth=0)
