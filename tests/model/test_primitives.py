import contextlib

import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_share

from seqsim import (
    Block,
    Cell,
    Decision,
    OutsideInterval,
    Privacy,
    Problem,
    Rng,
    RunningSum,
    Span,
    Verdict,
)
from seqsim.maths import noisy_exits, variates


def test_outside_interval_shares_one_z_between_steps_and_sides():
    trials = 400_000
    mechanism = OutsideInterval(Rng.seeded(1, trials), query_scale=2, threshold_scale=1)
    zeros = np.zeros((trials, 2))
    verdict = mechanism.compare(Block(np.arange(trials), 0, 2, zeros), zeros, -1, 3)

    y = stats.laplace(scale=2)

    def chance(column, side):
        def given(z):
            low = y.cdf(-1 - z)
            high = y.sf(max(3 + z, -1 - z))
            return stats.laplace.pdf(z) * (1 - low - high) ** column * (low, high)[side]

        return integrate.quad(given, -30, 30, points=[-3, -2, -1, 0])[0]

    for column in (0, 1):
        for side in (0, 1):
            seen = np.mean((verdict.column == column) & (verdict.decision == side))
            assert_share(seen, chance(column, side), trials)


def test_touching_a_threshold_stops_and_the_low_side_wins():
    statistic = np.array([[0, 1, 5], [0, -1, 5], [0, 0, 0.5]])
    verdict = Verdict.crossing(statistic, -1, 1)
    assert verdict.column.tolist() == [1, 1, -1]
    assert verdict.decision.tolist() == [Decision.H1, Decision.H0, Decision.UNDECIDED]
    assert Verdict.crossing(np.zeros((1, 1)), 1, -1).decision[0] == Decision.H0


def test_a_nan_statistic_is_a_fault_and_not_an_endless_trial():
    with pytest.raises(ValueError, match="NaN"):
        Verdict.crossing(np.array([[0, np.nan]]), -1, 1)


@pytest.mark.parametrize(
    ("h0", "h1", "truth", "wrong"),
    [
        (0.3, 0.7, 0.3, Decision.H1),
        (0.3, 0.7, 0.1, Decision.H1),
        (0.3, 0.7, 0.7, Decision.H0),
        (0.3, 0.7, 0.5, None),
        (0.7, 0.3, 0.9, Decision.H1),
        (0.7, 0.3, 0.3, Decision.H0),
    ],
)
def test_which_decision_is_wrong(h0, h1, truth, wrong):
    assert Cell(Problem(h0=h0, h1=h1), truth).wrong is wrong


def test_a_printed_guarantee_never_understates_the_loss():
    assert str(Privacy.approximate(0.9091, 1e-5)) == "ε=0.91, δ=1e-5"
    assert [str(Privacy.pure(e)) for e in (0.1, 1, 100)] == ["ε=0.1", "ε=1", "ε=100"]


@pytest.mark.parametrize("fields", [("pure", float("nan"), 0), ("pure", 1, 0.1), ("strong", 1, 0)])
def test_a_senseless_guarantee_is_refused(fields):
    with pytest.raises(ValueError, match="not a guarantee"):
        Privacy(*fields)


@pytest.mark.parametrize("kind", ["laplace", "normal"])
@pytest.mark.parametrize(
    ("scale", "centre"), [(1, 0), (1e-12, 0), (1e12, 0), (1e-7, 3), (1e-9, 1e7), (1e-40, 0), (0, 1)]
)
def test_sparing_the_noise_that_cannot_matter_changes_no_exit(kind, scale, centre):
    def in_full(rng, scale, span):  # OutsideInterval cannot see through this.
        return getattr(rng, kind)(scale, span)

    trials, random = 3000, np.random.default_rng(1)
    quick, full = (
        OutsideInterval(Rng.seeded(2, trials), query_scale=scale, threshold_scale=scale, sample=how)
        for how in (getattr(Rng, kind), in_full)
    )
    for width in (1, 16, 31, 32, 63, 64, 128, 150):
        rows = np.flatnonzero(random.random(trials) < 0.9)
        query = centre + scale * (random.uniform(-9, 9, (len(rows), 1)) + random.random(width))
        lower, upper = centre - scale * 8, centre + scale * np.linspace(7, 12, width)
        block = Block(rows, 0, width, query)
        one, other = (mechanism.compare(block, query, lower, upper) for mechanism in (quick, full))
        assert np.array_equal([one.column, one.decision], [other.column, other.decision])
        assert (one.column >= 0).any()


