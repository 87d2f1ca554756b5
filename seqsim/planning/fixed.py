"""The size of the usual trial, against which a plan is measured."""

import math
from statistics import NormalDist

from seqsim.model.problem import Problem


def fixed_size(problem: Problem) -> int:
    """The usual trial without privacy or looks, by the normal formula, in whole rounds.

    With two arms, the variance under H0 is that at the pooled mean.
    """
    z_alpha, z_beta = (-NormalDist().inv_cdf(error) for error in (problem.alpha, problem.beta))
    null, alternative = (_variance(problem, mean) for mean in (problem.h0, problem.h1))
    if problem.arms == 2:
        control, treated = problem.allocation
        pooled = (control * problem.h0 + treated * problem.h1) / (control + treated)
        alternative = null / control + alternative / treated
        null = _variance(problem, pooled) * (1 / control + 1 / treated)
    reach = max(z_alpha * math.sqrt(null) + z_beta * math.sqrt(alternative), 0)
    return max(math.ceil((reach / (problem.h1 - problem.h0)) ** 2), 1) * problem.round_size


def _variance(problem: Problem, mean: float) -> float:
    of_mean = {"bernoulli": mean * (1 - mean), "poisson": mean, "exponential": mean**2}
    return of_mean.get(problem.family, (problem.sd or 1) ** 2)
