"""The law of OutsideInterval on q_n: a walk for each value of Z, and an integral over them."""

from collections.abc import Callable

import attrs
import numpy as np

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact import quadrature
from seqsim_builtin.exact.evaluation import Accuracy, ComputedLaw
from seqsim_builtin.exact.hazard import Cdf, Hazard, tail_quantile
from seqsim_builtin.exact.walk import ROUNDING, Ints, Walk, size, step_grid

_MOST_SPLITS = 40
_REFINEMENT = 1.5
"""The usual work, as a multiple of that of the first segments."""
_SAFETY = 3
"""The null rules only estimate the error, so they are taken at this multiple."""
_WORST = 1e-3
"""An integral whose relative error stays above this is not called exact."""


@attrs.frozen(eq=False)
class _Part:
    """A segment's share of the law, with the estimated error of its quadrature."""

    segment: quadrature.Segment
    ends: Floats
    totals: Floats
    errors: Floats
    """Like `totals`, one for each decision."""
    dropped: float


def evaluate(
    problem: Problem,
    edges: Callable[[Ints], tuple[Floats, Floats]],
    cdf: Cdf,
    scales: tuple[float, float],
    mean: float,
    accuracy: Accuracy,
) -> ComputedLaw:
    """`edges` are on q_n, and `scales` are those of Y and Z."""
    y_scale, z_scale = scales
    negligible = accuracy.negligible(problem)
    tail = negligible / 8
    segments = quadrature.segments(tail)
    lower, upper = edges(step_grid(problem))

    steps, work, nodes = 0.0, 0.0, 0
    for segment in segments:
        chances, (weights, *_) = segment.rule()
        margins = segment.sign * z_scale * tail_quantile(cdf, chances)
        for z, weight in zip(margins, weights, strict=True):
            with np.errstate(over="ignore", under="ignore"):
                noise_alone = 2 * cdf((lower - upper - 2 * z) / (2 * y_scale))
            run = size(problem, mean, (lower - z, upper + z), negligible / weight, noise_alone)
            steps, work, nodes = max(steps, run[0]), work + run[1], nodes + 1
    # Each segment holds a law of its own.
    accuracy.require(steps * 2, work * _REFINEMENT)

    largest_z = z_scale * tail_quantile(cdf, np.array([tail]))[0]
    furthest = problem.max_steps + np.abs([lower, upper]).max() + largest_z + 2
    least = negligible / (4 * steps * nodes)
    hazard = Hazard.of(cdf, y_scale, least, 2 * furthest)
    slope = problem.slope if problem.gap > 0 else 1 - problem.slope
    walk = Walk(problem, mean, lambda n: np.array(edges(n)) + slope * n, hazard, accuracy)

    def integrate(segment: quadrature.Segment) -> _Part:
        chances, weights = segment.rule()
        margins = segment.sign * z_scale * tail_quantile(cdf, chances)
        return _part(segment, walk, margins, weights, least)

    parts = _refined([integrate(segment) for segment in segments], integrate, negligible, accuracy)
    ends = np.zeros((2, max(part.ends.shape[1] for part in parts)))
    for part in parts:
        ends[:, : part.ends.shape[1]] += part.ends
    errors = np.sum([part.errors for part in parts], axis=0)
    edge_rounding = walk.edge_rounding(hazard.reach + largest_z) / y_scale
    if edge_rounding > _WORST:
        raise NotExact("a count lands on a threshold, and the noise is finer than floating point")
    return ComputedLaw.of(
        problem,
        ends,
        sum(part.totals[2] for part in parts),
        dropped=sum(part.dropped for part in parts) + 2 * tail + 2 * hazard.floor * ends.shape[1],
        # A trial's chances of stopping add up to 1 on average, so the table's error counts once
        # for stopping and once for having gone on, and not at every step.
        relative=ROUNDING * ends.shape[1] + edge_rounding + 2 * hazard.error,
        quadrature=errors,
    )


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
