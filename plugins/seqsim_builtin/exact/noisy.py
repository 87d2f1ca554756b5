"""The law of OutsideInterval on q_n: a walk for each value of Z, and an integral over them."""

from collections.abc import Callable

import attrs
import numpy as np

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact import quadrature
from seqsim_builtin.exact.evaluation import Effort, Evaluation
from seqsim_builtin.exact.hazard import Cdf, Hazard, tail_quantile
from seqsim_builtin.exact.walk import ROUNDING, Ints, Walk, size, step_grid

_MOST_SPLITS = 40
_REFINEMENT = 1.5
"""The usual work, as a multiple of that of the first panels."""
_WORST = 1e-3
"""An integral whose relative error stays above this is not called exact."""


@attrs.frozen(eq=False)
class _Part:
    """A panel's share of the law, and how far the coarse rule differs from the fine one."""

    panel: quadrature.Panel
    ends: Floats
    totals: Floats
    """Of each decision, and then of all of them."""
    errors: Floats
    """Of each decision, and then summed over every step and decision."""
    dropped: float


def evaluate(
    problem: Problem,
    edges: Callable[[Ints], tuple[Floats, Floats]],
    cdf: Cdf,
    scales: tuple[float, float],
    mean: float,
    effort: Effort,
) -> Evaluation:
    """`edges` are on q_n, and `scales` are those of Y and Z."""
    y_scale, z_scale = scales
    negligible = effort.negligible(problem)
    tail = negligible / 8
    panels = quadrature.panels(tail)
    lower, upper = edges(step_grid(problem))

    steps, work, nodes = 0.0, 0.0, 0
    for panel in panels:
        chances, (weights, _) = panel.rule()
        margins = panel.sign * z_scale * tail_quantile(cdf, chances)
        for z, weight in zip(margins, weights, strict=True):
            with np.errstate(over="ignore", under="ignore"):
                noise_alone = 2 * cdf((lower - upper - 2 * z) / (2 * y_scale))
            run = size(problem, mean, (lower - z, upper + z), negligible / weight, noise_alone)
            steps, work, nodes = max(steps, run[0]), work + run[1], nodes + 1
    # Each panel holds a law of its own.
    effort.require(steps * 2, work * _REFINEMENT)

    largest_z = z_scale * tail_quantile(cdf, np.array([tail]))[0]
    furthest = problem.max_steps + np.abs([lower, upper]).max() + largest_z + 2
    least = negligible / (4 * steps * nodes)
    hazard = Hazard.of(cdf, y_scale, least, 2 * furthest)
    slope = problem.slope if problem.gap > 0 else 1 - problem.slope
    walk = Walk(problem, mean, lambda n: np.array(edges(n)) + slope * n, hazard, effort)

    def integrate(panel: quadrature.Panel) -> _Part:
        chances, weights = panel.rule()
        margins = panel.sign * z_scale * tail_quantile(cdf, chances)
        return _part(panel, walk, margins, weights, least)

    parts = _refined([integrate(panel) for panel in panels], integrate, negligible, effort)
    ends = np.zeros((2, max(part.ends.shape[1] for part in parts)))
    for part in parts:
        ends[:, : part.ends.shape[1]] += part.ends
    low, high, undecided, spread = np.sum([part.errors for part in parts], axis=0).tolist()
    law_steps = np.arange(1, ends.shape[1] + 1)
    return Evaluation.of(
        problem,
        ends,
        sum(part.totals[2] for part in parts),
        dropped=sum(part.dropped for part in parts) + 2 * tail + 2 * least * len(law_steps),
        # A trial's chances of stopping add up to 1 on average, so the table's error counts once
        # for stopping and once for having gone on, and not at every step.
        relative=ROUNDING * len(law_steps) + 2 * hazard.error,
        quadrature=(low, high, undecided),
        spread=spread,
    )


def _part(
    panel: quadrature.Panel, walk: Walk, margins: Floats, weights: Floats, least: float
) -> _Part:
    ends, running, dropped = np.zeros((2, 2, 0)), np.zeros(2), 0.0
    for z, weight in zip(margins, weights.T, strict=True):
        outcome = walk.run(min(least / weight[0], 1e-4), z)
        steps = outcome.ends.shape[1]
        if steps > ends.shape[2]:
            ends = np.pad(ends, [(0, 0), (0, 0), (0, steps - ends.shape[2])])
        ends[:, :, :steps] += weight[:, None, None] * outcome.ends
        running += weight * outcome.running
        dropped += weight[0] * outcome.dropped
    fine, coarse = np.column_stack([ends.sum(axis=2), running])
    spread = np.abs(ends[0] - ends[1]).sum() + abs(running[0] - running[1])
    errors = np.append(np.abs(fine - coarse), spread)
    return _Part(panel, ends[0].copy(), np.append(fine, fine.sum()), errors, dropped)


def _refined(
    parts: list[_Part],
    integrate: Callable[[quadrature.Panel], _Part],
    negligible: float,
    effort: Effort,
) -> list[_Part]:
    """Halve the worst panel until each decision, and the whole law, is within the tolerance."""
    for splits in range(_MOST_SPLITS + 1):
        totals = np.sum([part.totals for part in parts], axis=0)
        # Running out of steps needs no digits of its own: it is only ever added to an error.
        totals[2] = max(totals[2], totals[:2].min())
        shares = np.array([part.errors for part in parts]) / (
            totals + negligible / effort.tolerance
        )
        error = shares.sum(axis=0)
        if error.max() <= effort.tolerance or splits == _MOST_SPLITS:
            break
        worst = parts.pop(int(shares[:, error.argmax()].argmax()))
        parts += [integrate(half) for half in worst.panel.halves()]
    if not error.max() < _WORST:
        raise NotExact("the integral over the threshold noise does not converge")
    return parts
