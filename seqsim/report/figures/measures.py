"""What is plotted of a result row, whichever way the panel is turned."""

import math
from collections.abc import Callable, Iterable, Sequence

import attrs
from matplotlib.axes import Axes

from seqsim.maths.intervals import share_interval
from seqsim.model.errors import listed
from seqsim.model.until import fixed_risk
from seqsim.presentation.remarks import named
from seqsim.presentation.rows import (
    MeasuredRow,
)
from seqsim.presentation.wording import (
    OTHER_SIDE,
)
from seqsim.report.figures import scales
from seqsim.report.figures.chart import GREY, TARGET, Guide
from seqsim.report.grid import MOST_UNDECIDED, CellGrid
from seqsim.report.styles import SeriesStyle

PRIVATE_BOUND = Guide("Lower bound for pure ε-DP tests", (1, 1.6))
WALD_BOUND = Guide("Lower bound for any test (Wald)", (5, 1.6, 1, 1.6))
_STEADY_TARGET = Guide("Limit if the mean did not drift", TARGET.dashes)
_NO_PRIVACY = Guide("Without privacy", colour=GREY)
_TRUE_VALUE = Guide("True value", TARGET.dashes)
_LEVEL_DASHES = (TARGET.dashes, PRIVATE_BOUND.dashes, WALD_BOUND.dashes)
_NO_ERRORS = Guide("Arrow: no error seen, so a 95% upper bound", arrow=-1)
_NEGLIGIBLE = Guide("Arrow: the error rate is lower still", arrow=-1)
_CUT_SHORT = Guide("Arrow: undecided trials cut the mean short", arrow=1)
_LEAST_RATE = 1e-8  # An axis that went on down would squeeze the rates that matter.

References = list[tuple[float, Guide]]


@attrs.frozen
class PlottedValue:
    """A marker and the two ends of the bar through it."""

    value: float
    low: float
    high: float
    bound: Guide | None = None
    """If `value` is only a bound, the arrow that points to where the real value lies."""


@attrs.frozen(kw_only=True)
class Measure:
    """A figure of each row, with its axis and the lines that it is read against."""

    stem: str
    title: str
    axis: str
    caption: str
    sampled: str = ""
    """The caption's sentence on intervals, which exact results do not have."""
    point: Callable[[CellGrid, MeasuredRow], PlottedValue | None]
    references: Callable[[CellGrid, int], References]
    log: bool = False
    percent: bool = False

    def points(self, grid: CellGrid, rows: Iterable[MeasuredRow]) -> list[PlottedValue]:
        return [point for row in rows if (point := self.point(grid, row))]

    def applies(self, grid: CellGrid, cell: int) -> bool:
        return bool(self.points(grid, grid.rows(cell)))

    def described(self, grid: CellGrid, cells: Sequence[int]) -> str:
        """The caption of a figure of these cells."""
        texts = [self.caption, "" if grid.exact else self.sampled]
        if self is STEPS and any(self.references(grid, index) for index in cells):
            texts.append("A lower bound limits the mean of the tests that it names.")
        rows = grid.rows(*cells) if self is ERRORS else []
        if free := named(row for row in rows if grid.remarks.at_another_baseline(row)):
            texts.append(f"Away from the baseline h0, β is no target for {free}.")
        if any(map(grid.remarks.on_the_other_side, rows)):
            texts.append(OTHER_SIDE)
        return " ".join(filter(None, texts))

    def limits(self, grid: CellGrid, cells: Sequence[int]) -> tuple[float, float]:
        """Of an axis that holds all these cells."""
        points = self.points(grid, grid.rows(*cells))
        values = [end for point in points for end in (point.value, point.low, point.high)]
        values += [p.value * 2.0**p.bound.arrow for p in points if p.bound]  # Room for the arrow.
        values += [value for index in cells for value, _ in self.references(grid, index)]
        return scales.around(values) if self.log else scales.padded(values)

    def scale(self, axes: Axes, side: scales.Side, limits: tuple[float, float]) -> None:
        if self is DECISIONS:
            scales.shares(axes, side, self.axis)
        elif self.log:
            scales.logarithmic(axes, side, self.axis, limits, percent=self.percent)
        else:
            axes.set(**{f"{side}lim": limits})
            scales.linear(axes, side, self.axis, percent=self.percent)


def _steps(grid: CellGrid, row: MeasuredRow) -> PlottedValue:
    cut_short = _CUT_SHORT if row.undecided > MOST_UNDECIDED else None
    return PlottedValue(row.mean_steps, *row.middle_steps, cut_short)


def _errors(grid: CellGrid, row: MeasuredRow) -> PlottedValue | None:
    if row.error is None:
        return None
    rate, (low, high), problem = row.error.value, row.error.ends, grid.cells[row.cell].problem
    if grid.exact:
        least = max(row.numerical_error, min(_LEAST_RATE, problem.alpha / 10, problem.beta / 10))
        shown = max(rate, least)
        return PlottedValue(shown, shown, shown, _NEGLIGIBLE if rate < least else None)
    return PlottedValue(rate, low, high) if rate else PlottedValue(high, high, high, _NO_ERRORS)


def _decisions(grid: CellGrid, row: MeasuredRow) -> PlottedValue:
    share, trials = row.accept_h1, row.trials
    if trials is None:
        return PlottedValue(share, share, share)
    low, high = share_interval(round(share * trials), trials, fixed_risk(0.05, row.until))
    return PlottedValue(share, low, high)


