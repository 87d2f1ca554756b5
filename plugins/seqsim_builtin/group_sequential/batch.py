"""Running the test: counting, releasing the counts with noise, and comparing z with boundaries."""

import bisect

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqsim import Block, Decision, Estimate, Rng, Span, Verdict
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.estimates import estimate
from seqsim_builtin.group_sequential.rule import StoppingRule
from seqsim_builtin.group_sequential.sizing import ended_early

Ints = NDArray[np.int64]


class GroupSequentialBatch:
    """Some trials of a group-sequential test. Each has a count of controls and one of treated."""

    def __init__(self, rule: StoppingRule, trials: int, rng: Rng) -> None:
        self._rule, self._rng, self._steps = rule, rng, rule.steps
        self._unreleased = np.zeros((trials, 2))
        self._released = np.zeros((trials, 2))

    def advance(self, block: Block) -> Verdict:
        rule, rows = self._rule, block.trials
        treated = rule.problem.is_treated(block.steps)
        arms = np.stack([~treated, treated], axis=1).astype(np.float64)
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
            self._unreleased[rows] += block.values[:, counted:stop] @ arms[counted:stop]
            counted, running = stop, column == -1
            self._release(look, rows[running])
            figures = self._figures(rule, look, rows)
            looks.append((stop - 1, figures))
            if path is not None:
                path[:, :, stop - 1 :] = self._path(look, rows)
            h1 = np.greater_equal(figures["z"], rule.upper[look])
            stopped = running & (h1 | np.less_equal(figures["z"], rule.lower[look]))
            if estimates is not None and stopped.any():
                column[stopped], decision[stopped] = stop - 1, h1[stopped]
                estimates[:, stopped] = estimate(rule, look, *self._released[rows[stopped]].T)
        self._unreleased[rows] += block.values[:, counted:] @ arms[counted:]
        return Verdict(
            column,
            decision,
            None if path is None else (path[0], path[1], path[2]),
            None if estimates is None else Estimate(*estimates),
            looks,
        )

    def finish(self, span: Span) -> Verdict:
        """Take a last look at the span's one step."""
        steps, rows = span.start + span.width, span.trials
        rule = ended_early(self._rule, steps // self._rule.problem.round_size)
        look = len(rule.rounds) - 1
        if steps not in self._steps:
            self._release(look, rows)
        figures = self._figures(rule, look, rows)
        figures["power"] = float(laws.law(rule, rule.planned).h1.sum())
        return Verdict(
            np.zeros(len(rows), np.int64),
            np.greater_equal(figures["z"], rule.upper[look]).astype(np.int8),
            estimate=estimate(rule, look, *self._released[rows].T),
            looks=[(0, figures)],
        )

    def _release(self, look: int, rows: Ints) -> None:
        """The only way from the data to anything that the test gives out."""
        counts, arms = self._unreleased[rows], self._rule.problem.arms
        if self._rule.epsilon is not None and len(rows):
            counts[:, -arms:] += self._rng.geometric(
                self._rule.epsilon, Span(rows, look * arms, arms)
            )
        self._released[rows] += counts
        self._unreleased[rows] = 0.0

    def _figures(self, rule: StoppingRule, look: int, rows: Ints) -> dict[str, ArrayLike]:
        control, treated = self._released[rows].T
        counts = {"control_ones": control, "treated_ones": treated}
        return {
            **(counts if rule.problem.arms == 2 else {"ones": treated}),
            "z": rule.z(look, control, treated),
            "lower": rule.lower[look],
            "upper": rule.upper[look],
        }

    def _path(self, look: int, rows: Ints) -> Floats:
        """What a trace shows from this look until the next: z, and the boundaries that it has."""
        figures = self._figures(self._rule, look, rows)
        parts = np.array(np.broadcast_arrays(*(figures[name] for name in ("z", "lower", "upper"))))
        return np.where(np.isfinite(parts), parts, np.nan)[:, :, None]
