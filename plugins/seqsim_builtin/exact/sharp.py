"""The law of a test that compares the log-likelihood ratio, without noise, with two thresholds."""

import numpy as np

from seqsim import NotExact, Problem, compiled
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import Accuracy, ComputedLaw
from seqsim_builtin.exact.walk import ROUNDING, Ints, Walk, size


def evaluate(
    problem: Problem, thresholds: tuple[float, float], mean: float, accuracy: Accuracy
) -> ComputedLaw:
    if problem.family != "bernoulli":
        raise NotExact(f"exact evaluation needs bernoulli observations, not {problem.family}")
    gap, (lower, upper) = abs(problem.gap), thresholds
    negligible = accuracy.negligible(problem)
    on_q = np.array([[lower / gap]]), np.array([[upper / gap]])
    steps, work = size(problem, mean, on_q, np.array([negligible]))
    accuracy.require(steps, work)
    rule = problem.gap, problem.slope, float(lower), float(upper)

    def edges(steps: Ints) -> Floats:
        _place_edges(places := np.empty((2, len(steps))), steps, *rule)
        return places

    walk = Walk(problem, mean, edges, None, accuracy)
    ends, running, dropped = walk.run(negligible / (2 * steps))
    return ComputedLaw.of(
        problem, ends, running, dropped=dropped, relative=ROUNDING * ends.shape[1]
    )


@compiled
def _place_edges(
    edges: Floats, steps: Ints, gap: float, slope: float, lower: float, upper: float
) -> None:
    """Halfway between the last count that goes on and the first that stops, on each side."""
    for side, threshold in enumerate((lower, upper)):
        for j in range(len(steps)):
            n = float(steps[j])
            near = threshold / abs(gap) + n * (1 - slope if gap < 0 else slope)
            near = np.rint(min(max(near, -2.0), n + 2))
            # The nearest count may lie on a threshold, so it gets the arithmetic of a running test.
            ratio = ((n - near if gap < 0 else near) - slope * n) * gap
            below = ratio < threshold if side else ratio <= threshold
            edges[side, j] = near + (0.5 if below else -0.5)
