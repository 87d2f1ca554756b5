"""Figures that were computed elsewhere."""

import math

import pytest
from exact.routes import failures

from seqsim import Decision, Problem
from seqsim_builtin import DpSprt, Gaussian, GroupedSprt, Sprt
from seqsim_builtin.sprt import Thresholds

LAPLACE, GAUSSIAN = DpSprt(), DpSprt(noise=Gaussian())

# From the independent implementation behind the project's reference.json:
# method, h0, h1, α = β, ε, truth, P(accept H1), and the mean and sd of the stopping time.
REFERENCE = [
    (Sprt(), 0.3, 0.7, 0.05, 1, 0.3, 0.03263497, 9.347301, 6.036999),
    (Sprt(), 0.45, 0.55, 0.05, 1, 0.45, 0.04697344, 135.908, 97.08689),
    (Sprt(), 0.05, 0.25, 0.05, 1, 0.25, 0.9561176, 15.14219, 11.47514),
    (LAPLACE, 0.3, 0.7, 0.05, 0.1, 0.3, 0.0002142885, 3453.568, 367.081),
    (LAPLACE, 0.3, 0.7, 0.05, 1, 0.3, 0.0001137144, 320.9387, 55.42388),
    (LAPLACE, 0.3, 0.7, 0.05, 5, 0.3, 4.331995e-06, 74.08724, 22.06061),
    (GAUSSIAN, 0.3, 0.7, 0.05, 0.1, 0.3, 0.001145356, 3113.713, 683.4065),
    (GAUSSIAN, 0.3, 0.7, 0.05, 1, 0.3, 0.0005801652, 342.6035, 83.28285),
    (GAUSSIAN, 0.3, 0.7, 0.05, 5, 0.3, 3.996406e-05, 86.56669, 26.12993),
    (LAPLACE, 0.45, 0.55, 0.05, 1, 0.45, 2.278126e-05, 1544.914, 435.9033),
    (LAPLACE, 0.05, 0.25, 0.05, 1, 0.05, 0.0001292337, 856.8845, 122.6405),
    (LAPLACE, 0.05, 0.25, 0.05, 1, 0.25, 0.999874, 538.7733, 104.0227),
    (LAPLACE, 0.3, 0.7, 0.1, 1, 0.3, 0.0003559617, 294.7104, 54.95885),
    (DpSprt(kappa=0.5), 0.3, 0.7, 0.1, 1, 0.3, 0.03326305, 96.54291, 47.0891),
    (DpSprt(kappa=0.25), 0.3, 0.7, 0.1, 1, 0.3, 0.2378455, 20.01275, 21.28468),
]

# From an independent prototype of the grouped SPRT, at α = β = 0.05:
# h0, h1, ε, the lower bounds under H0 and H1, and the grouped SPRT's E₀τ + E₁τ.
PROTOTYPE = [
    (0.3, 0.7, 0.1, 66.2, 66.2, 2 * 107.6),
    (0.3, 0.7, 1, 7.8, 7.8, 2 * 16.3),
    (0.3, 0.7, 5, 7.8, 7.8, 2 * 9.2),
    (0.45, 0.55, 0.1, 265, 265, 2 * 515.6),
    (0.45, 0.55, 1, 132, 132, 2 * 165.8),
    (0.45, 0.55, 5, 132, 132, 2 * 140.4),
    (0.05, 0.25, 0.1, 132.5, 132.5, 213.3 + 214.0),
    (0.05, 0.25, 1, 18.4, 13.2, 36.2 + 31.8),
    (0.05, 0.25, 5, 18.4, 11.8, 19.7 + 13.3),
]


def to_digits(value, digits):
    """Within one unit of that significant digit."""
    return pytest.approx(value, rel=0, abs=10.0 ** (math.floor(math.log10(value)) - digits + 1))


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE)
def test_reference_cases_to_five_digits(case):
    method, h0, h1, alpha, epsilon, truth, *expected = case
    law = method.prepare(Problem(h0=h0, h1=h1, alpha=alpha, epsilon=epsilon)).exact(truth)
    found = law.share(Decision.H1), law.mean, law.sd
    assert [f"{value:.4e}" for value in found] == [f"{value:.4e}" for value in expected]
    assert 0 < law.numerical_error < 4e-6


def test_novikov_novikov_and_farkhshatov_to_eleven_digits():
    # Sequential Analysis 41(2), 2022.
    method = Sprt(thresholds=Thresholds(-2.89671174337309, 2.58699169658096))
    design = method.prepare(Problem(h0=0.05, h1=0.15))
    assert design.exact(0.05).share(Decision.H1) == to_digits(0.04992946627218, 11)
    assert design.exact(0.15).share(Decision.H0) == to_digits(0.049790670375191, 11)
    assert design.exact(0.082295897173327).mean == to_digits(71.9301376364661, 11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("epsilon", "kappa", "steps"), [(0.1, 0.509, 915), (1, 0.405, 75.3), (5, 0.181, 14.8)]
)
def test_calibrated_kappa(epsilon, kappa, steps):
    design = DpSprt(kappa="calibrate").prepare(Problem(h0=0.3, h1=0.7, epsilon=epsilon))
    assert design.describe()["kappa"] == pytest.approx(kappa, abs=0.001)
    assert design.exact(0.3).mean == pytest.approx(steps, rel=0.01)
    assert design.guarantees().errors == "exact"
    assert 0.0498 < max(failures(design)) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("case", PROTOTYPE)
def test_the_nine_settings(case):
    h0, h1, epsilon, *bounds, steps = case
    problem = Problem(h0=h0, h1=h1, epsilon=epsilon)
    assert [problem.lower_bound(h, epsilon) for h in (h0, h1)] == pytest.approx(bounds, rel=4e-3)
    design = GroupedSprt().prepare(problem)
    assert sum(bounds) < design.exact(h0).mean + design.exact(h1).mean <= 1.03 * steps
    assert max(failures(design)) <= 0.05
    assert design.guarantees().errors == "exact"
