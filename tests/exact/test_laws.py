"""Exact laws against enumeration, plain integration and the running tests."""

import math
import subprocess
import sys

import attrs
import numpy as np
import pytest
from exact import routes
from scipy import special

from seqsim import Decision, Noise, NotExact, Problem
from seqsim_builtin import DpSprt, DpSprtSubsampled, Gaussian, GroupedSprt, Laplace, Sprt, Subsample
from seqsim_builtin.sprt import Thresholds

EASY = Problem(h0=0.3, h1=0.7, epsilon=1)


@attrs.frozen
class Logistic(Laplace):
    def cdf(self, x):
        return (1 + np.tanh(x / 2)) / 2  # Its far tail has no digits.


@attrs.frozen
class Student(Laplace):
    freedom: float

    def cdf(self, x):
        return special.stdtr(self.freedom, x)

    def density(self, x):
        n = self.freedom
        return (1 + x**2 / n) ** (-(n + 1) / 2) / (math.sqrt(n) * special.beta(0.5, n / 2))


@attrs.frozen
class NoCdf(Laplace):
    cdf = Noise.cdf


DENSITIES = {
    Laplace(): (lambda z: np.exp(-np.abs(z)) / 2, 30),
    Gaussian(): (lambda z: np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi), 8),
    Logistic(): (lambda z: 1 / (2 * np.cosh(z / 2)) ** 2, 30),
    Student(12): (Student(12).density, 40),
}


