"""OpenDP's noise has no seed. Each of the 18 checks here fails by chance under once in 20 million
runs, so together they do under once in a million.

SEQSIM_LIVE_TRIALS=20000 with `pytest -s` makes the comparison larger, and prints it.
"""

import functools
import math
import os

import numpy as np
import pytest
from opendp.mod import Measurement
from scipy.special import bdtr, bdtrc, ndtr

from seqsim import Decision, LiveTest, Problem, Span
from seqsim.live import settings
from seqsim.live.noise import OpenDpRng
from seqsim.live.observations import records_of
from seqsim.live.session import LiveSession
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent

CHANCE = 5e-8
TRIALS = int(os.environ.get("SEQSIM_LIVE_TRIALS", 1500))


def assert_follows(sample, points, cdf):
    """By the Dvoretzky-Kiefer-Wolfowitz inequality, with Massart's constant."""
    seen = np.searchsorted(np.sort(sample), points, side="right") / len(sample)
    assert np.abs(seen - cdf).max() < math.sqrt(math.log(2 / CHANCE) / (2 * len(sample)))


def assert_binomial(count, trials, chance):
    assert min(bdtr(count, trials, chance), bdtrc(count - 1, trials, chance)) > CHANCE / 2


@pytest.mark.slow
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


@pytest.fixture
def invoked(monkeypatch):
    """Each OpenDP mechanism that is called, with what it was given and what it answered."""
    calls, invoke = [], Measurement.__call__

    def spy(mechanism, given):
        calls.append((mechanism, given, invoke(mechanism, given)))
        return calls[-1][2]

    monkeypatch.setattr(Measurement, "__call__", spy)
    return calls


@pytest.mark.parametrize("parameter", [0.003, 0.7, 1, 49])
@pytest.mark.parametrize(
    ("kind", "distance", "measure", "loss"),
    [
        ("geometric", 1, "MaxDivergence", lambda epsilon: epsilon),
        ("laplace", 1.0, "MaxDivergence", lambda scale: 1 / scale),
        ("normal", 1.0, "ZeroConcentratedDivergence", lambda sd: 1 / (2 * sd**2)),
    ],
    ids=["geometric", "laplace", "normal"],
)
def test_a_draw_is_the_answer_of_a_mechanism_with_the_right_privacy_loss(
    kind, distance, measure, loss, parameter, invoked
):
    """No sample of a practical size would show noise that is a few per cent short."""
    drawn = getattr(OpenDpRng(1), kind)(parameter, Span(np.arange(1), 0, 200))
    [(mechanism, given, answer)] = invoked
    assert given == [0] * 200
    assert drawn.ravel().tolist() == list(answer)
    assert str(mechanism.output_measure) == measure
    assert mechanism.map(distance) == pytest.approx(loss(parameter), rel=1e-14)
    if kind == "geometric":
        assert mechanism.map(distance) <= parameter


@pytest.mark.parametrize("method", ["grouped-sprt", "dp-sprt"])
@pytest.mark.parametrize("state", [None, "s"])
def test_a_private_test_draws_from_mechanisms_of_its_own_epsilon(method, state, invoked):
    LiveTest(h0=0.3, h1=0.7, epsilon=0.8, method=method, state=state).observe_many([1, 0] * 8)
    # dp-sprt's threshold has noise of scale 2/ε, and its queries 4/ε.
    distance, losses = (1, [0.8]) if method == "grouped-sprt" else (1.0, [0.4, 0.2])
    assert [mechanism.map(distance) for mechanism, _, _ in invoked] == pytest.approx(losses)


@pytest.mark.slow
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
    chosen = settings.Settings(problem, Agent.read(from_python(method), Builder(Registry())), [])
    generator, ends = np.random.default_rng(1), []
    for _ in range(TRIALS):
        trial = (session := LiveSession({"": chosen}, None)).test
        while not trial.state.finished:
            trial.roll.add(records_of((generator.random(64) < truth).astype(float), None))
            session.advance(settings.Request(), pytest.fail)
        ends.append((trial.state.steps, trial.state.decision))
    assert trial.privacy.proved
    steps, decisions = np.array(ends).T

    law = chosen.prepare(trial.state.calibration_seed)[0].exact(truth)
    wrong = Decision.H1 if truth == problem.h0 else Decision.H0
    errors = int((decisions == wrong).sum())
    print(
        f"\n{chosen.agent.label}, ε={epsilon}, truth {truth}: "
        f"steps {steps.mean():.2f} ±{law.sd / TRIALS**0.5:.2f} (exact {law.mean:.2f}), "
        f"wrong {errors / TRIALS:.2%} (exact {law.share(wrong):.2%})"
    )
    assert_follows(steps, law.steps, np.cumsum(law.weights()))
    assert_binomial(errors, TRIALS, law.share(wrong))
