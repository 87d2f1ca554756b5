"""A figure before it is laid out: panels that can stand alone or share a sheet."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from seqsim.model.cell import Cell
from seqsim.report.grid import CellGrid
from seqsim.report.styles import SeriesStyle

INK = "#222222"
GREY = "#9a9a9a"


@attrs.frozen
class Guide:
    """A line or an arrow that is not an agent, and needs a place in the legend."""

    name: str
    dashes: tuple[float, ...] = ()
    colour: str = INK
    arrow: bool = False

    @property
    def line(self) -> dict[str, Any]:
        style = (0, self.dashes) if self.dashes else "-"
        return {"color": self.colour, "linewidth": 1.1, "linestyle": style}


PRIVATE_BOUND = Guide("Lower bound for pure ε-DP tests", (1, 1.6))
WALD_BOUND = Guide("Lower bound for any test (Wald)", (5, 1.6, 1, 1.6))
TARGET = Guide("Error target", (6, 2.5))
STEADY_TARGET = Guide("Limit if the mean did not drift", (6, 2.5))
ARROWS = {
    -1: Guide("Arrow: no error seen, so a 95% upper bound", arrow=True),
    1: Guide("Arrow: undecided trials cut the mean short", arrow=True),
}
HYPOTHESES = Guide("H0 and H1", colour=GREY)
THRESHOLDS = Guide("Thresholds", colour=GREY)


@attrs.frozen
class Subplot:
    title: str
    draw: Callable[[Axes], Iterable[Guide]]
    """Draws, and returns the guides that it used."""


@attrs.frozen(kw_only=True)
class Chart:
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
    return {
        "color": style.colour,
        "marker": style.marker,
        "markersize": size * {"*": 1.5, "D": 0.85, "s": 0.9, "o": 1.0}.get(style.marker, 1.15),
        "markerfacecolor": style.fill,
        "markeredgewidth": 1.0 if style.unproved else 0.4,
        "linestyle": "none",
        "zorder": 4,
    }


def line(style: SeriesStyle, width: float = 1.4) -> dict[str, Any]:
    dashes = (0, (3, 1.5)) if style.unproved else "-"
    return {"color": style.colour, "linewidth": width, "linestyle": dashes}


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
    axes.plot(*at, color=style.colour, clip_on=False, zorder=3, **outline)


def lower_bound(grid: CellGrid, index: int) -> tuple[float, Guide] | None:
    """The bound to draw beside a cell's agents, if one applies."""
    cell, rows = grid.cells[index], grid.rows(index)
    if all(row["lower_bound"] is None for row in rows):
        return None
    problem = cell.problem
    private = problem.family == "bernoulli" and any(r["privacy"]["kind"] != "none" for r in rows)
    epsilon = problem.epsilon if private else None
    bound = problem.lower_bound(cell.truth, epsilon)
    return None if bound is None else (bound, WALD_BOUND if epsilon is None else PRIVATE_BOUND)


def steady_limit(cell: Cell) -> float | None:
    """In a drifting cell, what would have limited the share that accepts H1."""
    if cell.steady:
        return None
    return {cell.problem.h0: cell.problem.alpha, cell.problem.h1: 1 - cell.problem.beta}.get(
        cell.truth
    )
