"""The steps of the proofs for waves and for the arms' means, by enumeration."""

import functools
import itertools
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest

from seqsim import Problem, Rng, Span
from seqsim_builtin.anytime import Anytime
from seqsim_builtin.anytime.groups import OpenGroups
from seqsim_builtin.anytime.readout import Readout
from seqsim_builtin.anytime.sums import BOTH, COUNT, CUBES, SLACK, SQUARES, UNITS

SHARES = {"family": "bounded", "bounds": (0, 1), "h0": 0.3, "h1": 0.5, "arms": 2}
RATES = {"h0": 0.3, "h1": 0.5, "arms": 2}


class NoNoise(Rng):
    """Draws zeros, and notes the rate of each stream."""

    def __init__(self, trials, rates, name=None):
        super().__init__(trials)
        self.rates, self.name = rates, name

    def child(self, name):
        return NoNoise(self.trials, self.rates, name)

    def _draw(self, kind, parameter, span):
        assert kind == "geometric"
        assert self.name not in self.rates
        self.rates[self.name] = parameter
        return np.zeros(span.shape)


def betting_for(fields, *, in_rounds=False, bets="single", **constants):
    betting = Anytime(bets=bets).prepare(Problem(**fields)).betting(in_rounds)
    return attrs.evolve(betting, tuning=attrs.evolve(betting.tuning, **constants))


def released(betting, values, treated=None):
    """The sums of one group, which is one wave, by [row, column]; and their noise's rates."""
    values, rates = np.atleast_2d(values) * 1.0, {}
    look, end = Span(np.arange(len(values)), 0, 1), np.array([values.shape[1]])
    groups = OpenGroups(betting, len(values), NoNoise(len(values), rates))
    if treated is None:
        sums = groups.add_rounds(look, values, end, 0)
    else:
        sums = groups.add_waves(look, values, end, np.broadcast_to(treated, values.shape), end)
    columns = {"units": UNITS, "squares": SQUARES, "cubes": CUBES, "both arms": BOTH}
    return sums[:, 0], {columns[name]: rate for name, rate in rates.items()}


def every(values, length):
    return np.array(list(itertools.product(values, repeat=length)))


@pytest.mark.parametrize(("controls", "treated"), [(1, 1), (1, 2), (3, 3), (2, 5), (4, 3), (6, 1)])
def test_a_wave_gives_the_average_over_every_way_of_dealing_it(controls, treated):
    values = np.random.default_rng(controls).random(controls + treated) ** 2
    count, totals = min(controls, treated), []
    for first, second in itertools.product(
        itertools.permutations(values[:controls]), itertools.permutations(values[controls:])
    ):
        c, t = (np.array([np.mean(arm[j::count]) for j in range(count)]) for arm in (first, second))
        u = t - c
        totals.append(np.sum([u, u**2, u**3, t + c, u**2 - u**4], axis=1))
    *expected, slack = np.mean(totals, axis=0)

    betting, order = betting_for(SHARES, bets="mixture"), np.random.default_rng(0).permutation
    mixed = order(len(values))
    (sums,), _ = released(betting, values[mixed], mixed >= controls)
    found = sums / betting.tuning.lattice
    assert sums[COUNT] == count
    assert found[[UNITS, SQUARES, CUBES, BOTH]] == pytest.approx(expected, abs=1e-9)
    assert (slack - 1e-8 if controls == treated else 0) <= found[SLACK] <= slack


def test_a_wave_with_one_arm_gives_nothing():
    sums, _ = released(betting_for(SHARES), [[1, 0, 1], [1, 1, 1]], [[True] * 3, [False] * 3])
    assert not sums.any()


@pytest.mark.slow
@pytest.mark.parametrize("bets", ["single", "mixture"])
@pytest.mark.parametrize("fields", [SHARES, RATES], ids=["bounded", "yes/no"])
@pytest.mark.parametrize("arms", [None, "CT", "TCC", "TCTTC", "CTTTTT"])
@pytest.mark.parametrize("shares", [None, (1.0,), (0.7, 0.3)])
def test_one_outcome_moves_the_sums_by_no_more_than_their_noise_hides(shares, arms, fields, bets):
    chosen = {"shares": shares} if shares else {}
    betting = betting_for(fields | {"epsilon": 0.7}, in_rounds=not arms, bets=bets, **chosen)
    levels, people = [0, 1] if fields is RATES else [0, 0.4, 1], len(arms or "CTCT")
    treated = np.array([arm == "T" for arm in arms]) if arms else None
    sums, rates = released(betting, every(levels, people), treated)
    assert (BOTH in rates) == (bets == "mixture")

    grid = sums.reshape((len(levels),) * people + (-1,))
    moves = np.max([np.ptp(grid, axis=j).reshape(-1, 6).max(axis=0) for j in range(people)], axis=0)
    assert set(np.flatnonzero(moves)) == set(rates)  # What has no noise does not move.
    loss = math.fsum(int(moves[column]) * rate for column, rate in rates.items())
    assert 0.7 * (1 - 1e-6) < loss <= 0.7