@pytest.mark.parametrize("mean", [0, 0.2, 0.5, 1])
@pytest.mark.parametrize(
    ("h0", "h1", "thresholds"),
    [
        (0.3, 0.7, "guaranteed"),
        (0.6, 0.15, "wald"),
        (1 / 3, 2 / 3, Thresholds(-math.log(4), math.log(8))),  # The ratio lands on these.
        (0.9, 0.1, Thresholds(-math.log(81), math.log(9))),
    ],
)
def test_sprt_against_every_stream(h0, h1, thresholds, mean):
    design = Sprt(thresholds=thresholds).prepare(Problem(h0=h0, h1=h1, beta=0.2, max_steps=13))
    found = routes.table(design.exact(mean), 13)
    assert found == pytest.approx(routes.enumerated(design, mean), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("noise", DENSITIES)
@pytest.mark.parametrize(
    ("epsilon", "kappa", "mean"), [(1, 0.2, 0.4), (0.3, 0, 1), (8, 1, 0.8), (40, 0.5, 0.1)]
)
def test_dp_sprt_is_within_its_stated_error(noise, epsilon, kappa, mean):
    problem = Problem(h0=0.8, h1=0.35, alpha=0.01, beta=0.2, epsilon=epsilon, max_steps=25)
    design = DpSprt(noise=noise, kappa=kappa).prepare(problem)
    law = design.exact(mean)
    expected = routes.integrated(design, mean, *DENSITIES[noise], segments=600)
    assert routes.distance(routes.table(law, 25), expected) <= law.numerical_error < 4e-6


def test_tiny_error_rates_keep_their_digits():
    problem = Problem(h0=0.1, h1=0.9, alpha=1e-9, epsilon=10, max_steps=60)
    design = DpSprt(kappa=0.5).prepare(problem)
    expected = routes.integrated(design, 0.1, DENSITIES[Laplace()][0], 70)[1].sum()
    assert 0 < expected < 1e-12
    assert design.exact(0.1).h1.sum() == pytest.approx(expected, rel=1e-5, abs=0)


def test_sprt_against_the_gamblers_ruin():
    law = Sprt().prepare(attrs.evolve(EASY, alpha=1e-30, beta=1e-30, max_steps=10**9)).exact(0.3)
    lead = math.ceil(math.log(1e30) / math.log(7 / 3))
    assert law.h1.sum() == pytest.approx(1 / (1 + (7 / 3) ** lead), rel=1e-10, abs=0)
    assert law.mean == pytest.approx(lead / 0.4, rel=1e-10)


@pytest.mark.parametrize("epsilon", [1e3, 1e6, 1e30])
@pytest.mark.parametrize("noise", [Laplace(), Gaussian()])
def test_dp_sprt_without_noise_is_the_sprt(noise, epsilon):
    problem = attrs.evolve(EASY, epsilon=epsilon, max_steps=300)
    noisy, plain = (m.prepare(problem).exact(0.4) for m in (DpSprt(noise=noise), Sprt()))
    assert routes.distance(routes.table(noisy, 300), routes.table(plain, 300)) < 1e-6


def test_faint_noise_decides_a_count_that_lands_on_an_edge():
    # With κ = 0 and γ = 1/2, three ones reach the upper edge exactly, so Y − Z decides.
    problem = Problem(h0=1 / 3, h1=2 / 3, alpha=1 / 4, epsilon=1e6, max_steps=3)
    method = DpSprt(kappa=0, gamma=0.5)
    assert method.prepare(problem).exact(1).share(Decision.H1) == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(NotExact, match="finer than floating point"):
        method.prepare(attrs.evolve(problem, epsilon=1e15)).exact(1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "method",
    [Sprt(), DpSprt(kappa=0.4), DpSprt(noise=Gaussian(), kappa=0.2), GroupedSprt()],
    ids=["sprt", "laplace", "gaussian", "grouped"],
)
def test_exact_and_simulated_agree(method, seed):
    problem, mean = routes.random_problem(seed, max_steps=(47, 400)[seed % 3 > 0])
    design, trials = method.prepare(problem), 10_000
    law = design.exact(mean)
    steps, decisions = routes.drive(design, routes.streams(mean, trials, problem.max_steps, seed))
    assert law.weights().sum() == pytest.approx(1, abs=law.numerical_error)
    assert steps.mean() == pytest.approx(law.mean, abs=4.5 * law.sd / math.sqrt(trials) + 1e-6)
    median = law.quantile(0.5)
    events = [(decisions == decision, law.share(decision)) for decision in Decision]
    events.append((steps <= median, law.weights()[law.steps <= median].sum()))
    for happened, chance in events:
        se = math.sqrt(max(chance * (1 - chance), 0) / trials)
        assert happened.mean() == pytest.approx(chance, abs=4.5 * se + 2 / trials)


@pytest.mark.parametrize(
    ("method", "problem", "reason"),
    [
        (Sprt(), Problem(family="poisson", h0=1, h1=2), "needs bernoulli"),
        (Sprt(), Problem(h0=0.4999, h1=0.5001, max_steps=10**9), "too large"),
        (Sprt(), attrs.evolve(EASY, alpha=1e-300), "too small"),
        (DpSprt(), Problem(h0=0.49, h1=0.51, epsilon=0.01, max_steps=10**9), "too large"),
        (DpSprt(noise=Student(2)), EASY, "too large"),
        (DpSprt(noise=NoCdf()), EASY, "no distribution function"),
    ],
)
def test_refusals_come_before_any_work(method, problem, reason, monkeypatch):
    monkeypatch.delattr("seqsim_builtin.exact.walk.Walk.run")
    with pytest.raises(NotExact, match=reason):
        method.prepare(problem).exact(problem.h0)


def test_the_upper_bound_follows_theorem_4():
    problem = Problem(h0=0.25, h1=0.05, alpha=0.01, beta=0.1, epsilon=1)
    design = DpSprt().prepare(problem)
    gap, n = math.log(0.25 / 0.75) - math.log(0.05 / 0.95), np.arange(1, 50_000)
    for name, p, q, delta in [("h0", 0.25, 0.05, 0.1), ("h1", 0.05, 0.25, 0.01)]:
        kl = p * math.log(p / q) + (1 - p) * math.log((1 - p) / (1 - q))
        c = 6 * np.log(n**1.134 * special.zeta(1.134) / (delta / 2)) / n
        first = n[math.log(2 / delta) / (n * gap) + 2 * c <= kl / (2 * gap)][0]
        bound = 1 + delta / 2 + 1 / (1 - math.exp(-(0.2**4) / (2 * gap**2))) + first
        assert design.describe()["upper_bound"][name] == math.ceil(bound)
        assert problem.lower_bound(p, 1) < design.exact(p).mean < bound


@pytest.mark.parametrize(
    "method", [DpSprt(kappa=0.99), Subsample(inner=DpSprt()), DpSprtSubsampled()]
)
def test_the_upper_bound_is_not_claimed_where_it_is_not_proved(method):
    assert "upper_bound" not in str(method.prepare(EASY).describe())


@pytest.mark.slow
def test_the_default_private_test_is_prepared_without_heavy_imports():
    code = (
        "import sys, seqsim, seqsim_builtin as b;"
        "b.GroupedSprt().prepare(seqsim.Problem(h0=0.3, h1=0.7, epsilon=1)).exact(0.3);"
        "print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