@pytest.mark.parametrize("kind", ["laplace", "normal"])
def test_noise_that_only_just_reaches_a_threshold_is_never_spared(kind):
    # One step of each trial is as far from a threshold as its own noise, and the rest are safe.
    trials, width, sample = 200_000, 16, getattr(Rng, kind)
    rng, span = Rng.seeded(3, trials), Span(np.arange(trials), 0, width)
    sample(rng, 0)
    noise, where = sample(rng, 1, span), span.trials % width
    query, own = np.zeros(span.shape), noise[span.trials, where]
    query[span.trials, where] = np.copysign(50 + 1e-12, own) - own
    rng = Rng.seeded(3, trials)
    mechanism = OutsideInterval(rng, query_scale=1, threshold_scale=0, sample=sample)
    verdict = mechanism.compare(Block(span.trials, 0, width, query), query, -50, 50)
    assert np.array_equal([verdict.column, verdict.decision], [where, own > 0])


@pytest.mark.parametrize("odd", [np.nan, np.inf, -1e300])
def test_a_query_that_is_not_an_ordinary_number_is_never_spared(odd):
    query = np.zeros((1, 64))
    query[0, 40] = odd
    mechanism = OutsideInterval(Rng.seeded(4, 1), query_scale=1, threshold_scale=1)
    with pytest.raises(ValueError, match="NaN") if np.isnan(odd) else contextlib.nullcontext():
        verdict = mechanism.compare(Block(np.arange(1), 0, 64, query), query, -1e3, 1e3)
        assert (verdict.column[0], verdict.decision[0]) == (40, odd > 0)


@pytest.mark.parametrize("trials", [0, 1, 2, 7])
def test_a_running_sum_adds_each_row_in_order(trials):
    values, rows = np.random.default_rng(5).random((trials, 9)), 2 * np.arange(trials)
    total = RunningSum(2 * trials)
    parts = [total.add(Span(rows, a, b - a), values[:, a:b], less=0.3) for a, b in [(0, 4), (4, 9)]]
    assert np.array_equal(np.hstack(parts), values.cumsum(axis=1) - 0.3 * np.arange(1, 10))


@pytest.mark.parametrize("traced", [False, True])
def test_comparing_a_sum_is_summing_and_then_comparing(traced):
    trials, random = 1500, np.random.default_rng(6)
    mechanisms = [
        OutsideInterval(Rng.seeded(7, trials), query_scale=0.3, threshold_scale=1) for _ in range(2)
    ]
    totals, start = [RunningSum(trials), RunningSum(trials)], 0
    for count, width in [(1, 5), (2, 16), (5, 64), (1499, 70), (1026, 64), (7, 5000)]:
        rows = np.sort(random.choice(trials, count, replace=False))
        block = Block(rows, start, width, random.random((count, width)), traced)
        one = mechanisms[0].compare_sum(block, totals[0], -60, 3, less=0.3)
        other = mechanisms[1].compare(block, totals[1].add(block, block.values, less=0.3), -60, 3)
        assert np.array_equal([one.column, one.decision], [other.column, other.decision])
        assert np.array_equal(totals[0]._totals, totals[1]._totals)
        start += width


def test_no_word_that_the_ziggurat_might_reject_is_taken_as_certain():
    layer, least_doubtful = np.arange(1024), variates._CERTAIN[:, :1024] * 2.0**-53
    assert (layer * (1024 - layer) * (1 - least_doubtful) < noisy_exits._CERTAIN - 1).all()
