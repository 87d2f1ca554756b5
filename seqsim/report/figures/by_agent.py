"""Without a numeric sweep: a panel for each cell, and in it a lane for each agent."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes

from seqsim.report.figures import fonts, measures, scales
from seqsim.report.figures.chart import Chart, Guide, Subplot, arrow, line, marker
from seqsim.report.figures.measures import Measure
from seqsim.report.grid import CellGrid, left_out
from seqsim.report.styles import SeriesStyle


def charts(grid: CellGrid, cells: Sequence[int], styles: Sequence[SeriesStyle]) -> Iterator[Chart]:
    for measure, fitting in measures.fitting(grid, cells):
        shown = grid.for_panels(fitting)
        setting, titles = grid.titles(shown)
        lanes = measures.having(grid, measure, styles, shown)
        if not lanes:
            continue
        draw = partial(_draw, grid, measure, measure.limits(grid, shown), lanes)
        yield Chart(
            stem=measure.stem,
            title=measure.title,
            caption=measure.described(grid, shown),
            setting=setting,
            panels=[Subplot(t, partial(draw, i)) for t, i in zip(titles, shown, strict=True)],
            lanes=len(lanes),
            notes=left_out(len(shown), len(fitting), "cells"),
        )


def name_lanes(axes: Axes, styles: Sequence[SeriesStyle]) -> None:
    """Lane k has its data from y = −k up to 0.5 − k, and its agent's name above that."""
    axes.set_ylim(0.85 - len(styles), 0.95)
    axes.yaxis.set_visible(False)
    size = 0.95 * fonts.size("ytick.labelsize")
    axes.spines["left"].set_visible(False)
    for lane, style in enumerate(styles):
        axes.text(
            0,
            0.55 - lane,
            fonts.fitted(style, scales.inches_across(axes), size),
            transform=axes.get_yaxis_transform(),
            fontsize=size,
            parse_math=False,
            bbox={"facecolor": axes.get_facecolor(), "edgecolor": "none", "pad": 0.8},
            zorder=2.5,
        )


def say_empty(axes: Axes, lane: int) -> None:
    place = axes.get_yaxis_transform()
    axes.text(0.5, 0.1 - lane, "no results", transform=place, ha="center", color="#666666")


def _draw(
    grid: CellGrid,
    measure: Measure,
    limits: tuple[float, float],
    styles: Sequence[SeriesStyle],
    index: int,
    axes: Axes,
) -> Iterator[Guide]:
    measure.scale(axes, "x", limits)
    name_lanes(axes, styles)
    for value, guide in measure.references(grid, index):
        axes.axvline(value, **guide.line)
        yield guide
    for lane, style in enumerate(styles):
        row, y = grid.row(index, style.label), 0.28 - lane
        if row is None or (point := measure.point(grid, row)) is None:
            say_empty(axes, lane)
            continue
        axes.plot([point.low, point.high], [y, y], **line(style, 1.8))
        axes.plot(point.value, y, **marker(style, 6))
        if point.bound:
            arrow(axes, style, (point.value, y), (point.bound.arrow, 0))
            yield point.bound
