"""The grouped SPRT with a last group, at which it always decides, and the search for one."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from seqsim import (
    Block,
    Decision,
    Design,
    Guarantees,
    Law,
    Ledger,
    Outline,
    Problem,
    Rng,
    Verdict,
)
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import REPORT
from seqsim_builtin.grouped import chain, tuning
from seqsim_builtin.grouped.design import GroupedBatch, GroupedDesign
from seqsim_builtin.grouped.ledger import GroupedLedger
from seqsim_builtin.grouped.releases import Releases, Scores, log_release
from seqsim_builtin.options import budget
from seqsim_builtin.sprt import Thresholds

POINTS = 256
"""Between the guaranteed thresholds. So coarse a lattice does no harm over so few groups."""
_MOST_GROUPS = 64
_SIZES = 48
# How far beyond those of the test with no last group each threshold is tried, in points.
_WIDENINGS = np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80])


@attrs.frozen(eq=False)
class TruncatedDesign(Design):
    """A grouped test whose last group accepts H1 if the sum is above `final`, and otherwise H0."""

    untruncated: GroupedDesign
    max_groups: int
    final: float

    @classmethod
    def of(
        cls, problem: Problem, size: int, thresholds: Thresholds, max_groups: int, final: float
    ) -> "TruncatedDesign":
        scores = Releases.of(problem, size).on_lattice(POINTS)
        shortened = attrs.evolve(problem, max_steps=size * max_groups)
        return cls(GroupedDesign(shortened, scores, thresholds, "exact"), max_groups, final)

    def guarantees(self) -> Guarantees:
        return self.untruncated.guarantees()

    def describe(self) -> dict[str, Any]:
        size = self.untruncated.problem.max_steps
        ending = {"max_groups": self.max_groups, "final": self.final, "size": size}
        return self.untruncated.describe() | ending

    def outline(self) -> Outline:
        return attrs.evolve(self.untruncated.outline(), size=self.untruncated.problem.max_steps)

    def exact(self, mean: float) -> Law:
        problem, scores = self.untruncated.problem, self.untruncated.scores
        chances = np.exp(log_release(scores.group_size, mean, budget(problem)))
        limits, final = (
            scores.limits(self.untruncated.thresholds),
            math.ceil(self.final / scores.unit),
        )
        return chain.evaluate(problem, scores, limits, chances, REPORT, final=final).law

    def next_look(self, steps: int) -> int | None:
        return self.untruncated.next_look(steps)

    def start(self, trials: int, rng: Rng) -> "_TruncatedBatch":
        last = self.untruncated.problem.max_steps
        return _TruncatedBatch(self.untruncated.start(trials, rng), last, self.final)

    def ledger(self, rng: Rng, releases: Mapping[str, Any] | None, *, in_rounds: bool) -> Ledger:
        batch = self.start(1, rng)
        return GroupedLedger(self, batch, batch.untruncated.points, releases)


@attrs.frozen
class _TruncatedBatch:
    untruncated: GroupedBatch
    last_step: int
    final: float

    def advance(self, block: Block) -> Verdict:
        width = self.last_step - block.start
        if not 0 < width <= block.width:
            return self.untruncated.advance(block)
        # Traced, so that the verdict's path gives the sum at the last step.
        cut = attrs.evolve(block, width=width, values=block.values[:, :width], traced=True)
        verdict = self.untruncated.advance(cut)
        assert verdict.path is not None
        parts = np.array([np.broadcast_to(part, cut.shape) for part in verdict.path])
        parts[1:, :, -1] = self.final
        going = verdict.column == -1
        closing = np.where(parts[0, :, -1] > self.final, Decision.H1, Decision.H0)
        path = np.pad(parts, [(0, 0), (0, 0), (0, block.width - width)], mode="edge")
        return attrs.evolve(
            verdict,
            column=np.where(going, width - 1, verdict.column),
            decision=np.where(going, closing, verdict.decision).astype(np.int8),
            path=(path[0], path[1], path[2]),
        )


def quickest(problem: Problem, size: int | None) -> TruncatedDesign | None:
    """The truncated design with the least E₀τ + E₁τ that meets both targets within `max_steps`.

    The designs to choose from do not depend on `max_steps`, and none is quicker than the design
    for no limit. So a higher limit never gives a slower test.
    """
    if tuning.is_out_of_reach(problem) or (ideal := tuning.without_limit(problem, size)) is None:
        return None
    largest = min(max(ideal.steps, ideal.size), tuning.LARGEST_GROUP)
    sizes = (
        {size} if size else {ideal.size} | tuning.spaced_sizes(0.7 * ideal.size, largest, _SIZES)
    )
    best, bound = None, math.inf
    for start in tuning.unlimited(problem, {m for m in sizes if m <= problem.max_steps}, POINTS):
        releases = Releases.of(problem, start.size)
        scores = releases.on_lattice(POINTS)
        for steps, limits, groups, cut in _improving(releases, scores, start, ideal.steps, bound):
            # Halfway between lattice points, as the other thresholds are.
            final = float(f"{(cut - 0.5) * scores.unit:.6g}")
            best, bound = (start.size, scores.thresholds(*limits), groups, final), steps
    return best and TruncatedDesign.of(problem, *best)


def _improving(
    releases: Releases, scores: Scores, start: tuning.Candidate, floor: float, bound: float
) -> Iterator[tuple[float, tuple[int, int], int, int]]:
    """Ever quicker designs of one group size, whose E₀τ + E₁τ is from `floor` to below `bound`.

    Each is that sum, its limits, its groups, and the least points that accept H1 at the end. All
    the pairs of limits are carried together, a row each, until they fail or fall behind.
    """
    problem, size = releases.problem, start.size
    a, b = (grid.ravel() for grid in np.meshgrid(*(limit + _WIDENINGS for limit in start.limits)))
    points = np.arange(-a.max(), b.max() + 1)
    transitions = np.array([_transitions(scores, row, len(points)) for row in releases.chances])
    mass = np.tile(1.0 * (points == 0), (2, len(a), 1))
    type_1, type_2, steps = np.zeros((3, len(a)))
    # Far more than rounding can hide, so that a tie falls on the safe side on every machine.
    alpha, beta = problem.alpha * (1 - 1e-7), problem.beta * (1 - 1e-7)
    for groups in range(1, min(problem.max_steps // size, _MOST_GROUPS) + 1):
        steps = np.round(steps + size * mass.sum(axis=(0, 2)), 6)
        kept = (steps < bound) & (type_1 <= alpha) & (type_2 <= beta)
        if not kept.any():
            return
        a, b, type_1, type_2, steps = (values[kept] for values in (a, b, type_1, type_2, steps))
        mass = mass[:, kept] @ transitions
        low, high = points <= -a[:, None], points >= b[:, None]
        type_1 += (mass[0] * high).sum(axis=1)
        type_2 += (mass[1] * low).sum(axis=1)
        mass *= ~(low | high)
        # The least cut that meets α is the best for β.
        above = mass[0, :, ::-1].cumsum(axis=1)[:, ::-1]
        meets = (type_1[:, None] + above <= alpha) & ~low
        cut = points[meets.argmax(axis=1)]
        missed = type_2 + (mass[1] * (points < cut[:, None])).sum(axis=1)
        sound = meets.any(axis=1) & (missed <= beta) & (steps >= floor)
        if sound.any():
            i = np.where(sound, steps, np.inf).argmin()
            bound = float(steps[i])
            yield bound, (int(a[i]), int(b[i])), groups, int(cut[i])


def _transitions(scores: Scores, chances: Floats, states: int) -> Floats:
    """From each of some consecutive points to each. A move past an end stops at that end."""
    move, place = chain.moves(scores, chances, states), np.arange(states)
    matrix = move[states + place - place[:, None]]
    matrix[:, 0] = move.cumsum()[states - place]
    matrix[:, -1] = move[::-1].cumsum()[::-1][2 * states - 1 - place]
    return np.asarray(matrix)
