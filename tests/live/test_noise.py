"""OpenDP's noise has no seed. Each of the 18 checks here fails by chance under once in 20 million
runs, so together they do under once in a million.

SEQSIM_LIVE_TRIALS=20000 with `pytest -s` makes the comparison larger, and prints it.
"""

import functools
import math
import os

import numpy as np
import pytest
from scipy.special import bdtr, bdtrc, ndtr

from seqsim import Decision, Problem, Span
from seqsim.live import settings
from seqsim.live.noise import OpenDpRng
from seqsim.live.session import LiveSession
from seqsim.registry.nodes import from_python
from seqsim.registry.plugins import Registry

CHANCE = 5e-8
TRIALS = int(os.environ.get("SEQSIM_LIVE_TRIALS", 1500))


def assert_follows(sample, points, cdf):
    """By the Dvoretzky-Kiefer-Wolfowitz inequality, with Massart's constant."""
    seen = np.searchsorted(np.sort(sample), points, side="right") / len(sample)
    assert np.abs(seen - cdf).max() < math.sqrt(math.log(2 / CHANCE) / (2 * len(sample)))


def assert_binomial(count, trials, chance):
    assert min(bdtr(count, trials, chance), bdtrc(count - 1, trials, chance)) > CHANCE / 2


def test_each_draw_has_its_law():
    rng, span = OpenDpRng(2), Span(np.arange(2), 0, 10_000)
    x, u, k = np.linspace(-12, 12, 241), np.linspace(0, 1, 101), np.arange(-30, 31)
    tail = np.exp(-np.abs(x) / 3) / 2
    assert_follows(rng.laplace(3, span).ravel(), x, np.where(x < 0, tail, 1 - tail))
    assert_follows(rng.child("a").normal(3, span).ravel(), x, ndtr(x / 3))
    uniform = rng.uniform(span).ravel()
    assert_follows(uniform, u, u)
    assert_follows(uniform * 2**26 % 1, u, u)
    assert_binomial(int(rng.bernoulli(0.2, span).sum()), 20_000, 0.2)
    weights = np.exp(-0.7 * np.abs(k))
    assert_follows(rng.geometric(0.7, span).ravel(), k, np.cumsum(weights) / weights.sum())


@pytest.mark.parametrize("truth", [0.3, 0.7])
@pytest.mark.parametrize(
    ("epsilon", "method"),
    [
        (0.5, "grouped-sprt"),
        (3, {"method": "dp-sprt", "kappa": "calibrate"}),
        (8, {"method": "dp-sprt", "kappa": "calibrate", "noise": "gaussian"}),
    ],
    ids=["grouped", "laplace", "gaussian"],
)
def test_stopping_times_and_errors_agree_with_the_exact_ones(epsilon, method, truth, monkeypatch):
    monkeypatch.setattr(settings, "prepare", functools.cache(settings.prepare))
    problem = Problem(h0=0.3, h1=0.7, epsilon=epsilon)
    chosen = settings.Settings.read(problem, from_python(method), Registry(), seed=None)
    generator, ends = np.random.default_rng(1), []
    for _ in range(TRIALS):
        trial = LiveSession(chosen, None)
        trial.take((generator.random(16) < truth).astype(float) for _ in range(10_000))
        ends.append((trial.record.steps, trial.record.decision))
    assert trial.privacy.proved
    steps, decisions = np.array(ends).T

    law = chosen.prepare(trial.record.calibration_seed)[0].exact(truth)
    wrong = Decision.H1 if truth == problem.h0 else Decision.H0
    errors = int((decisions == wrong).sum())
    print(
        f"\n{chosen.agent.label}, ε={epsilon}, truth {truth}: "
        f"steps {steps.mean():.2f} ±{law.sd / TRIALS**0.5:.2f} (exact {law.mean:.2f}), "
        f"wrong {errors / TRIALS:.2%} (exact {law.share(wrong):.2%})"
    )
    assert_follows(steps, law.steps, np.cumsum(law.weights()))
    assert_binomial(errors, TRIALS, law.share(wrong))
