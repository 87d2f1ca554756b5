import math

import numpy as np
import pytest
from support import assert_share, outcomes, scenario

import seqsim
from seqsim import Block, Decision, Problem, Rng
from seqsim_builtin import DpSprt, DpSprtSubsampled, Gaussian, Laplace, PrivSprt, Sprt, Subsample
from seqsim_builtin.sprt import Thresholds


def verdict(method, problem, values):
    trials, width = values.shape
    batch = method.prepare(problem).start(trials, Rng.seeded(1, trials))
    return batch.advance(Block(np.arange(trials), 0, width, values))


@pytest.mark.parametrize(
    "method",
    [
        Sprt(),
        DpSprt(),
        DpSprt(noise=Gaussian()),
        PrivSprt(threshold=(60, 70)),
        DpSprtSubsampled(),
        Subsample(inner=DpSprt()),
    ],
    ids=lambda method: method.name,
)
def test_h0_above_h1_is_the_mirror_image(method):
    ones = (np.random.default_rng(1).random((300, 1500)) < np.c_[[0.2, 0.6] * 150]).astype(float)
    targets = {"alpha": 0.02, "beta": 0.1, "epsilon": 3}
    plain = verdict(method, Problem(h0=0.2, h1=0.6, **targets), ones)
    mirrored = verdict(method, Problem(h0=0.8, h1=0.4, **targets), 1 - ones)
    assert set(plain.decision) == {Decision.H0, Decision.H1}
    assert np.array_equal(plain.column, mirrored.column)
    assert np.array_equal(plain.decision, mirrored.decision)


@pytest.mark.parametrize("h0", [0.1, 0.2, 0.25, 0.3, 1 / 3, 0.35, 0.4, 0.45])
@pytest.mark.parametrize("steps", [1, 3, 7, 11])
def test_landing_on_a_threshold_stops_whatever_the_rounding(h0, steps):
    edge = steps * math.log((1 - h0) / h0)
    stream = np.array([[0.0] * 20, [1.0] * 20])
    result = verdict(Sprt(thresholds=Thresholds(-edge, edge)), Problem(h0=h0, h1=1 - h0), stream)
    assert result.column.tolist() == [steps - 1] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "hypotheses",
    [
        {"family": "gaussian", "h0": 1, "h1": 0, "sd": 2},
        {"family": "poisson", "h0": 2, "h1": 3},
        {"family": "exponential", "h0": 1, "h1": 2},
    ],
    ids=lambda hypotheses: hypotheses["family"],
)
def test_sprt_on_other_families_matches_a_plain_loop(hypotheses, simulate):
    from scipy import stats

    law = {
        "gaussian": lambda mean: stats.norm(mean, 2),
        "poisson": stats.poisson,
        "exponential": lambda mean: stats.expon(scale=mean),
    }[hypotheses["family"]]
    null, other = law(hypotheses["h0"]), law(hypotheses["h1"])
    x = null.rvs((10_000, 300), random_state=1)
    density = "logpmf" if hypotheses["family"] == "poisson" else "logpdf"
    ratio = np.cumsum(getattr(other, density)(x) - getattr(null, density)(x), axis=1)
    last = np.argmax((ratio <= math.log(0.2)) | (ratio >= math.log(20)), axis=1)
    wrong = np.mean(ratio[np.arange(len(x)), last] > 0)

    keys = {"hypotheses": hypotheses, "beta": 0.2, "truth": "h0", "trials": 10_000}
    (row,) = simulate(scenario("sprt", **keys)).rows
    assert abs(row["mean_steps"] - (last + 1).mean()) <= 4 * math.sqrt(2) * row["mean_steps_se"]
    assert_share(row["error_rate"], wrong, 10_000 / 2)


def test_walds_thresholds_carry_no_guarantee(simulate):
    (row,) = simulate(scenario({"method": "sprt", "thresholds": "wald"}, truth="h0", beta=0.2)).rows
    assert row["design"] == pytest.approx({"lower": math.log(0.2 / 0.95), "upper": math.log(16)})
    assert row["error_guarantee"] == "none"


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        {},
        {"hypotheses": {"h0": 0.25, "h1": 0.05}, "epsilon": 5, "alpha": 0.1, "beta": 0.03},
        {"hypotheses": {"family": "gaussian", "h0": 0, "h1": 1}, "epsilon": 10},
    ],
)
def test_calibrated_privsprt_is_near_both_targets_and_within_a_tenth_above(cell, simulate):
    h0, h1 = simulate(scenario("privsprt", trials=100_000, **cell)).rows
    for row, target in ((h0, h0["alpha"]), (h1, h1["beta"])):
        assert 0.85 * target < row["error_rate"] < 1.1 * target
        assert row["error_guarantee"] == "estimated"


@pytest.mark.parametrize(
    ("trials", "errors", "warned"),
    [(19, "none", True), (100, "estimated", True), (2000, "estimated", False)],
)
def test_a_thin_calibration_says_so(trials, errors, warned):
    design = PrivSprt(calibration_trials=trials).prepare(Problem(h0=0.3, h1=0.7, epsilon=5))
    assert (design.guarantees().errors, "note" in design.describe()) == (errors, warned)


def test_privsprt_does_not_pass_running_out_of_steps_for_a_low_error(simulate):
    with pytest.raises(seqsim.InputError, match="no thresholds meet both error targets within 20"):
        simulate(scenario("privsprt", max_steps=20))


@pytest.mark.parametrize("inner", ["sprt", {"method": "privsprt", "threshold": 30}])
def test_subsampling_only_slows_a_test_that_skips_what_is_not_kept(inner, simulate):
    wrapped = {"method": "subsample", "rate": 0.25, "inner": inner}
    plain, thinned = simulate(scenario(inner, wrapped, trials=20_000, truth="h0", epsilon=5)).rows
    se = math.hypot(4 * plain["mean_steps_se"], thinned["mean_steps_se"])
    assert abs(thinned["mean_steps"] - 4 * plain["mean_steps"]) <= 4 * se
    assert_share(thinned["error_rate"], plain["error_rate"], 20_000 / 2)
    assert thinned["privacy"] == plain["privacy"]


@pytest.mark.parametrize("base", [Laplace, Gaussian])
def test_a_subclass_does_not_inherit_a_privacy_claim(base):
    class Silent(base):
        def sample(self, rng, scale, span):
            return 0 * rng.uniform(span)

    class Disguised(DpSprt):
        def prepare(self, problem):
            return DpSprt(noise=Silent()).prepare(problem)

    problem = Problem(h0=0.3, h1=0.7, epsilon=1)
    for inner in (DpSprt(noise=Silent()), Disguised()):
        for method in (inner, Subsample(inner=inner)):
            assert method.prepare(problem).guarantees().privacy.kind == "unproved"


def test_undecided_trials_are_reported_and_counted_at_the_last_step(simulate):
    run = simulate(scenario("sprt", "dp-sprt", max_steps=4, truth="h0", trials=20_000))
    sprt, private = run.rows
    # The SPRT stops within four steps only on four equal observations.
    assert_share(sprt["undecided"], 1 - 0.3**4 - 0.7**4, 20_000)
    assert sprt["accept_h0"] + sprt["accept_h1"] + sprt["undecided"] == pytest.approx(1)
    assert (sprt["mean_steps"], sprt["error_rate"]) == (4, sprt["accept_h1"])
    assert private["undecided"] > 0.999
    assert len(outcomes(run, "dp-sprt")) == 20_000
