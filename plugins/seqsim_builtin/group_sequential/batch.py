"""Simulating the test: summing, releasing the sums with noise, and comparing z with boundaries."""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from seqsim import Block, Decision, Estimate, Rng, Span, Verdict
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential import figures, laws
from seqsim_builtin.group_sequential.contrast import Contrast
from seqsim_builtin.group_sequential.estimates import estimate
from seqsim_builtin.group_sequential.looks import ended_early
from seqsim_builtin.group_sequential.releases import Ints, Totals
from seqsim_builtin.group_sequential.rule import LookSize, StoppingRule


class GroupSequentialBatch:
    """Some trials of a group-sequential test, which keep the planned boundaries.

    When the arms do not come in rounds, each trial's z is at its own sizes of the arms.
    """

    def __init__(self, rule: StoppingRule, trials: int, rng: Rng) -> None:
        self._rule, self._rng, self._steps = rule, rng, rule.steps
        self._unreleased, self._released = rule.sums.zeros(trials), rule.sums.zeros(trials)
        self._in_rounds = True
        # Out of rounds: each trial's treated so far, and as of its latest release.
        self._treated, self._treated_released = np.zeros((2, trials))

    def advance(self, block: Block) -> Verdict:
        rule, rows = self._rule, block.trials
        self._in_rounds = block.in_rounds
        first, end = (bisect.bisect(self._steps, block.start + n) for n in (0, block.width))
        path = np.full((3, *block.shape), np.nan) if block.traced else None
        if path is not None and first:
            path[:] = self._path(first - 1, rows)

        column = np.full(len(rows), -1, np.int64)
        decision = np.full(len(rows), Decision.UNDECIDED, np.int8)
        estimates = np.full((3, len(rows)), np.nan) if end > first else None
        looks, counted = [], 0
        for look in range(first, end):
            stop = self._steps[look] - block.start
            self._add(block, slice(counted, stop))
            counted, running = stop, column == -1
            self._release(look, rows[running])
            shown = self._figures(rule, look, rows)
            looks.append((stop - 1, shown))
            if path is not None:
                path[:, :, stop - 1 :] = self._path(look, rows)
            h1 = rule.accepts_h1(look, np.asarray(shown["z"]))
            stopped = running & (h1 | np.less_equal(shown["z"], rule.lower[look]))
            if estimates is not None and stopped.any():
                column[stopped], decision[stopped] = stop - 1, h1[stopped]
                estimates[:, stopped] = self._estimate(rule, look, rows[stopped])
        if counted < block.width:
            self._add(block, slice(counted, None))
        return Verdict(
            column,
            decision,
            None if path is None else (path[0], path[1], path[2]),
            None if estimates is None else Estimate(*estimates),
            looks,
        )

    def finish(self, span: Span) -> Verdict:
        """Take a last look at the span's one step."""
        steps, rows, problem = span.start + span.width, span.trials, self._rule.problem
        look = bisect.bisect_left(self._steps, steps)
        control, treated = problem.by_arm(steps) if problem.arms == 2 else (0, steps)
        rule = ended_early(self._rule, LookSize(control, treated, look + 1))
        if steps not in self._steps:
            self._release(look, rows)
        shown = self._figures(rule, look, rows) | {"power": laws.power(rule)}
        return Verdict(
            np.zeros(len(rows), np.int64),
            rule.accepts_h1(look, np.asarray(shown["z"])).astype(np.int8),
            estimate=self._estimate(rule, look, rows),
            looks=[(0, shown)],
        )

    def _add(self, block: Block, columns: slice) -> None:
        if block.in_rounds or block.treated is None:
            treated = self._rule.problem.is_treated(block.steps[columns])
        else:
            treated = block.treated[:, columns]
            self._treated[block.trials] += np.count_nonzero(treated, axis=1)
        sums = self._rule.sums.of(block.values[:, columns], treated)
        _add_at(self._unreleased, block.trials, sums)

    def _release(self, look: int, rows: Ints) -> None:
        secret = self._unreleased.take(rows, axis=2)
        _add_at(self._released, rows, self._rule.sums.release(secret, self._rng, rows, look))
        _add_at(self._unreleased, rows, -secret)
        if not self._in_rounds:
            self._treated_released[rows] = self._treated[rows]

    def _statistic(self, rule: StoppingRule, look: int, rows: Ints) -> tuple[Contrast, Totals]:
        sizes = None
        if not self._in_rounds:
            treated = np.clip(self._treated_released[rows], 1, rule.steps[look] - 1)
            sizes = rule.steps[look] - treated, treated
        contrast, released = rule.at(look, sizes), self._released.take(rows, axis=2)
        return contrast, rule.sums.totals(released, contrast.control, contrast.treated)

    def _lacks_an_arm(self, rule: StoppingRule, look: int, rows: Ints) -> np.ndarray:
        return np.asarray(self._treated_released[rows] % rule.steps[look] == 0)

    def _figures(self, rule: StoppingRule, look: int, rows: Ints) -> dict[str, ArrayLike]:
        shown = figures.of_look(rule, look, *self._statistic(rule, look, rows))
        if not self._in_rounds:
            shown["z"] = np.where(self._lacks_an_arm(rule, look, rows), 0.0, shown["z"])
        return shown

    def _estimate(self, rule: StoppingRule, look: int, rows: Ints) -> Estimate:
        contrast, totals = self._statistic(rule, look, rows)
        found = estimate(rule, look, contrast, totals)
        if self._in_rounds:
            return found
        nothing = np.array([contrast.edge, *contrast.limits])[:, None]
        return Estimate(*np.where(self._lacks_an_arm(rule, look, rows), nothing, np.array(found)))

    def _path(self, look: int, rows: Ints) -> Floats:
        """What a trace shows from this look until the next: z, and the boundaries that it has."""
        rule, z = self._rule, self._figures(self._rule, look, rows)["z"]
        statistic = np.abs(z) if rule.problem.sides == 2 else z
        parts = np.array(np.broadcast_arrays(statistic, rule.lower[look], rule.upper[look]))
        return np.where(np.isfinite(parts), parts, np.nan)[:, :, None]


def _add_at(sums: Floats, rows: Ints, more: Floats) -> None:
    """Add to some trials' sums one sum at a time, which NumPy does several times faster."""
    for index in np.ndindex(sums.shape[:2]):
        sums[index][rows] += more[index]
