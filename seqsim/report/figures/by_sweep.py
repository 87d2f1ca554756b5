"""A curve for each agent along a swept setting, and a panel for each choice of the others."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np
from matplotlib.axes import Axes

from seqsim.report.figures import scales
from seqsim.report.figures.chart import (
    ARROWS,
    HYPOTHESES,
    PRIVATE_BOUND,
    Chart,
    Guide,
    Subplot,
    arrow,
    line,
    marker,
)
from seqsim.report.figures.measures import DECISIONS, ERRORS, MEASURES, STEPS, Measure
from seqsim.report.grid import MOST_PANELS, SYMBOLS, CellGrid, left_out, position, spread
from seqsim.report.styles import SeriesStyle

_MOST_POINTS = 25
_MOST_BANDS = 6  # More than this blur into one, and are drawn as bars.
_APART = 0.07  # The share of the axis over which such bars are spread.


def charts(
    grid: CellGrid, key: str, cells: Sequence[int], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    for measure in MEASURES:
        if series := grid.series(key, (i for i in cells if measure.applies(grid, i))):
            yield _chart(grid, key, measure, series, styles)


def operating_curves(
    grid: CellGrid, series: Sequence[Sequence[int]], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    for measure, title in (
        (DECISIONS, "Operating characteristic"),
        (STEPS, "Expected sample size"),
    ):
        yield attrs.evolve(_chart(grid, "truth", measure, series, styles), title=title)


def _chart(
    grid: CellGrid,
    key: str,
    measure: Measure,
    series: Sequence[Sequence[int]],
    styles: Sequence[SeriesStyle],
) -> Chart:
    shown = [spread(cells, _MOST_POINTS) for cells in spread(series, MOST_PANELS)]
    every = [index for cells in shown for index in cells]
    setting, titles = grid.titles([cells[0] for cells in shown], along=key)
    draw = partial(_draw, grid, key, measure, measure.limits(grid, every), styles)
    nudge = " Agents are moved slightly apart, sideways." if _crowded(measure, styles) else ""
    return Chart(
        stem=f"{measure.stem}-by-{key}",
        title=f"{measure.title} against {SYMBOLS.get(key)}",
        caption=measure.caption + nudge,
        setting=setting,
        panels=[Subplot(t, partial(draw, cells)) for t, cells in zip(titles, shown, strict=True)],
        legend=styles,
        notes=left_out(len(every), sum(map(len, series)), "cells"),
    )


def _crowded(measure: Measure, styles: Sequence[SeriesStyle]) -> bool:
    return measure is STEPS and len(styles) > _MOST_BANDS


def _draw(
    grid: CellGrid,
    key: str,
    measure: Measure,
    limits: tuple[float, float] | None,
    styles: Sequence[SeriesStyle],
    cells: Sequence[int],
    axes: Axes,
) -> Iterator[Guide]:
    places: list[float] = [position(grid.cells[index], key) for index in cells]
    label = {
        "epsilon": "Privacy budget ε",
        "alpha": "Error target α" + " = β" * grid.beta_follows,
        "beta": "Error target β",
        "truth": "True mean" if grid.cells[cells[-1]].steady else "True mean at first",
    }[key]
    if measure is ERRORS:
        # Agents often share an error rate, so each value gets room for them side by side.
        scales.slots(axes, label, places)
        places, gap = list(range(len(cells))), min(0.03, 0.85 / len(cells) / len(styles))
    else:
        scales.swept(axes, label, places, log=key != "truth")
        gap = _APART / len(styles) if _crowded(measure, styles) else 0
    measure.scale(axes, "y", limits)
    if key == "truth":
        problem = grid.cells[cells[0]].problem
        for mean in (problem.h0, problem.h1):
            axes.axvline(mean, **HYPOTHESES.line, zorder=1)
        yield HYPOTHESES
    yield from _draw_reference(axes, grid, key, measure, cells, places)

    bands = measure is STEPS and not _crowded(measure, styles) and len(cells) > 1
    size = 3.4 if len(cells) > 13 or (measure is ERRORS and gap < 0.022) else 4.5
    rows = [{row["agent"]: row for row in grid.rows(index)} for index in cells]
    for number, style in enumerate(styles):
        points = [measure.point(own[style.label]) if style.label in own else None for own in rows]
        value, low, high, bound = np.array(
            [attrs.astuple(point) if point else [np.nan] * 4 for point in points], float
        ).T
        x = _nudged(axes, places, gap * (number - (len(styles) - 1) / 2))
        if bands:
            axes.fill_between(x, low, high, color=style.colour, alpha=0.09, linewidth=0)
        else:
            axes.vlines(x, low, high, color=style.colour, linewidth=0.8, alpha=0.7)
        if measure is not ERRORS:
            axes.plot(x, value, **line(style))
        axes.plot(x, value, **marker(style, size))
        for k in np.flatnonzero(np.abs(bound) == 1):
            arrow(axes, style, (x[k], value[k]), (0, int(bound[k])))
            yield ARROWS[int(bound[k])]


def _nudged(axes: Axes, places: Sequence[float], share: float) -> list[float]:
    """The places moved by a share of the axis, so that agents' bars do not hide one another."""
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log":
        return [place * math.exp(share * (math.log(high) - math.log(low))) for place in places]
    return [place + share * (high - low) for place in places]


def _draw_reference(
    axes: Axes,
    grid: CellGrid,
    key: str,
    measure: Measure,
    cells: Sequence[int],
    places: Sequence[float],
) -> Iterator[Guide]:
    found = [(x, measure.reference(grid, index)) for x, index in zip(places, cells, strict=True)]
    known = [(x, *reference) for x, reference in found if reference]
    if not known:
        return
    xs, ys, guides = zip(*known, strict=True)
    style, joined = guides[0].line | {"zorder": 3}, key != "truth"
    if joined and len(set(ys)) == 1:
        axes.axhline(ys[0], **style)
    elif key == "epsilon" and guides[0] is PRIVATE_BOUND:
        # The bound has a corner, and a chord across that would overstate it.
        cell, fine = grid.cells[cells[0]], np.geomspace(xs[0], xs[-1], 100)
        axes.plot(fine, np.array([cell.problem.lower_bound(cell.truth, e) for e in fine]), **style)
    elif joined and measure is not ERRORS:
        axes.plot(xs, ys, **style)
    else:
        reach = 0.5 / len(cells) if joined else 0.05
        axes.hlines(ys, _nudged(axes, xs, -reach), _nudged(axes, xs, reach), **style)
    yield guides[0]
