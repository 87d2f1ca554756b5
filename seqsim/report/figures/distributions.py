"""The whole distribution of the stopping time, in a few cells."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seqsim.model.law import Law
from seqsim.report.figures import scales
from seqsim.report.figures.by_agent import name_lanes, say_empty
from seqsim.report.figures.chart import Chart, Guide, Subplot, colour, line, marker
from seqsim.report.grid import CellGrid
from seqsim.report.results import Results
from seqsim.report.styles import SeriesStyle

_BINS = 48
_CORNERS = 250


def charts(
    run: Results, grid: CellGrid, cells: Sequence[int], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    shown = grid.for_panels(cells)
    setting, titles = grid.titles(shown)
    laws = [[run.law(index, style.label) for style in styles] for index in shown]
    # A computed law goes on into tails that no figure could show.
    ends = [law.quantile(level) for own in laws for law in own if law for level in (1e-4, 1 - 1e-4)]
    limits = scales.around([min(ends) * 0.8, max(ends) + 0.5])
    notes = []
    if len(shown) < len(run.cells):
        rest = "" if grid.exact else " Every trial's stopping time is in RUN/events/stop."
        notes.append(f"Shown: {len(shown)} of {len(run.cells):,} cells.{rest}")
    panels = list(zip(titles, laws, strict=True))
    yield Chart(
        stem="histograms",
        title="Stopping times",
        caption="Each histogram is scaled to its own tallest bar, and the marker is the mean. "
        "Undecided trials, if any, are hatched, at the step where they were cut short.",
        setting=setting,
        panels=[Subplot(title, partial(_histograms, styles, own, limits)) for title, own in panels],
        lanes=len(styles),
        notes=notes,
    )
    yield Chart(
        stem="cumulative",
        title="Trials decided by each step",
        caption="The cumulative distribution of the stopping time. A curve ends short of 100% by "
        "the share of undecided trials. The markers are the quartiles of those that decide.",
        setting=setting,
        panels=[Subplot(title, partial(_cumulative, styles, own, limits)) for title, own in panels],
        legend=styles,
        notes=notes,
    )


def _histograms(
    styles: Sequence[SeriesStyle],
    laws: Sequence[Law | None],
    limits: tuple[float, float],
    axes: Axes,
) -> list[Guide]:
    scales.logarithmic(axes, "x", "Steps", limits)
    name_lanes(axes, styles)
    # Edges lie between whole numbers, so that no bar is empty for want of a step to hold.
    edges = np.unique(np.round(np.geomspace(limits[0], limits[1] + 1, _BINS + 1))) + 0.5
    edges = np.concatenate([[limits[0]], edges[edges > limits[0]]])
    for lane, (style, law) in enumerate(zip(styles, laws, strict=True)):
        if law is None:
            say_empty(axes, lane)
            continue
        ended, undecided = (
            np.histogram(law.steps, edges, weights=weights)[0]
            for weights in (law.weights(), law.undecided)
        )
        top, decided = (0.45 * bars / ended.max() - lane for bars in (ended, ended - undecided))
        axes.axhline(-lane, color=colour(style), linewidth=0.4)
        fill: dict[str, Any] = {"fill": True, "linewidth": 0}
        axes.stairs(decided, edges, baseline=-lane, color=colour(style), alpha=0.55, **fill)
        if undecided.any():
            hatch: dict[str, Any] = {
                "facecolor": "white",
                "edgecolor": colour(style),
                "hatch": "//////",
            }
            axes.stairs(top, edges, baseline=decided, **hatch, **fill)
        axes.plot(law.mean, -lane, **marker(style))
    return []


def _cumulative(
    styles: Sequence[SeriesStyle],
    laws: Sequence[Law | None],
    limits: tuple[float, float],
    axes: Axes,
) -> list[Guide]:
    scales.logarithmic(axes, "x", "Steps", limits)
    scales.shares(axes, "y", "Trials decided")
    for style, law in zip(styles, laws, strict=True):
        if law is None:
            continue
        decided = np.cumsum(law.h0 + law.h1) / law.weights().sum()
        levels = np.linspace(0, decided[-1], _CORNERS)
        kept = np.unique(np.searchsorted(decided, levels))
        x = [limits[0], *np.clip(law.steps[kept], *limits), limits[1]]
        axes.step(x, [0, *decided[kept], decided[-1]], where="post", **line(style, 1.3))
        if decided[-1]:
            quartiles = decided[-1] * np.array([0.25, 0.5, 0.75])
            axes.plot(
                law.steps[np.searchsorted(decided, quartiles)], quartiles, **marker(style, 4.5)
            )
    return []
