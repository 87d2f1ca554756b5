"""Calibrated designs meet their targets, and no tighter one does."""

import itertools
import types

import attrs
import numpy as np
import pytest
from exact import routes

from seqsim import InputError, Noise, NotExact, Problem
from seqsim_builtin import DpSprt, Gaussian, GroupedSprt, Laplace, Sprt, Subsample
from seqsim_builtin.exact import calibration, guided
from seqsim_builtin.exact.evaluation import SEARCH, ComputedLaw
from seqsim_builtin.sprt import Thresholds

EASY = Problem(h0=0.3, h1=0.7, epsilon=1)
SPRT, DP_SPRT = Sprt(thresholds="calibrate"), DpSprt(kappa="calibrate")


@attrs.frozen
class NoCdf(Laplace):
    cdf = Noise.cdf


def meets(design):
    type_1, type_2 = routes.failures(design)
    return type_1 <= design.problem.alpha and type_2 <= design.problem.beta


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 32))
@pytest.mark.parametrize("method", [SPRT, GroupedSprt()], ids=["sprt", "grouped"])
def test_calibrated_thresholds_meet_their_targets(method, seed):
    problem, _ = routes.random_problem(seed, max_steps=(250, 10**9)[seed % 3 > 0])
    design = method.prepare(problem)
    assert design.guarantees().errors == "exact"
    assert meets(design)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 46))
def test_calibrated_kappa_is_the_least_that_meets_its_targets(seed):
    problem, _ = routes.random_problem(seed, max_steps=5000)
    noise = Laplace() if seed % 3 else Gaussian()
    design = DpSprt(noise=noise, kappa="calibrate").prepare(problem)
    assert meets(design)
    assert design.kappa == round(design.kappa, 4)
    assert design.kappa == 0 or not meets(attrs.evolve(design, kappa=design.kappa - 0.001))


@pytest.mark.slow
@pytest.mark.parametrize("max_steps", [25, 1000])
def test_no_thresholds_on_a_grid_beat_the_calibrated_ones(max_steps):
    problem = Problem(h0=0.62, h1=0.2, alpha=0.03, beta=0.12, max_steps=max_steps)
    best = SPRT.prepare(problem).thresholds
    grid = [Thresholds(-a / 8, b / 8) for a, b in itertools.product(range(14, 36), range(6, 26))]
    good = [pair for pair in grid if meets(Sprt(thresholds=pair).prepare(problem))]
    assert good
    assert all(pair.lower <= best.lower and pair.upper >= best.upper for pair in good)


@pytest.mark.parametrize(
    ("keys", "noise", "kappa"),
    [
        ({}, Laplace(), 0.4045),
        ({}, Gaussian(), 0.663),
        ({"h0": 0.6, "h1": 0.1, "beta": 0.2}, Laplace(), 0.3922),
        ({"h0": 0.2, "alpha": 1e-06, "epsilon": 3}, Gaussian(), 0.6955),
    ],
)
def test_the_short_cut_finds_the_kappa_of_release_1_0(keys, noise, kappa, monkeypatch):
    monkeypatch.delattr(calibration, "_by_evaluations")
    problem = attrs.evolve(EASY, **keys)
    assert DpSprt(noise=noise, kappa="calibrate").prepare(problem).kappa == kappa


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.995, 1.005, 0.5])
def test_a_wrong_guess_cannot_change_kappa(factor, monkeypatch):
    problem = attrs.evolve(EASY, beta=0.1)
    right, guess = DP_SPRT.prepare(problem).kappa, guided.NoisyTest.guess
    monkeypatch.setattr(guided.NoisyTest, "guess", lambda *given: factor * guess(*given))
    assert DP_SPRT.prepare(problem).kappa == right


@pytest.mark.slow
def test_undecided_trials_count_as_errors():
    # Few values of κ are left here: the search in strides steps over all of them.
    design = DP_SPRT.prepare(attrs.evolve(EASY, max_steps=190))
    assert meets(design)
    assert design.exact(0.3).undecided.sum() > 0.005
    assert not meets(attrs.evolve(design, kappa=design.kappa - 0.001))


