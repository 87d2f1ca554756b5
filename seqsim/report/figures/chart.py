"""A figure before it is laid out: panels that can stand alone or share a sheet."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from seqsim.report.styles import COLOURS, SeriesStyle

INK = "#222222"
GREY = "#9a9a9a"
LINE_WIDTH, MARKER_SIZE = 1.4, 5.0


@attrs.frozen
class Guide:
    """A line or an arrow that is not an agent, and needs a place in the legend."""

    name: str
    dashes: tuple[float, ...] = ()
    colour: str = INK
    arrow: int = 0
    """If it is an arrow: 1 for one that points to larger values, or -1."""

    @property
    def line(self) -> dict[str, Any]:
        style = (0, self.dashes) if self.dashes else "-"
        ink = mpl.rcParams["text.color"] if self.colour == INK else self.colour
        return {"color": ink, "linewidth": 1.1, "linestyle": style}


TARGET = Guide("Error target", (6, 2.5))
HYPOTHESES = Guide("H0 and H1", colour=GREY)
THRESHOLDS = Guide("Thresholds", colour=GREY)


@attrs.frozen
class Subplot:
    """One panel of a chart."""

    title: str
    draw: Callable[[Axes], Iterable[Guide]]
    """Draws, and returns the guides that it used."""


@attrs.frozen(kw_only=True)
class Chart:
    """A figure with its words. `stem` names its files."""

    stem: str
    title: str
    caption: str
    setting: str
    """What all the panels share."""
    panels: list[Subplot]
    legend: Sequence[SeriesStyle] = ()
    lanes: int = 0
    """If each agent has a lane of its own with its name on it, how many."""
    notes: list[str] = attrs.Factory(list)


def marker(style: SeriesStyle, size: float = 5.0) -> dict[str, Any]:
    size *= mpl.rcParams["lines.markersize"] / MARKER_SIZE
    return {
        "color": colour(style),
        "marker": style.marker,
        "markersize": size * {"*": 1.5, "D": 0.85, "s": 0.9, "o": 1.0}.get(style.marker, 1.15),
        "markerfacecolor": mpl.rcParams["axes.facecolor"] if style.dashes else colour(style),
        "markeredgewidth": 1.0 if style.dashes else 0.4,
        "linestyle": "none",
        "zorder": 4,
    }


def line(style: SeriesStyle, width: float = LINE_WIDTH) -> dict[str, Any]:
    width *= mpl.rcParams["lines.linewidth"] / LINE_WIDTH
    dashes = (0, style.dashes) if style.dashes else "-"
    return {"color": colour(style), "linewidth": width, "linestyle": dashes}


def bars(style: SeriesStyle) -> dict[str, Any]:
    return line(style, 0.6) | {"linestyle": "-", "alpha": 0.7}


def colour(style: SeriesStyle) -> Any:
    """The series' colour, or the one in its place if a Matplotlib style brings its own."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)
    return (
        cycle[COLOURS.index(style.colour) % len(cycle)] if style.colour in COLOURS else style.colour
    )


def arrow(
    axes: Axes, style: SeriesStyle, at: tuple[float, float], towards: tuple[int, int]
) -> None:
    """A short arrow from a marker that is only a bound, the same length on any scale."""
    shape = Path(
        [(0, 0), (1, 0), (0.7, 0.2), (1, 0), (0.7, -0.2)],
        [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
    ).transformed(Affine2D().rotate(math.atan2(towards[1], towards[0])))
    outline: dict[str, Any] = {
        "marker": shape,
        "markersize": 22,
        "markerfacecolor": "none",
        "markeredgewidth": 0.9,
    }
    axes.plot(*at, color=colour(style), clip_on=False, zorder=3, **outline)
