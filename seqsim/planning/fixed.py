"""The size of the usual trial, against which a plan is measured."""

import math
from statistics import NormalDist

from seqsim.model.problem import Problem


def fixed_size(problem: Problem) -> int:
    """The usual trial without privacy or looks, by the normal formula, in whole rounds.

    With two arms, the variance under H0 is that at the likeliest means on the edge of H0: the
    pooled mean or, with a margin, Farrington and Manning's.
    """
    errors, margin = (problem.alpha / problem.sides, problem.beta), problem.margin or 0
    z_alpha, z_beta = (-NormalDist().inv_cdf(error) for error in errors)
    null, alternative = (_variance(problem, mean) for mean in (problem.h0, problem.h1))
    if problem.arms == 2:
        (control, treated), edge = problem.allocation, _likeliest_control(problem)
        alternative = null / control + alternative / treated
        null = _variance(problem, edge) / control + _variance(problem, edge + margin) / treated
    reach = max(z_alpha * math.sqrt(null) + z_beta * math.sqrt(alternative), 0)
    rounds = math.ceil((reach / (problem.h1 - problem.h0 - margin)) ** 2)
    return max(rounds, 1) * problem.round_size


def _likeliest_control(problem: Problem) -> float:
    """The control's mean, on the edge of H0, at which outcomes that go as hoped are likeliest."""
    (control, treated), margin = problem.allocation, problem.margin or 0
    least, most = problem.model.means
    low, high = sorted((problem.h0, min(max(problem.h1 - margin, least), most)))
    for _ in range(50):
        mean = (low + high) / 2
        score = control * (problem.h0 - mean) * _variance(problem, mean + margin)
        score += treated * (problem.h1 - mean - margin) * _variance(problem, mean)
        low, high = (mean, high) if score > 0 else (low, mean)
    return (low + high) / 2


def _variance(problem: Problem, mean: float) -> float:
    of_mean = {"bernoulli": mean * (1 - mean), "poisson": mean, "exponential": mean**2}
    return of_mean.get(problem.family, (problem.sd or 1) ** 2)
