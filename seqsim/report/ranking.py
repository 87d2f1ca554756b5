"""Which agent, if any, has earned the name of best in each cell."""

import enum
from collections.abc import Mapping, Sequence

import attrs

from seqsim.model.problem import Problem
from seqsim.model.targets import misses_target
from seqsim.presentation import wording
from seqsim.presentation.wording import Row
from seqsim.report.grid import CellGrid

MOST_UNDECIDED = 0.01


class Exclusion(enum.Enum):
    """Why an agent is not ranked in a cell."""

    FAILED = "it failed"
    NOT_PRIVATE = "it is not private"
    UNPROVED = "its privacy is unproved"
    NO_BUDGET = "the scenario sets no ε to hold it to"
    OVER_BUDGET = "its proved ε is above the nominal one"
    ESTIMATED = "its error rates are only estimated"
    UNGUARANTEED = "its error rates have no guarantee"
    MISSED = "it misses an error target"
    UNDECIDED = f"it leaves over {MOST_UNDECIDED:.0%} of trials undecided"


@attrs.frozen
class StepsBehind:
    """How many more steps a rival takes than the fastest agent, on the same streams."""

    rival: Row
    steps: float
    interval: tuple[float, float] | None

    @property
    def separated(self) -> bool:
        return self.interval is not None and self.interval[0] > 0

    @property
    def saving(self) -> float:
        return float(self.steps / self.rival["mean_steps"])


@attrs.frozen
class Ranking:
    cell: int
    fastest: Row | None
    gaps: list[StepsBehind]
    """To each other agent that qualifies, the nearest first."""
    excluded: list[tuple[Row, list[Exclusion]]]

    @property
    def leaders(self) -> list[str]:
        """The fastest agent and those that tie with it."""
        if self.fastest is None:
            return []
        return [self.fastest["agent"], *(g.rival["agent"] for g in self.gaps if not g.separated)]

    @property
    def closest(self) -> StepsBehind | None:
        """The gap that decides between a win and a tie."""
        return min(self.gaps, key=lambda gap: gap.separated, default=None)


def seeks_privacy(grid: CellGrid) -> bool:
    """If no agent tries to be private, they are ranked without regard to privacy."""
    rows = (row for cell in grid.measured for row in grid.rows(cell))
    return any(row["privacy"]["kind"] != "none" for row in rows)


def rank(grid: CellGrid, pairs: Mapping[int, Sequence[Row]]) -> list[Ranking]:
    """A ranking for each cell that has results. `pairs` has each cell's head-to-head rows."""
    private = seeks_privacy(grid)
    # One design serves every truth, and it can buy speed under one with errors under another.
    missed: set[tuple[Problem, str]] = {
        (grid.cells[index].problem, row["agent"])
        for index in grid.measured
        for row in grid.rows(index)
        if misses_target(grid.cells[index], row)
    }
    rankings = []
    for index in grid.measured:
        problem = grid.cells[index].problem
        judged = [
            (row, _exclusions(row, private, (problem, row["agent"]) in missed))
            for row in grid.rows(index)
        ]
        field = sorted(
            (row for row, reasons in judged if not reasons), key=lambda r: r["mean_steps"]
        )
        gaps = _gaps(field[0], field[1:], pairs.get(index, ())) if field else []
        excluded = [(row, reasons) for row, reasons in judged if reasons]
        excluded += [(row, [Exclusion.FAILED]) for row in grid.all_rows(index) if not row["trials"]]
        rankings.append(Ranking(index, field[0] if field else None, gaps, excluded))
    return rankings


def _exclusions(row: Row, private: bool, missed: bool) -> list[Exclusion]:
    claim, asked = wording.privacy(row), row["epsilon"]
    applies = {
        Exclusion.NOT_PRIVATE: private and claim.kind == "none",
        Exclusion.UNPROVED: claim.kind == "unproved",
        Exclusion.NO_BUDGET: claim.proved and asked is None,
        Exclusion.OVER_BUDGET: claim.proved and asked is not None and not claim.within(asked),
        Exclusion.ESTIMATED: row["error_guarantee"] == "estimated",
        Exclusion.UNGUARANTEED: row["error_guarantee"] not in ("proved", "exact", "estimated"),
        Exclusion.MISSED: missed,
        Exclusion.UNDECIDED: row["undecided"] > MOST_UNDECIDED,
    }
    return [reason for reason, holds in applies.items() if holds]


def _gaps(fastest: Row, rivals: Sequence[Row], pairs: Sequence[Row]) -> list[StepsBehind]:
    intervals = {}
    for pair in pairs:
        if interval := pair["steps_difference_ci"]:
            low, high = interval
            if pair["other"] == fastest["agent"]:
                intervals[pair["agent"]] = (low, high)
            elif pair["agent"] == fastest["agent"]:
                intervals[pair["other"]] = (0 - high, 0 - low)
    return [
        StepsBehind(
            rival, rival["mean_steps"] - fastest["mean_steps"], intervals.get(rival["agent"])
        )
        for rival in rivals
    ]