@pytest.mark.parametrize("method", [SPRT, DP_SPRT, GroupedSprt()])
def test_a_tiny_target_is_met_and_nearly_used(method):
    design = method.prepare(attrs.evolve(EASY, alpha=1e-9, beta=0.2))
    assert 4e-10 < routes.failures(design)[0] <= 1e-9


@pytest.mark.parametrize(
    ("method", "problem", "key", "words"),
    [
        (SPRT, attrs.evolve(EASY, max_steps=10), "thresholds", "raise max_steps"),
        (DP_SPRT, attrs.evolve(EASY, max_steps=100), "kappa", "raise max_steps"),
        (DP_SPRT, attrs.evolve(EASY, epsilon=1e-6), "kappa", "too large"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(method, problem, key, words):
    with pytest.raises(InputError, match=words) as caught:
        method.prepare(problem)
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("method", "problem", "words"),
    [
        (SPRT, Problem(family="gaussian", h0=0, h1=1), "thresholds: calibrate needs bernoulli"),
        (DpSprt(noise=NoCdf(), kappa="calibrate"), EASY, "kappa: .*no distribution function"),
        (Subsample(inner=DP_SPRT), EASY, "sees every observation"),
        (Subsample(inner=GroupedSprt()), EASY, "cannot be subsampled"),
    ],
)
def test_cheap_refusals_come_from_check(method, problem, words):
    with pytest.raises(InputError, match=words):
        method.check(problem)


def test_subsampling_a_calibrated_sprt_adds_no_wrong_decisions():
    problem, trials = attrs.evolve(EASY, max_steps=30), 40_000
    design = Subsample(inner=SPRT, rate=0.3).prepare(problem)
    _, decisions = routes.drive(design, routes.streams(0.3, trials, 30))
    assert design.guarantees().errors == "proved"
    assert (decisions == 1).mean() < design.inner.exact(0.3).h1.sum()
    assert (decisions == -1).mean() > problem.alpha  # Which is why it is no longer "exact".


def law_with(wrong, mean, **errors):
    ends = np.array([[1 - wrong], [wrong]])[:: 1 if mean == EASY.h0 else -1]
    return ComputedLaw.of(EASY, ends, 0.0, **{"dropped": 0.0, "relative": 0.0} | errors)


@pytest.mark.parametrize(
    ("errors", "room"),
    [
        ({}, 0.05),
        ({"dropped": 0.005}, 0.04),  # It may be wrong, and it may be undecided.
        ({"relative": 0.25}, 0.04),
        ({"quadrature": np.array([0.007, 0.007, 0.003])}, 0.04),
    ],
)
def test_calibration_leaves_room_for_its_numerical_error(errors, room):
    # With a chance exp(−x) of the wrong decision, the least x can be written down.
    least = -np.log(room / 1.0001)

    def test_at(x):
        def evaluate(mean, accuracy):
            return law_with(np.exp(-4 * x), mean, **errors)

        return types.SimpleNamespace(y_scale=0, evaluate=evaluate)

    kappa = 4 * calibration.least_kappa(EASY, test_at)
    lower, upper = calibration.least_thresholds(
        EASY, lambda a, b, mean: law_with(np.exp(-b if mean == EASY.h0 else a), mean, **errors)
    )
    assert least <= kappa < least + 6e-4
    assert least <= -lower == upper < least + 2e-3


@pytest.mark.parametrize(
    ("steps", "work", "words"),
    [
        (1, 4.001e9, r"more state updates than the limit of 4e\+09"),
        (1, 4.5e9, r"about 4.5e\+09 state updates, and the limit is 4e\+09"),
        (5_000_001, 1, r"more stopping times than the limit of 5e\+06"),
    ],
)
def test_a_refusal_never_gives_the_limit_as_the_size(steps, work, words):
    with pytest.raises(NotExact, match=words):
        SEARCH.require(steps, work)
