"""Which agent, if any, has earned the name of best in each cell."""

import enum
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import attrs
from scipy.special import stdtrit

from seqsim.maths.intervals import share_interval
from seqsim.model.problem import Problem
from seqsim.presentation.rows import (
    MeasuredRow,
    PairRow,
    ResultRow,
    Uncertain,
    by_agent,
)
from seqsim.presentation.settings import hypothesis
from seqsim.report.grid import MOST_UNDECIDED, CellGrid

FALSE_LEAD = 0.001
"""The chance that any two equally quick agents are told apart, anywhere in a report."""
EXPECTED_ERRORS = 20
"""With this many errors expected at the target, twice the target is very likely to be caught."""
_EXACT_TIE = 1e-4  # Searched thresholds have five digits, so closer means differ by rounding.


class Exclusion(enum.Enum):
    """Why an agent is not ranked in a cell."""

    FAILED = "it failed"
    NOT_PRIVATE = "it is not private"
    UNPROVED = "its privacy is unproved"
    NO_BUDGET = "the scenario sets no ε to hold it to"
    OVER_BUDGET = "its ε is above the nominal one"
    ONE_ERROR = "its error rates are only estimated, and checking them needs both truths, h0 and h1"
    FEW_TRIALS = "its error rates are only estimated, and there are too few trials to check them"
    UNGUARANTEED = "its error rates have no guarantee"
    MISSED = "it misses an error target"
    UNDECIDED = f"it leaves over {MOST_UNDECIDED:.0%} of trials undecided"


@attrs.frozen
class StepsBehind:
    """How many more steps a rival takes than the fastest agent, on the same streams."""

    rival: MeasuredRow
    steps: Uncertain
    """Its interval is for this pair alone."""
    tied: bool

    @property
    def saving(self) -> float:
        return self.steps.value / self.rival.mean_steps


@attrs.frozen
class Ranking:
    """The agents of one cell: the fastest that qualifies, its rivals, and the rest."""

    cell: int
    fastest: MeasuredRow | None
    gaps: list[StepsBehind]
    """To each other agent that qualifies, the nearest first."""
    excluded: list[tuple[ResultRow, list[Exclusion]]]

    @property
    def leaders(self) -> list[str]:
        """The fastest agent and those that tie with it."""
        if self.fastest is None:
            return []
        return [self.fastest.agent, *(gap.rival.agent for gap in self.gaps if gap.tied)]

    @property
    def closest(self) -> StepsBehind | None:
        """The gap that decides between a win and a tie."""
        return min(self.gaps, key=lambda gap: not gap.tied, default=None)


def seeks_privacy(grid: CellGrid) -> bool:
    """If no agent tries to be private, they are ranked without regard to privacy."""
    return any(row.privacy.kind != "none" for row in grid.known)


def rank(grid: CellGrid, pairs: Mapping[int, Sequence[PairRow]]) -> list[Ranking]:
    """A ranking for each cell that has results. `pairs` has each cell's head-to-head rows."""
    reasons = _exclusions(grid)
    fields = {
        index: [row for row in grid.rows(index) if not reasons[index, row.agent]]
        for index in grid.measured
    }
    comparisons = sum(math.comb(len(field), 2) for field in fields.values())
    rankings = []
    for index, field in fields.items():
        field.sort(key=lambda row: row.mean_steps)
        excluded = [
            (row, why)
            for row in grid.all_rows(index)
            if (why := reasons.get((index, row.agent), [Exclusion.FAILED]))
        ]
        gaps = _gaps(field, pairs.get(index, ()), comparisons) if field else []
        rankings.append(Ranking(index, field[0] if field else None, gaps, excluded))
    return rankings


def _exclusions(grid: CellGrid) -> dict[tuple[int, str], list[Exclusion]]:
    """By cell and agent. One design serves every truth, and can buy speed under one of them with
    errors or undecided trials under another, so those count against it under all."""
    private, undecided = seeks_privacy(grid), _undecided(grid)
    problems: dict[Problem, list[int]] = {}
    for index in grid.measured:
        problems.setdefault(grid.cells[index].problem, []).append(index)
    reasons = {}
    for cells in problems.values():
        for label, rows in by_agent(grid.rows(*cells)).items():
            of_errors = _error_exclusions(grid, rows)
            for row in rows:
                claim = row.privacy
                applies = {
                    Exclusion.NOT_PRIVATE: private and claim.kind == "none",
                    Exclusion.UNPROVED: claim.kind == "unproved",
                    Exclusion.NO_BUDGET: claim.proved and row.epsilon is None,
                    Exclusion.OVER_BUDGET: row.over_budget,
                    Exclusion.UNDECIDED: (row.cell, label) in undecided,
                }
                reasons[row.cell, label] = [why for why in applies if applies[why]] + of_errors
    return reasons


