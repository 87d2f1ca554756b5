"""Without a numeric sweep: a panel for each cell, and in it a lane for each agent."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes

from seqsim.report.figures import fonts
from seqsim.report.figures.chart import ARROWS, Chart, Guide, Subplot, arrow, line, marker
from seqsim.report.figures.layout import LANE_WIDTH
from seqsim.report.figures.measures import MEASURES, Measure
from seqsim.report.grid import MOST_PANELS, CellGrid, left_out, spread
from seqsim.report.styles import SeriesStyle


def charts(grid: CellGrid, cells: Sequence[int], styles: Sequence[SeriesStyle]) -> Iterator[Chart]:
    for measure in MEASURES:
        fitting = [index for index in cells if measure.applies(grid, index)]
        if not fitting:
            continue
        shown = spread(fitting, MOST_PANELS)
        setting, titles = grid.titles(shown)
        draw = partial(_draw, grid, measure, measure.limits(grid, shown), styles)
        yield Chart(
            stem=measure.stem,
            title=measure.title,
            caption=measure.caption,
            setting=setting,
            panels=[Subplot(t, partial(draw, i)) for t, i in zip(titles, shown, strict=True)],
            lanes=len(styles),
            notes=left_out(len(shown), len(fitting), "cells"),
        )


def name_lanes(axes: Axes, styles: Sequence[SeriesStyle]) -> None:
    """Lane k has its data from y = −k up to 0.5 − k, and its agent's name above that."""
    axes.set_ylim(0.85 - len(styles), 0.95)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    for lane, style in enumerate(styles):
        axes.text(
            0,
            0.55 - lane,
            fonts.fitted(style, LANE_WIDTH),
            transform=axes.get_yaxis_transform(),
            fontsize=fonts.SIZE - 0.5,
            parse_math=False,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            zorder=2.5,
        )


def say_empty(axes: Axes, lane: int) -> None:
    place = axes.get_yaxis_transform()
    axes.text(0.5, 0.1 - lane, "no results", transform=place, ha="center", color="#666666")


def _draw(
    grid: CellGrid,
    measure: Measure,
    limits: tuple[float, float] | None,
    styles: Sequence[SeriesStyle],
    index: int,
    axes: Axes,
) -> Iterator[Guide]:
    measure.scale(axes, "x", limits)
    name_lanes(axes, styles)
    if reference := measure.reference(grid, index):
        axes.axvline(reference[0], **reference[1].line)
        yield reference[1]
    rows = {row["agent"]: row for row in grid.rows(index)}
    for lane, style in enumerate(styles):
        if style.label not in rows:
            say_empty(axes, lane)
            continue
        point, y = measure.point(rows[style.label]), 0.28 - lane
        axes.plot([point.low, point.high], [y, y], **line(style, 1.8))
        axes.plot(point.value, y, **marker(style, 6))
        if point.bound:
            arrow(axes, style, (point.value, y), (point.bound, 0))
            yield ARROWS[point.bound]
