"""What is plotted of a result row, whichever way the panel is turned."""

from collections.abc import Callable, Sequence
from typing import Literal

import attrs
from matplotlib.axes import Axes

from seqsim.maths.intervals import share_interval
from seqsim.presentation.wording import Row
from seqsim.report.figures import scales
from seqsim.report.figures.chart import STEADY_TARGET, TARGET, Guide, lower_bound, steady_limit
from seqsim.report.grid import CellGrid
from seqsim.report.ranking import MOST_UNDECIDED


@attrs.frozen
class PlottedValue:
    value: float
    low: float
    high: float
    bound: Literal[-1, 0, 1] = 0
    """Which way the real value lies, if `value` is only a bound on it."""


@attrs.frozen(kw_only=True)
class Measure:
    stem: str
    title: str
    axis: str
    caption: str
    point: Callable[[Row], PlottedValue]
    reference: Callable[[CellGrid, int], tuple[float, Guide] | None]
    applies: Callable[[CellGrid, int], bool]
    percent: bool

    def limits(self, grid: CellGrid, cells: Sequence[int]) -> tuple[float, float] | None:
        """Of a log axis that holds all these cells, or None for a linear one from 0 to 100%."""
        if self is DECISIONS:
            return None
        points = [self.point(row) for index in cells for row in grid.rows(index)]
        values = [end for point in points for end in (point.value, point.low, point.high)]
        values += [point.value * 2.0**point.bound for point in points]  # Room for the arrow.
        values += [found[0] for index in cells if (found := self.reference(grid, index))]
        return scales.around(values)

    def scale(self, axes: Axes, side: scales.Side, limits: tuple[float, float] | None) -> None:
        if limits is None:
            scales.shares(axes, side, self.axis)
        else:
            scales.logarithmic(axes, side, self.axis, limits, percent=self.percent)


def _steps(row: Row) -> PlottedValue:
    cut_short = row["undecided"] > MOST_UNDECIDED
    low, high = row["quantiles"]["2.5"], row["quantiles"]["97.5"]
    return PlottedValue(row["mean_steps"], low, high, 1 if cut_short else 0)


def _errors(row: Row) -> PlottedValue:
    low, high = row["error_ci"]
    return (
        PlottedValue(row["error_rate"], low, high)
        if row["error_rate"]
        else PlottedValue(high, high, high, -1)
    )


def _decisions(row: Row) -> PlottedValue:
    low, high = share_interval(round(row["accept_h1"] * row["trials"]), row["trials"])
    return PlottedValue(row["accept_h1"], low, high)


def _target(grid: CellGrid, index: int) -> tuple[float, Guide] | None:
    target = grid.cells[index].error_target
    return None if target is None else (target, TARGET)


def _steady_target(grid: CellGrid, index: int) -> tuple[float, Guide] | None:
    limit = steady_limit(grid.cells[index])
    return None if limit is None else (limit, STEADY_TARGET)


STEPS = Measure(
    stem="steps",
    title="Mean stopping time",
    axis="Steps: mean and middle 95%",
    caption="Markers are means. Around each is the range that holds the middle 95% of the "
    "trials: the spread of the stopping time, not the uncertainty of its mean. A lower bound, "
    "where one holds, limits the mean of the tests that it names, on independent draws.",
    point=_steps,
    reference=lower_bound,
    applies=lambda grid, index: True,
    percent=False,
)
ERRORS = Measure(
    stem="errors",
    title="Error rate",
    axis="Wrong decisions",
    caption="The share of wrong decisions, with its 95% Clopper-Pearson interval. The target is "
    "α where accepting H1 is wrong, and β where accepting H0 is.",
    point=_errors,
    reference=_target,
    applies=lambda grid, index: grid.cells[index].wrong is not None,
    percent=True,
)
DECISIONS = Measure(
    stem="decisions",
    title="Decisions for H1",
    axis="Trials that accept H1",
    caption="The share of trials that accept H1, with its 95% Clopper-Pearson interval. Neither "
    "decision counts as wrong where the mean drifts or lies between the hypotheses.",
    point=_decisions,
    reference=_steady_target,
    applies=lambda grid, index: grid.cells[index].wrong is None,
    percent=True,
)
MEASURES = (STEPS, ERRORS, DECISIONS)
