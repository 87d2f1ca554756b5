"""The anytime test's errors, coverage and speed, through the scheduler and on real outcomes."""

import math
import runpy

import numpy as np
import pyarrow.csv
import pytest
from support import ROOT, TRIAL_DATA, needs_trial_data

from seqsim import Block, Decision, Problem, Rng
from seqsim_builtin.anytime import Anytime

BENCHMARK = runpy.run_path(ROOT / "benchmarks" / "anytime.py")
simulate, RATINGS, RATES = (BENCHMARK[name] for name in ("simulate", "RATINGS", "RATES"))
COIN = BENCHMARK["COIN"]
GUESSES = [1, 1 / 3, 3]
QUICK_RATINGS = RATINGS | {"h1": 3.35}
DRIFT = {"kind": "drift", "moves": "baseline", "over": 200}


def assert_guarantees_hold(rows, alpha=0.05, beta=0.05):
    """The rows are under H0 and then under H1."""

    def most(share, trials):
        return share + 3 * math.sqrt(share * (1 - share) / trials)

    half = len(rows) // 2
    for row, target in zip(rows, [alpha] * half + [beta] * half, strict=True):
        assert row["error_rate"] <= most(target, row["trials"])
        assert 1 - row["coverage"] <= most(alpha + beta, row["trials"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypotheses", "keys"),
    [
        (QUICK_RATINGS, {}),
        (QUICK_RATINGS | {"allocation": "2:3"}, {"source": DRIFT | {"to": 2}}),
        (BENCHMARK["TWO_POINT"], {}),
        (BENCHMARK["TWO_POINT"] | {"arms": 2}, {}),
        (BENCHMARK["SKEWED"] | {"h1": 5}, {}),
        (BENCHMARK["SKEWED"] | {"h1": 5, "arms": 2}, {}),
    ],
)
def test_the_guarantees_hold_whatever_the_law_and_the_guess(hypotheses, keys):
    assert_guarantees_hold(simulate(hypotheses, 1500, GUESSES, **keys))


@pytest.mark.slow
@pytest.mark.parametrize(("h0", "h1"), [(0.17, 0.09), (0.09, 0.17)])
def test_each_error_keeps_to_its_own_target_and_uses_most_of_it(h0, h1):
    keys = {"alpha": 0.02, "beta": 0.2, "source": DRIFT | {"to": 0.4}}
    rows = simulate(RATES | {"h0": h0, "h1": h1}, 4000, [1], **keys)
    assert_guarantees_hold(rows, 0.02, 0.2)
    assert rows[0]["error_rate"] > 0.01
    assert rows[2]["error_rate"] > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypotheses", "plain_rule"),
    [(RATINGS, [2180, 2530, 2180, 2530]), (RATES, [834, 1066, 739, 959])],
)
def test_it_stops_sooner_than_a_plain_empirical_bernstein_rule(hypotheses, plain_rule):
    # Those figures are from an independent implementation with sums and squares alone.
    for row, steps in zip(simulate(hypotheses, 1000, [1]), plain_rule, strict=True):
        assert row["mean_steps"] < 0.85 * steps


@pytest.mark.slow
@needs_trial_data
def test_the_guarantees_hold_on_donations():
    # The limit spares the longest trials. The benchmark runs them all to a decision.
    with pytest.warns(UserWarning, match="holds observations"):
        rows = BENCHMARK["donations"](TRIAL_DATA / "charitable.csv", 200, [1], max_steps=150_000)
    assert_guarantees_hold(rows)


@needs_trial_data
def test_it_finds_that_periodontal_therapy_reduces_bleeding():
    table = pyarrow.csv.read_csv(TRIAL_DATA / "opt.csv").select(["Group", "V5..BOP"]).drop_null()
    arms, bleeding = (np.array(column.to_pylist()) for column in table.columns)
    stream = np.c_[bleeding[arms == "C"][:320], bleeding[arms == "T"]].ravel()
    problem = Problem(family="bounded", bounds=(0, 100), h0=67, h1=57, arms=2, epsilon=1)
    trials = 10_000
    batch = Anytime().prepare(problem).start(trials, Rng.seeded(1, trials))
    verdict = batch.advance(Block(np.arange(trials), 0, 640, np.tile(stream, (trials, 1))))
    assert np.mean((verdict.decision == Decision.H1) & (verdict.estimate.high < 0)) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    "hypotheses",
    [QUICK_RATINGS | {"sides": 2}, RATES | {"sides": 2}, RATES | {"h1": 0.17, "margin": 0.1}],
    ids=["two sides", "two sides, yes/no", "margin"],
)
def test_a_mixture_keeps_its_guarantees_under_a_coin_and_drift(hypotheses):
    source = DRIFT | {"to": 0.6 * hypotheses["h0"], "assignment": "coin"}
    rows = simulate(hypotheses, 2000, [1], source=source, alpha=0.1, beta=0.2)
    assert_guarantees_hold(rows, 0.1, 0.2)
    assert rows[0]["error_rate"] > 0.01
    if "sides" in hypotheses:
        assert all(row["coverage"] > 0.9 for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(("hypotheses", "most"), [(RATINGS, 1.08), (RATES, 1.15)])
def test_a_coin_costs_few_more_people_than_rounds(hypotheses, most):
    rounds, coin = (simulate(hypotheses, 3000, [1], **keys) for keys in ({}, {"source": COIN}))
    # Over both hypotheses a ratio has a standard error of 1.3%. The benchmark has more trials.
    steps = (np.reshape([row["mean_steps"] for row in rows], (2, 2)) for rows in (coin, rounds))
    assert np.all(np.divide(*(each.sum(axis=0) for each in steps)) < most + 0.03)