def _error_exclusions(grid: CellGrid, rows: Sequence[MeasuredRow]) -> list[Exclusion]:
    """Of one agent, from its rows for one problem."""
    guarantee = rows[0].error_guarantee
    reasons = [Exclusion.UNGUARANTEED] if guarantee == "none" else []
    if any(map(grid.remarks.missed, rows)):
        return [*reasons, Exclusion.MISSED]
    if guarantee != "estimated":
        return reasons
    checked = set()
    for row in rows:
        truth = hypothesis(grid.cells[row.cell])
        if truth and row.error and row.target and row.in_scope:
            checked.add(truth)
            if row.trials and row.error.ends[1] > row.target < EXPECTED_ERRORS / row.trials:
                reasons = [Exclusion.FEW_TRIALS]
    return reasons if len(checked) == 2 else [Exclusion.ONE_ERROR]


def _undecided(grid: CellGrid) -> set[tuple[int, str]]:
    """The cells and agents that are ruled out by undecided trials."""
    found = set()
    for cells in grid.groups("truth", grid.measured):
        for index in cells:
            rows = grid.rows(index)
            # Two agents near the limit must not fall on its two sides by chance.
            within = [row for row in rows if row.undecided <= MOST_UNDECIDED]
            passed = _linked(within, rows, _as_often_undecided)
            affected = [index] if grid.cells[index].wrong is None else cells
            found |= {(i, r.agent) for r in rows if r.agent not in passed for i in affected}
    return found


def _as_often_undecided(one: MeasuredRow, other: MeasuredRow) -> bool:
    if (trials := one.trials) is None:
        return False
    (low, high), (other_low, other_high) = (
        share_interval(round(row.undecided * trials), trials, 0.01) for row in (one, other)
    )
    return low <= other_high and other_low <= high


def _linked(
    start: Sequence[MeasuredRow],
    rows: Iterable[MeasuredRow],
    alike: Callable[[MeasuredRow, MeasuredRow], bool],
) -> set[str]:
    """The agents of `start`, and all that a chain of agents that are alike leads to.

    A line drawn anywhere within such a chain could part two agents that are the same.
    """
    group, labels = list(start), {row.agent for row in start}
    rest = [row for row in rows if row.agent not in labels]
    for member in group:
        near = [alike(member, row) for row in rest]
        group += [row for row, joins in zip(rest, near, strict=True) if joins]
        rest = [row for row, joins in zip(rest, near, strict=True) if not joins]
    return {row.agent for row in group}


def _gaps(
    field: Sequence[MeasuredRow], pairs: Sequence[PairRow], comparisons: int
) -> list[StepsBehind]:
    fastest, *rivals = field
    reach = {
        frozenset((pair.agent.agent, pair.other.agent)): (interval[1] - interval[0]) / 2
        for pair in pairs
        if (interval := pair.steps.ci)
    }

    def alike(one: MeasuredRow, other: MeasuredRow) -> bool:
        apart, trials = abs(one.mean_steps - other.mean_steps), one.trials
        if trials is None:
            return apart <= _EXACT_TIE * one.mean_steps
        if (own := reach.get(frozenset((one.agent, other.agent)))) is None:
            return True
        wide, usual = stdtrit(trials - 1, [FALSE_LEAD / comparisons / 2, 0.025])
        return bool(apart <= own * wide / usual)

    leaders, gaps = _linked([fastest], rivals, alike), []
    for rival in rivals:
        steps = rival.mean_steps - fastest.mean_steps
        own = reach.get(frozenset((rival.agent, fastest.agent)))
        interval = None if own is None else (steps - own, steps + own)
        gaps.append(StepsBehind(rival, Uncertain(steps, interval), rival.agent in leaders))
    return gaps