def _coverage(grid: CellGrid, row: MeasuredRow) -> PlottedValue | None:
    covered = row.estimate.coverage if row.estimate else None
    return PlottedValue(covered.value, *covered.ends) if covered else None


def _estimate(grid: CellGrid, row: MeasuredRow) -> PlottedValue | None:
    if not (row.estimate and math.isfinite(mean := row.estimate.mean)):
        return None
    return PlottedValue(mean, mean, mean)


def _privacy_cost(grid: CellGrid, row: MeasuredRow) -> PlottedValue | None:
    cost = grid.privacy_cost(row)
    return None if cost is None else PlottedValue(cost, cost, cost)


def _lower_bound(grid: CellGrid, index: int) -> References:
    cell, rows = grid.cells[index], grid.rows(index)
    if all(row.lower_bound is None for row in rows):
        return []
    problem = cell.problem
    private = problem.family == "bernoulli" and any(r.privacy.kind != "none" for r in rows)
    epsilon = problem.epsilon if private else None
    bound = problem.lower_bound(cell.truth, epsilon)
    return [] if bound is None else [(bound, WALD_BOUND if epsilon is None else PRIVATE_BOUND)]


def _target(grid: CellGrid, index: int) -> References:
    promised = {row.target for row in grid.rows(index)}
    return [(target, TARGET) for target in promised if target]


def _steady_limit(grid: CellGrid, index: int) -> References:
    """In a drifting cell, what would have limited the share that accepts H1."""
    cell = grid.cells[index]
    (h0, h1), problem = cell.hypotheses, cell.problem
    limits = {h0: problem.alpha} | ({h1: 1 - problem.beta} if h1 == problem.h1 else {})
    return [] if cell.steady or cell.truth not in limits else [(limits[cell.truth], _STEADY_TARGET)]


def _levels(grid: CellGrid, index: int) -> References:
    agents: dict[float, list[str]] = {}
    for row in grid.rows(index):
        if (found := row.estimate) and found.coverage and found.level:
            agents.setdefault(round(found.level, 12), []).append(row.agent)
    if len(agents) == 1:
        return [(level, Guide("Stated level", TARGET.dashes)) for level in agents]
    return [
        (level, Guide(f"Level stated by {listed(labels, most=2)}", _LEVEL_DASHES[place % 3]))
        for place, (level, labels) in enumerate(agents.items())
    ]


def _true_value(grid: CellGrid, index: int) -> References:
    value = grid.cells[index].estimand
    return [] if value is None else [(value, _TRUE_VALUE)]


STEPS = Measure(
    stem="steps",
    title="Mean stopping time",
    axis="Steps: mean and middle 95%",
    caption="Markers are means. A bar holds the middle 95% of the trials: it is the spread of the "
    "stopping time, not the uncertainty of its mean. Crowded curves take turns to have one.",
    point=_steps,
    references=_lower_bound,
    log=True,
)
ERRORS = Measure(
    stem="errors",
    title="Error rate",
    axis="Wrong decisions",
    caption="The share of wrong decisions. The target is α where accepting H1 is wrong, and β "
    "where accepting H0 is.",
    sampled="Bars are 95% intervals.",
    point=_errors,
    references=_target,
    log=True,
    percent=True,
)
DECISIONS = Measure(
    stem="decisions",
    title="Decisions for H1",
    axis="Trials that accept H1",
    caption="The share of trials that accept H1. Neither decision counts as wrong where the mean "
    "drifts or lies between the hypotheses.",
    sampled="Bars are 95% intervals.",
    point=_decisions,
    references=_steady_limit,
    percent=True,
)
COVERAGE = Measure(
    stem="coverage",
    title="Coverage",
    axis="Intervals that hold the truth",
    caption="How often the interval that comes with the verdict holds the true value.",
    sampled="Bars are 95% intervals.",
    point=_coverage,
    references=_levels,
    percent=True,
)
ESTIMATES = Measure(
    stem="estimates",
    title="Mean estimate",
    axis="Mean estimate",
    caption="The distance from the true value is the bias, which stopping early can cause.",
    point=_estimate,
    references=_true_value,
)
PRIVACY_COST = Measure(
    stem="privacy-cost",
    title="What privacy costs",
    axis="Extra steps on average",
    caption="Each agent's mean stopping time, against that of the same design without privacy.",
    point=_privacy_cost,
    references=lambda grid, index: [(0, _NO_PRIVACY)],
    percent=True,
)


def fitting(grid: CellGrid, cells: Sequence[int]) -> list[tuple[Measure, list[int]]]:
    """The measures that these cells call for, each with the cells that have it."""
    unjudged = [index for index in cells if grid.cells[index].wrong is None]
    found = [
        (
            measure,
            [i for i in (unjudged if measure is DECISIONS else cells) if measure.applies(grid, i)],
        )
        for measure in (PRIVACY_COST, STEPS, ERRORS, DECISIONS, COVERAGE)
    ]
    return [(measure, own) for measure, own in found if own]


def having(
    grid: CellGrid, measure: Measure, styles: Iterable[SeriesStyle], cells: Sequence[int]
) -> list[SeriesStyle]:
    """The agents that have this measure. Every agent has steps, if only to be shown as failed."""
    labels = {row.agent for row in grid.rows(*cells) if measure.point(grid, row)}
    return [style for style in styles if measure is STEPS or style.label in labels]
