"""The law of a test that compares the log-likelihood ratio, without noise, with two thresholds."""

import numpy as np

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import Accuracy, ComputedLaw
from seqsim_builtin.exact.hazard import Hazard
from seqsim_builtin.exact.walk import ROUNDING, Ints, Walk, size


def evaluate(
    problem: Problem, thresholds: tuple[float, float], mean: float, accuracy: Accuracy
) -> ComputedLaw:
    if problem.family != "bernoulli":
        raise NotExact(f"exact evaluation needs bernoulli observations, not {problem.family}")
    gap, (lower, upper) = abs(problem.gap), thresholds
    negligible = accuracy.negligible(problem)
    steps, work = size(problem, mean, (np.array(lower / gap), np.array(upper / gap)), negligible)
    accuracy.require(steps, work)
    walk = Walk(problem, mean, lambda n: _edges(problem, thresholds, n), Hazard.sharp(), accuracy)
    ends, running, dropped = walk.run(negligible / (2 * steps))
    return ComputedLaw.of(
        problem, ends, running, dropped=dropped, relative=ROUNDING * ends.shape[1]
    )


def _edges(problem: Problem, thresholds: tuple[float, float], steps: Ints) -> Floats:
    """Halfway between the last count that goes on and the first that stops, on each side."""
    mirrored = problem.gap < 0
    lower, upper = thresholds
    near = np.array([[lower], [upper]]) / abs(problem.gap)
    near = near + steps * (1 - problem.slope if mirrored else problem.slope)
    near = np.rint(np.clip(near, -2, steps + 2))
    # The nearest count may lie on a threshold, so it gets the arithmetic of a running test.
    ratio = ((steps - near if mirrored else near) - problem.slope * steps) * problem.gap
    return np.asarray(near + np.where([ratio[0] <= lower, ratio[1] < upper], 0.5, -0.5))
