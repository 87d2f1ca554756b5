"""The grouped SPRT's stopping rule."""

from typing import Any, Literal

import attrs
import numpy as np

from seqsim import (
    Batch,
    Block,
    Decision,
    Design,
    Guarantees,
    Law,
    Privacy,
    Problem,
    Rng,
    RunningSum,
    Span,
    Verdict,
)
from seqsim_builtin.exact.evaluation import REPORT
from seqsim_builtin.grouped import chain
from seqsim_builtin.grouped.releases import Scores, log_release
from seqsim_builtin.options import budget
from seqsim_builtin.sprt import Thresholds


@attrs.frozen(eq=False)
class GroupedDesign(Design):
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

    def exact(self, mean: float) -> Law:
        chances = np.exp(log_release(self.scores.group_size, mean, budget(self.problem)))
        limits = self.scores.limits(self.thresholds)
        return chain.evaluate(self.problem, self.scores, limits, chances, REPORT).law

    def next_look(self, steps: int) -> int | None:
        look = (steps // self.scores.group_size + 1) * self.scores.group_size
        return look if look <= self.problem.max_steps else None

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self, trials, rng)


class _Batch:
    def __init__(self, design: GroupedDesign, trials: int, rng: Rng) -> None:
        self._design, self._rng, self._epsilon = design, rng, budget(design.problem)
        self._open = np.zeros(trials)  # The count so far of each trial's unfinished group.
        self._points = RunningSum(trials)
        self._statistic = np.zeros(trials)

    def advance(self, block: Block) -> Verdict:
        scores, (lower, upper) = self._design.scores, attrs.astuple(self._design.thresholds)
        size, rows = scores.group_size, block.trials
        ends = np.arange(size - 1 - block.start % size, block.width, size)
        starts = np.append(0, ends[ends < block.width - 1] + 1)
        counts = np.add.reduceat(block.values, starts, axis=1, dtype=np.float64)
        counts[:, 0] += self._open[rows]
        self._open[rows] = counts[:, -1] if len(starts) > len(ends) else 0.0

        statistic = self._statistic[rows, None]
        column = np.full(len(rows), -1, np.int64)
        decision = np.full(len(rows), Decision.UNDECIDED, np.int8)
        if len(ends):
            groups = Span(rows, block.start // size, len(ends))
            noisy = counts[:, : len(ends)] + self._rng.geometric(self._epsilon, groups)
            releases = np.clip(noisy, 0, size, out=noisy).astype(np.intp)
            after = self._points.add(groups, scores.points[releases])
            after *= scores.unit
            self._statistic[rows] = after[:, -1]
            verdict = Verdict.crossing(after, lower, upper)
            column, decision = np.append(ends, -1)[verdict.column], verdict.decision
            if block.traced:
                finished = np.searchsorted(ends, np.arange(block.width), side="right")
                statistic = np.hstack([statistic, after])[:, finished]
        return Verdict(column, decision, (statistic, lower, upper) if block.traced else None)
