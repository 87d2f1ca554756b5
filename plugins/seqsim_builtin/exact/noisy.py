"""The law of OutsideInterval on q_n: a walk for each value of Z, and an integral over them."""

from collections.abc import Callable

import attrs
import numpy as np

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact import quadrature
from seqsim_builtin.exact.evaluation import SEARCH, Accuracy, ComputedLaw
from seqsim_builtin.exact.hazard import Cdf, Hazard, tail_quantile
from seqsim_builtin.exact.walk import ROUNDING, Ints, Walk, size, step_grid

_MOST_SPLITS = 40
_REFINEMENT = 1.5
"""The usual work, as a multiple of that of the first segments."""
_SAFETY = 3
"""The null rules only estimate the error, so they are taken at this multiple."""
_WORST = 1e-3
"""An integral whose relative error stays above this is not called exact."""
_TAIL_OF_A_GUESS, _FLOOR_OF_A_GUESS = 30.0, 1e-2


@attrs.frozen(eq=False)
class _Part:
    """A segment's share of the law, with the estimated error of its quadrature."""

    segment: quadrature.Segment
    ends: Floats
    totals: Floats
    errors: Floats
    """Like `totals`, one for each decision."""
    dropped: float


class NoisyTest:
    """Computes how OutsideInterval ends, given its `edges` on q_n and the scales of Y and Z."""

    def __init__(
        self,
        problem: Problem,
        edges: Callable[[Ints], tuple[Floats, Floats]],
        cdf: Cdf,
        scales: tuple[float, float],
    ) -> None:
        self._problem, self._edges, self._cdf = problem, edges, cdf
        self.y_scale, self._z_scale = scales

    def require(self, mean: float, accuracy: Accuracy) -> tuple[float, int]:
        """Refuse too large an evaluation, or give its steps and its number of walks at first."""
        negligible = accuracy.negligible(self._problem)
        segments = quadrature.segments(negligible / 8)
        rules = [(chances, weights[0]) for chances, weights in (s.rule() for s in segments)]
        z, weights = self._nodes(segments, rules)
        lower, upper = self._edges(step_grid(self._problem))
        z = z[:, None]
        with np.errstate(over="ignore", under="ignore"):
            overlap = (lower - upper - 2 * z) / (2 * self.y_scale)
            noise_alone = 2 * np.reshape(self._cdf(overlap.ravel()), overlap.shape)
        widened = lower - z, upper + z
        steps, work = size(self._problem, mean, widened, negligible / weights, noise_alone)
        # Each segment holds a law of its own.
        accuracy.require(steps * 2, work * _REFINEMENT)
        return steps, len(weights)

    def evaluate(self, mean: float, accuracy: Accuracy) -> ComputedLaw:
        steps, nodes = self.require(mean, accuracy)
        negligible = accuracy.negligible(self._problem)
        tail, least = negligible / 8, negligible / (4 * steps * nodes)
        largest_z = self._z_scale * tail_quantile(self._cdf, np.array([tail]))[0]
        walk, hazard = self._walk(mean, least, largest_z, accuracy)

        def integrate(segment: quadrature.Segment) -> _Part:
            chances, weights = segment.rule()
            margins = segment.sign * self._z_scale * tail_quantile(self._cdf, chances)
            return _part(segment, walk, margins, weights, least)

        first = [integrate(segment) for segment in quadrature.segments(tail)]
        parts = _refined(first, integrate, negligible, accuracy)
        ends = np.zeros((2, max(part.ends.shape[1] for part in parts)))
        for part in parts:
            ends[:, : part.ends.shape[1]] += part.ends
        edge_rounding = walk.edge_rounding(hazard.reach + largest_z) / self.y_scale
        if edge_rounding > _WORST:
            raise NotExact(
                "a count lands on a threshold, and the noise is finer than floating point"
            )
        dropped = sum(part.dropped for part in parts) + 2 * tail
        return ComputedLaw.of(
            self._problem,
            ends,
            sum(part.totals[2] for part in parts),
            dropped=dropped + 2 * hazard.floor * ends.shape[1],
            # A trial's chances of stopping add up to 1 on average, so the table's error counts
            # once for stopping and once for having gone on, and not at every step.
            relative=ROUNDING * ends.shape[1] + edge_rounding + 2 * hazard.error,
            quadrature=np.sum([part.errors for part in parts], axis=0),
        )

    def guess(self, mean: float, order: int, share: float) -> Floats:
        """Roughly the chance of each decision, to guide a search. Nothing vouches for it.

        Each segment gets `order` walks, which drop counts rarer than `share` of an error target.
        """
        least = share * min(self._problem.alpha, self._problem.beta)
        segments = quadrature.segments(least * _TAIL_OF_A_GUESS)
        # Wide edges make long walks and few errors, so they get a third as many.
        wide = [s.sign > 0 and s.start > segments[0].start for s in segments]
        rules = [
            s.gauss(order // 3 if few else order) for s, few in zip(segments, wide, strict=True)
        ]
        margins, weights = self._nodes(segments, rules)
        walk, _ = self._walk(mean, least * _FLOOR_OF_A_GUESS, margins.max(), SEARCH)
        totals = np.zeros(3)
        for z, weight in zip(margins, weights, strict=True):
            ends, running, _ = walk.run(min(least / weight, 1e-4), z)
            totals += weight * np.append(ends.sum(axis=1), running)
        return totals

    def _nodes(
        self, segments: list[quadrature.Segment], rules: list[tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """The values of Z and the weights of all these segments' rules."""
        chances, weights = np.hstack(rules)
        signs = np.repeat([segment.sign for segment in segments], [len(r[0]) for r in rules])
        return signs * self._z_scale * tail_quantile(self._cdf, chances), weights

    def _walk(
        self, mean: float, least: float, largest_z: float, accuracy: Accuracy
    ) -> tuple[Walk, Hazard]:
        problem, edges = self._problem, self._edges
        furthest = problem.max_steps + np.abs(edges(step_grid(problem))).max() + largest_z + 2
        hazard = Hazard.of(self._cdf, self.y_scale, least, 2 * furthest)
        slope = problem.slope if problem.gap > 0 else 1 - problem.slope
        walk = Walk(problem, mean, lambda n: np.array(edges(n)) + slope * n, hazard, accuracy)
        return walk, hazard


def _part(
    segment: quadrature.Segment, walk: Walk, margins: Floats, weights: Floats, least: float
) -> _Part:
    ends, running, dropped = np.zeros((3, 2, 0)), np.zeros(3), 0.0
    for z, weight in zip(margins, weights.T, strict=True):
        outcome = walk.run(min(least / weight[0], 1e-4), z)
        steps = outcome.ends.shape[1]
        if steps > ends.shape[2]:
            ends = np.pad(ends, [(0, 0), (0, 0), (0, steps - ends.shape[2])])
        ends[:, :, :steps] += weight[:, None, None] * outcome.ends
        running += weight * outcome.running
        dropped += weight[0] * outcome.dropped
    # Absolute values step by step, so that the estimate covers every event and nothing cancels.
    totals, *nulls = np.column_stack([np.abs(ends).sum(axis=2), np.abs(running)])
    return _Part(segment, ends[0].copy(), totals, _SAFETY * np.hypot(*nulls), dropped)


def _refined(
    parts: list[_Part],
    integrate: Callable[[quadrature.Segment], _Part],
    negligible: float,
    accuracy: Accuracy,
) -> list[_Part]:
    """Halve the worst segment until the chance of each decision is within the tolerance."""
    for splits in range(_MOST_SPLITS + 1):
        totals = np.sum([part.totals for part in parts], axis=0)
        # Running out of steps needs no digits of its own: it is only ever added to an error.
        totals[2] = max(totals[2], totals[:2].min())
        shares = np.array([part.errors for part in parts]) / (
            totals + negligible / accuracy.tolerance
        )
        error = shares.sum(axis=0)
        if error.max() <= accuracy.tolerance or splits == _MOST_SPLITS:
            break
        worst = parts.pop(int(shares[:, error.argmax()].argmax()))
        parts += [integrate(half) for half in worst.segment.halves()]
    if not error.max() < _WORST:
        raise NotExact("the integral over the threshold noise does not converge")
    return parts
