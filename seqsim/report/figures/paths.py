"""A few trials, step by step, between their thresholds."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes

from seqsim.analysis.run import Run
from seqsim.maths.arrays import Floats
from seqsim.report.figures import fonts, scales
from seqsim.report.figures.chart import GREY, INK, THRESHOLDS, Chart, Guide, Subplot, line, marker
from seqsim.report.grid import CellGrid
from seqsim.report.styles import SeriesStyle

_TRIALS = 3
_POINTS = 300
_MOST_TABLES = 100  # At most 13 million events, which take a second or two to read.
_MOST_CELLS_TRIED = 10
_COLUMNS = ("step", "statistic", "lower", "upper")


@attrs.define
class SamplePath:
    """What is kept of one agent's step events in one trial."""

    last: int
    decided: bool
    pieces: list[Floats] = attrs.Factory(list)
    """Each with a row for each of `_COLUMNS`."""

    @property
    def whole(self) -> bool:
        return bool(self.pieces) and self.pieces[-1][0, -1] == self.last

    def add(self, events: Floats) -> None:
        steps = events[0]
        wanted = ((steps - 1) % -(-self.last // _POINTS) == 0) | (steps == self.last)
        if wanted.any():
            self.pieces.append(events[:, wanted])


def charts(
    run: Run, grid: CellGrid, cells: Sequence[int], styles: Sequence[SeriesStyle]
) -> Iterator[Chart]:
    # The middle of a sweep is more typical than its ends.
    middle = (len(cells) - 1) // 2
    for index in [*cells[middle:], *cells[:middle]][:_MOST_CELLS_TRIED]:
        finished = {row.agent for row in grid.rows(index)}
        found = read_paths(run, index, [style.label for style in styles if style.label in finished])
        if found:
            break
    else:
        return
    notes = [
        f"Shown: cell {index}. “seqsim trace RUN --cell N --trial N” prints any trial in full."
    ]
    if not all(path.whole for own in found.values() for path in own):
        notes.append("The log is too long to read to the end here, so some paths break off early.")
    yield Chart(
        stem="paths",
        title="Sample paths",
        caption="The first few trials of one cell. Every agent sees the same streams, and has a "
        "statistic and thresholds on a scale of its own. A marker is a decision, and a long path "
        f"is thinned to {_POINTS} steps. Paths are a test's inner state, which no privacy "
        "guarantee covers.",
        setting=grid.titles([index])[0],
        panels=[
            Subplot(fonts.fitted(style, 5.0), partial(_draw, style, found[style.label]))
            for style in styles
            if style.label in found
        ],
        notes=notes,
    )


def read_paths(run: Run, cell: int, labels: Sequence[str]) -> dict[str, list[SamplePath]]:
    """The agents' first trials in a cell, reading no further into the log than they go."""
    stops = next(run.stops(cell))
    trials = stops["trial"].to_numpy()
    first = int(trials.min())
    found = {
        (stop["agent"], stop["trial"]): SamplePath(stop["step"], stop["decision"] != "undecided")
        for row in np.flatnonzero(trials < first + _TRIALS)
        for stop in stops.slice(row, 1).to_pylist()
        if stop["agent"] in labels
    }
    for table in itertools.islice(run.steps(cell), _MOST_TABLES):
        for key, events in _events(table, first + _TRIALS):
            if key in found:
                found[key].add(events)
        if all(path.whole for path in found.values()):
            break
    by_agent: dict[str, list[SamplePath]] = {}
    for (label, _), path in found.items():
        if path.pieces:
            by_agent.setdefault(label, []).append(path)
    return by_agent


def _events(table: Any, end: int) -> Iterator[tuple[tuple[str, int], Floats]]:
    """The events of the trials numbered below `end`, by agent and trial."""
    trials, agents = table["trial"].to_numpy(), table["agent"].combine_chunks()
    rows = np.flatnonzero(trials < end)
    trials, codes = trials[rows], agents.indices.to_numpy()[rows]
    values = np.array([table[name].to_numpy()[rows] for name in _COLUMNS], float)
    for code, trial in itertools.product(np.unique(codes), np.unique(trials)):
        own = values[:, (codes == code) & (trials == trial)]
        yield (agents.dictionary[code].as_py(), int(trial)), own


def _draw(style: SeriesStyle, found: Sequence[SamplePath], axes: Axes) -> Iterator[Guide]:
    anything = False
    for path in found:
        events = np.concatenate(path.pieces, axis=1)
        steps, statistic, lower, upper = np.where(np.abs(events) < scales.LARGEST, events, np.nan)
        dot = "." if len(steps) == 1 else ""  # One step makes no line.
        for threshold in (lower, upper):
            if (known := np.isfinite(threshold)).any():
                axes.plot(steps[known], threshold[known], marker=dot, color=GREY, linewidth=0.6)
                yield THRESHOLDS
        known = np.isfinite(statistic)
        axes.plot(
            steps[known], statistic[known], marker=dot, **line(style, 1.0), alpha=0.85, zorder=3
        )
        if path.whole and path.decided:
            axes.plot(steps[-1], statistic[-1], markeredgecolor=INK, **marker(style, 6))
        anything |= bool(known.any())
    axes.set_xlim(0, 1.05 * max(path.pieces[-1][0, -1] for path in found))
    scales.linear(axes, "x", "Step", whole=True)
    if anything:
        scales.linear(axes, "y", "Statistic")
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no statistic logged", transform=axes.transAxes, ha="center")
