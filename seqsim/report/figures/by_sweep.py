"""A curve for each agent along a swept setting, and a panel for each choice of the others."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np
from matplotlib.axes import Axes

from seqsim.presentation.settings import true_value
from seqsim.report.figures import measures, scales
from seqsim.report.figures.chart import HYPOTHESES, Chart, Guide, Subplot
from seqsim.report.figures.curves import (
    MOST_MARKERS,
    NUDGED,
    MeasuredCurve,
    draw_curves,
    have_bars,
    nudged,
)
from seqsim.report.figures.measures import ERRORS, PRIVATE_BOUND, Measure
from seqsim.report.grid import MOST_PANELS, CellGrid, left_out, position, spread
from seqsim.report.styles import SeriesStyle

NAMES = {"epsilon": "ε", "baseline": "the baseline", "beta": "β", "alpha": "α"}
_MOST_EXACT_POINTS = 200
_MOST_SLOTS = 12


def charts(
    grid: CellGrid, key: str, cells: Sequence[int], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    for measure, own in measures.fitting(grid, cells):
        if series := grid.series(key, own):
            yield _chart(grid, key, measure, series, styles)


def operating_curves(
    grid: CellGrid, cells: Sequence[int], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    for measure, title in (
        (measures.DECISIONS, "Operating characteristic"),
        (measures.STEPS, "Expected sample size"),
        (measures.ESTIMATES, "Mean estimate against the truth"),
        (measures.COVERAGE, "Coverage against the truth"),
    ):
        if series := grid.series("truth", (i for i in cells if measure.applies(grid, i))):
            yield attrs.evolve(_chart(grid, "truth", measure, series, styles), title=title)


def _chart(
    grid: CellGrid,
    key: str,
    measure: Measure,
    series: Sequence[Sequence[int]],
    styles: Sequence[SeriesStyle],
) -> Chart:
    most = _MOST_EXACT_POINTS if grid.exact else MOST_MARKERS
    shown = [spread(cells, most) for cells in spread(series, MOST_PANELS)]
    every = [index for cells in shown for index in cells]
    setting, titles = grid.titles([cells[0] for cells in shown], along=key)
    styles = measures.having(grid, measure, styles, every)
    draw = partial(_draw, grid, key, measure, measure.limits(grid, every), styles)
    moved = len(styles) > 1 and measure is not ERRORS
    moved &= have_bars(measure.points(grid, grid.rows(*every)))
    return Chart(
        stem=f"{measure.stem}-by-{key}",
        title=f"{measure.title}, against {NAMES.get(key)}",
        caption=measure.described(grid, every) + (NUDGED if moved else ""),
        setting=setting,
        panels=[Subplot(t, partial(draw, cells)) for t, cells in zip(titles, shown, strict=True)],
        legend=styles,
        notes=left_out(len(every), sum(map(len, series)), "cells"),
    )


def _draw(
    grid: CellGrid,
    key: str,
    measure: Measure,
    limits: tuple[float, float],
    styles: Sequence[SeriesStyle],
    cells: Sequence[int],
    axes: Axes,
) -> Iterator[Guide]:
    places: list[float] = [position(grid.cells[index], key) for index in cells]
    last = grid.cells[cells[-1]]
    truth = "True mean" if last.baseline is None else "True effect: treated less control"
    label = {
        "epsilon": "Privacy budget ε",
        "alpha": "Error target α = β" if grid.beta_follows else "Error target α",
        "beta": "Error target β",
        "baseline": "Baseline: the control arm's mean",
        "truth": truth if last.steady else f"{truth} at first",
    }[key]
    # Agents often share an error rate, so each value gets room for them side by side.
    slots = len(cells) if measure is ERRORS and len(cells) <= _MOST_SLOTS else 0
    if slots:
        scales.slots(axes, label, list(map(scales.short, places)))
        places = list(range(slots))
    else:
        scales.swept(axes, label, places, log=key not in ("truth", "baseline"))
    measure.scale(axes, "y", limits)
    if key == "truth":
        for mean in last.hypotheses:
            axes.axvline(true_value(attrs.evolve(last, truth=mean)), **HYPOTHESES.line, zorder=1)
        yield HYPOTHESES
    references: dict[Guide, dict[float, float]] = {}
    for place, index in zip(places, cells, strict=True):
        for value, guide in measure.references(grid, index):
            references.setdefault(guide, {})[place] = value
    for guide, values in references.items():
        if key == "epsilon" and guide is PRIVATE_BOUND:
            # The bound has a corner, and a chord across that would overstate it.
            fine = np.geomspace(min(values), max(values), 100).tolist()
            values = {e: last.problem.lower_bound(last.truth, e) or np.nan for e in fine}
        _draw_reference(axes, guide, values, len(cells), slots)
        yield guide
    curves = []
    for style in styles:
        rows = (grid.row(index, style.label) for index in cells)
        points = [measure.point(grid, row) if row else None for row in rows]
        curves.append(MeasuredCurve(style, places, points))
    yield from draw_curves(axes, curves, slots=slots, thin=measure is measures.STEPS)


def _draw_reference(
    axes: Axes, guide: Guide, values: dict[float, float], places: int, slots: int
) -> None:
    """A line through the places, or a stroke at each if it does not hold at them all."""
    xs, ys, style = list(values), list(values.values()), guide.line
    style["zorder"] = 3
    everywhere = len(xs) >= places
    if everywhere and len(set(ys)) == 1:
        axes.axhline(ys[0], **style)
    elif everywhere and not slots:
        axes.plot(xs, ys, **style)
    else:
        reach = 0.5 / slots if slots else 0.05
        axes.hlines(ys, nudged(axes, xs, -reach), nudged(axes, xs, reach), **style)
