"""The grouped SPRT's stopping rule."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import (
    Block,
    Design,
    Guarantees,
    Law,
    Ledger,
    Outline,
    Privacy,
    Problem,
    Rng,
    Span,
    Verdict,
    compiled,
)
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import REPORT
from seqsim_builtin.grouped import chain
from seqsim_builtin.grouped.ledger import GroupedLedger
from seqsim_builtin.grouped.releases import Scores, log_release
from seqsim_builtin.options import budget
from seqsim_builtin.sprt import Thresholds


@attrs.frozen(eq=False)
class GroupedDesign(Design):
    """The grouped SPRT for one problem: each release's score, and where their total stops it."""

    problem: Problem
    scores: Scores
    thresholds: Thresholds
    errors: Literal["proved", "exact", "none"]
    note: str | None = None

    def guarantees(self) -> Guarantees:
        return Guarantees(Privacy.pure(budget(self.problem)), self.errors)

    def describe(self) -> dict[str, Any]:
        return {
            "group_size": self.scores.group_size,
            **attrs.asdict(self.thresholds),
            "score_unit": self.scores.unit if self.scores.rounded else None,
            **({"note": self.note} if self.note else {}),
        }

    def outline(self) -> Outline:
        return Outline(group_size=self.scores.group_size)

    def exact(self, mean: float) -> Law:
        chances = np.exp(log_release(self.scores.group_size, mean, budget(self.problem)))
        limits = self.scores.limits(self.thresholds)
        return chain.evaluate(self.problem, self.scores, limits, chances, REPORT).law

    def next_look(self, steps: int) -> int | None:
        look = (steps // self.scores.group_size + 1) * self.scores.group_size
        return look if look <= self.problem.max_steps else None

    def start(self, trials: int, rng: Rng) -> "GroupedBatch":
        return GroupedBatch(self, trials, rng)

    def ledger(self, rng: Rng, releases: Mapping[str, Any] | None, *, in_rounds: bool) -> Ledger:
        batch = self.start(1, rng)
        return GroupedLedger(self, batch, batch.points, releases)


class GroupedBatch:
    """Some trials of the grouped SPRT."""

    def __init__(self, design: GroupedDesign, trials: int, rng: Rng) -> None:
        self._design, self._rng, self._epsilon = design, rng, budget(design.problem)
        self._open = np.zeros(trials)  # The count so far of each trial's unfinished group.
        self.points = np.zeros(trials)
        """The total of each trial's scores, which rests on its releases alone."""

    def advance(self, block: Block) -> Verdict:
        scores, thresholds = self._design.scores, self._design.thresholds
        size, limits = scores.group_size, (float(thresholds.lower), float(thresholds.upper))
        rows, values = np.array(block.trials, np.int64), np.ascontiguousarray(block.values, float)
        outside = rows.view(np.uint64).max(initial=0) >= len(self._open) and len(rows)
        if outside or values.shape != block.shape:
            raise ValueError("the block does not fit the batch")  # The loop does not check.
        ends = np.arange(size - 1 - block.start % size, block.width, size)
        groups = Span(rows, block.start // size, len(ends))
        noise = self._rng.geometric(self._epsilon, groups) if len(ends) else np.empty(groups.shape)
        statistics = np.empty((len(rows), len(ends) + 1))
        column, decision = np.empty(len(rows), np.int64), np.empty(len(rows), np.int8)
        state = self._open, self.points, rows, scores.points, scores.unit, *limits
        _release(column, decision, statistics, values, ends, noise, *state)
        if not block.traced:
            return Verdict(column, decision)
        finished = np.searchsorted(ends, np.arange(block.width), side="right")
        return Verdict(column, decision, (statistics[:, finished], *limits))


@compiled
def _release(
    column: NDArray[np.int64],
    decision: NDArray[np.int8],
    statistics: Floats,
    values: Floats,
    ends: NDArray[np.int64],
    noise: Floats,
    open_counts: Floats,
    totals: Floats,
    rows: NDArray[np.int64],
    points: Floats,
    unit: float,
    lower: float,
    upper: float,
) -> None:
    """Score the noisy count of each group that ends in one of these columns, and test the total.

    `statistics` receives the statistic before the block and after each of those groups.
    """
    u, size = np.uint64, len(points) - 1.0
    for i in range(len(rows)):
        count, total, first = open_counts[rows[i]], totals[rows[i]], u(0)
        statistics[i, 0], stop, side = total * unit, -1, -1
        for group in range(len(ends)):
            for j in range(first, u(ends[group] + 1)):
                count += values[i, j]
            total += points[int(min(size, max(0.0, count + noise[i, group])))]
            count, first = 0.0, u(ends[group] + 1)
            statistics[i, group + 1] = statistic = total * unit
            low = statistic <= lower
            stops = (stop < 0) & (low | (statistic >= upper))
            stop, side = ends[group] if stops else stop, 1 - low if stops else side
        for j in range(first, u(values.shape[1])):
            count += values[i, j]
        open_counts[rows[i]], totals[rows[i]], column[i], decision[i] = count, total, stop, side
