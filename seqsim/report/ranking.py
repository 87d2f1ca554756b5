"""Which agent, if any, has earned the name of best in each cell."""

import enum
from collections.abc import Mapping, Sequence

import attrs

from seqsim.model.problem import Problem
from seqsim.model.targets import misses_target
from seqsim.presentation import wording
from seqsim.presentation.wording import Row
from seqsim.report.sweeps import Sweeps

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
class Gap:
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
    gaps: list[Gap]
    """To each other agent that qualifies, the nearest first."""
    barred: list[tuple[Row, list[Exclusion]]]

    @property
    def leaders(self) -> list[str]:
        """The fastest agent and those that tie with it."""
        if self.fastest is None:
            return []
        return [self.fastest["agent"], *(g.rival["agent"] for g in self.gaps if not g.separated)]

    @property
    def closest(self) -> Gap | None:
        """The gap that decides between a win and a tie."""
        return min(self.gaps, key=lambda gap: gap.separated, default=None)


def seeks_privacy(sweeps: Sweeps) -> bool:
    """If no agent tries to be private, they are ranked without regard to privacy."""
    rows = (row for cell in sweeps.measured for row in sweeps.rows(cell))
    return any(row["privacy"]["kind"] != "none" for row in rows)


def rank(sweeps: Sweeps, pairs: Mapping[int, Sequence[Row]]) -> list[Ranking]:
    """A ranking for each cell that has results. `pairs` has each cell's head-to-head rows."""
    private = seeks_privacy(sweeps)
    # One design serves every truth, and it can buy speed under one with errors under another.
    missed: set[tuple[Problem, str]] = {
        (sweeps.cells[index].problem, row["agent"])
        for index in sweeps.measured
        for row in sweeps.rows(index)
        if misses_target(sweeps.cells[index], row)
    }
    rankings = []
    for index in sweeps.measured:
        problem = sweeps.cells[index].problem
        judged = [
            (row, _bars(row, private, (problem, row["agent"]) in missed))
            for row in sweeps.rows(index)
        ]
        field = sorted((row for row, bars in judged if not bars), key=lambda r: r["mean_steps"])
        gaps = _gaps(field[0], field[1:], pairs.get(index, ())) if field else []
        barred = [(row, bars) for row, bars in judged if bars]
        barred += [(row, [Exclusion.FAILED]) for row in sweeps.all_rows(index) if not row["trials"]]
        rankings.append(Ranking(index, field[0] if field else None, gaps, barred))
    return rankings


def _bars(row: Row, private: bool, missed: bool) -> list[Exclusion]:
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
    return [bar for bar, holds in applies.items() if holds]


def _gaps(fastest: Row, rivals: Sequence[Row], pairs: Sequence[Row]) -> list[Gap]:
    intervals = {}
    for pair in pairs:
        if interval := pair["steps_difference_ci"]:
            low, high = interval
            if pair["other"] == fastest["agent"]:
                intervals[pair["agent"]] = (low, high)
            elif pair["agent"] == fastest["agent"]:
                intervals[pair["other"]] = (0 - high, 0 - low)
    return [
        Gap(rival, rival["mean_steps"] - fastest["mean_steps"], intervals.get(rival["agent"]))
        for rival in rivals
    ]