@pytest.mark.slow
@pytest.mark.parametrize("allocation", ["1:1", "499:501", "1:999"])
def test_floating_point_error_stays_within_a_step_of_the_lattice(allocation):
    fields = SHARES | {"h1": 0.31, "epsilon": 1, "allocation": allocation}
    betting = betting_for(fields, shares=(0.8, 0.15, 0.05))
    people, lattice = betting.tuning.wave, betting.tuning.lattice
    values = 1 - np.random.default_rng(1).random(people) ** 4
    (sums,), _ = released(betting, values, np.arange(people) % 2 == 1)
    c, t = (
        [sum(Fraction(x) ** k for x in arm) / len(arm) for k in (1, 2, 3)]
        for arm in (values[::2], values[1::2])
    )
    cubes = t[2] - 3 * t[1] * c[0] + 3 * t[0] * c[1] - c[2]
    assert abs(sums[CUBES] - lattice * cubes * people / 2) < 0.75
    assert lattice * people**2 * 2.0**-48 <= 1 / 4


BASELINES = {
    "a jump": [0, 0, 0, 0, 1, 1, 1, 1],
    "one extreme": [0, 0, 0, 0, 0, 0, 0, 1],
    "a drift": np.linspace(0, 1, 8),
    "small": np.linspace(0, 0.3, 8),
}


def expected_gains(betting, sums, chances, effect):
    """For every bet, E exp(G − (μ − m)W) over these sums of one wave."""
    terms, count = sums / betting.tuning.lattice, sums[:, [COUNT]]
    for bets in betting.bets:
        gains = count * (bets.gains[:, 0] - (effect - bets.null) * bets.slopes)
        gains += terms[:, UNITS:BOTH] @ bets.gains[:, 1:].T + terms[:, [SLACK]] * bets.refunds
        yield from chances @ np.exp(gains)


@pytest.mark.parametrize("effect", [0, 0.2, -0.4])
@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("epsilon", [None, 50])
def test_no_bet_gains_on_a_wave_whatever_its_baseline_does(epsilon, baseline, effect):
    """Given only how many are treated, as with any chance of treatment."""
    betting, arms = betting_for(SHARES | {"epsilon": epsilon}), every([False, True], 8)
    values = np.multiply(BASELINES[baseline], 1 - abs(effect)) + max(-effect, 0) + effect * arms
    sums, _ = released(betting, values, arms)
    for treated in range(1, 8):
        chances = (arms.sum(axis=1) == treated) / math.comb(8, treated)
        assert 0.99 < max(expected_gains(betting, sums, chances, effect)) <= 1 + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("arms", ["CT", "CTT", "CCCTT"])
@pytest.mark.parametrize("step", [0.5, 0.7, 1])
@pytest.mark.parametrize(("control", "treated"), [(0.5, 0.5), (0.05, 0.05), (0.1, 0.3)])
def test_nor_on_a_steady_baseline_whatever_the_order_of_its_arms(control, treated, step, arms):
    betting, ones = betting_for(SHARES), every([0, 1], len(arms))
    is_treated = np.array([arm == "T" for arm in arms])
    sums, _ = released(betting, step * ones, is_treated)
    rate = np.where(is_treated, treated, control)
    chances = np.where(ones, rate, 1 - rate).prod(axis=1)
    most = max(expected_gains(betting, sums, chances, step * (treated - control)))
    assert 0.99 < most <= 1 + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [None, 3])
@pytest.mark.parametrize("rate", [0.02, 0.4])
def test_the_midpoint_misses_no_more_often_than_its_reserve_allows(rate, epsilon):
    """Exactly, after 500 pairs in 16 looks."""
    from scipy.stats import binom

    fields = RATES | {"epsilon": epsilon, "alpha": 0.2, "beta": 0.2}
    betting = betting_for(fields, in_rounds=True, bets="mixture")
    chances, totals = binom.pmf(np.arange(1001), 1000, rate), np.arange(1001)
    if noise_rate := betting.releases.both_rate:
        noise = math.tanh(noise_rate / 2) * np.exp(-noise_rate * np.abs(np.arange(-100, 101)))
        chances = functools.reduce(np.convolve, [noise] * 16, chances)
        totals = np.arange(-1600, 2601)
    missed = 0.0
    for total, chance in zip(totals[chances > 1e-12], chances[chances > 1e-12], strict=True):
        purse = betting.empty_purse(1)
        figures = betting.take_looks(purse, np.arange(1), np.array([[[500, 0, 0, 0, total, 0]]]))
        purse.looks[0] = 16
        low, high = Readout(betting, purse, figures)._midpoint_ends()
        missed += chance * (not low <= rate <= high)
    assert 1e-7 < missed < 0.4 * betting.reserve


@pytest.mark.parametrize(("sides", "total"), [(1, 0.25), (2, 0.05)])
def test_the_ends_and_the_midpoint_share_the_intervals_error(sides, total):
    betting = betting_for(RATES | {"alpha": 0.05, "beta": 0.2, "sides": sides}, bets="mixture")
    ends = math.fsum(math.exp(-threshold) for threshold in betting.rule.thresholds)
    assert betting.reserve > 0
    assert ends + betting.reserve * total == pytest.approx(total)
