"""Without a numeric sweep: a panel for each cell, and in it a lane for each agent."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes

from seqsim.report.figures import lettering
from seqsim.report.figures.chart import ARROWS, Chart, Guide, Panel, arrow, line, marker
from seqsim.report.figures.layout import LANE_WIDTH
from seqsim.report.figures.measures import MEASURES, Measure
from seqsim.report.looks import Look
from seqsim.report.sweeps import MOST_PANELS, Sweeps, left_out, spread


def charts(sweeps: Sweeps, cells: Sequence[int], looks: Sequence[Look]) -> Iterator[Chart]:
    for measure in MEASURES:
        fitting = [index for index in cells if measure.applies(sweeps, index)]
        if not fitting:
            continue
        shown = spread(fitting, MOST_PANELS)
        setting, titles = sweeps.titles(shown)
        draw = partial(_draw, sweeps, measure, measure.limits(sweeps, shown), looks)
        yield Chart(
            stem=measure.stem,
            title=measure.title,
            caption=measure.caption,
            setting=setting,
            panels=[Panel(t, partial(draw, i)) for t, i in zip(titles, shown, strict=True)],
            lanes=len(looks),
            notes=left_out(len(shown), len(fitting), "cells"),
        )


def name_lanes(axes: Axes, looks: Sequence[Look]) -> None:
    """Lane k has its data from y = −k up to 0.5 − k, and its agent's name above that."""
    axes.set_ylim(0.85 - len(looks), 0.95)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    for lane, look in enumerate(looks):
        axes.text(
            0,
            0.55 - lane,
            lettering.fitted(look, LANE_WIDTH),
            transform=axes.get_yaxis_transform(),
            fontsize=lettering.SIZE - 0.5,
            parse_math=False,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            zorder=2.5,
        )


def say_empty(axes: Axes, lane: int) -> None:
    place = axes.get_yaxis_transform()
    axes.text(0.5, 0.1 - lane, "no results", transform=place, ha="center", color="#666666")


def _draw(
    sweeps: Sweeps,
    measure: Measure,
    limits: tuple[float, float] | None,
    looks: Sequence[Look],
    index: int,
    axes: Axes,
) -> Iterator[Guide]:
    measure.scale(axes, "x", limits)
    name_lanes(axes, looks)
    if reference := measure.reference(sweeps, index):
        axes.axvline(reference[0], **reference[1].line)
        yield reference[1]
    rows = {row["agent"]: row for row in sweeps.rows(index)}
    for lane, look in enumerate(looks):
        if look.label not in rows:
            say_empty(axes, lane)
            continue
        point, y = measure.point(rows[look.label]), 0.28 - lane
        axes.plot([point.low, point.high], [y, y], **line(look, 1.8))
        axes.plot(point.value, y, **marker(look, 6))
        if point.bound:
            arrow(axes, look, (point.value, y), (point.bound, 0))
            yield ARROWS[point.bound]
