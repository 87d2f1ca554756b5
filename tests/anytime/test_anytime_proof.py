"""The steps of the proofs in docs/anytime.md, by enumeration."""

import itertools
import math

import numpy as np
import pytest

from seqsim import Block, Problem, Rng, Span
from seqsim_builtin.anytime import Anytime
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.sums import BOTH, UNITS

RATINGS = {"family": "bounded", "bounds": (1, 5), "h0": 3.75, "h1": 3.9, "sd": 1.14}
PROBLEMS = {
    "ratings": RATINGS,
    "near a bound": {"family": "bounded", "bounds": (-0.3, 0.4), "h0": -0.25, "h1": -0.28},
    "ratings 1:1": RATINGS | {"arms": 2},
    "ratings 2:1": RATINGS | {"arms": 2, "allocation": "2:1"},
    "ratings 2:3": RATINGS | {"arms": 2, "allocation": "2:3"},
    "yes/no": {"h0": 0.1, "h1": 0.4},
    "yes/no 1:1": {"h0": 0.17, "h1": 0.09, "arms": 2},
    "yes/no 1:3": {"h0": 0.3, "h1": 0.5, "arms": 2, "allocation": "1:3"},
}
SHARES = {1: [1.0], 2: [0.7, 0.3], 3: [0.5, 0.3, 0.2]}
MOST_POWERS = {"yes/no": 1, "yes/no 1:1": 2}
CASES = [(name, k) for name in PROBLEMS for k in range(1, MOST_POWERS.get(name, 3) + 1)]
TAKE_LOOKS = Betting.take_looks


class GivenNoise(Rng):
    """Hands out chosen noise, by [stream][trial, look], and notes the rate of each stream."""

    def __init__(self, trials, noise=None, rates=None, name=None):
        super().__init__(trials)
        self.noise, self.rates, self.name = noise, {} if rates is None else rates, name

    def child(self, name):
        return GivenNoise(self.trials, self.noise, self.rates, name)

    def _draw(self, kind, parameter, span):
        assert kind == "geometric"
        assert self.rates.setdefault(self.name, parameter) == parameter
        if self.noise is None:
            return np.zeros(span.shape)
        return self.noise[self.name][span.trials, span.start : span.start + span.width]


def design_with(problem, **constants):
    return Anytime().restore(problem, Anytime().prepare(problem).describe() | constants)


def levels(problem, count):
    if problem.bounds is None:
        return np.array([0.0, 1.0])
    centre = (problem.h0 + problem.h1) / 2
    return np.unique([*np.linspace(*problem.bounds, count), centre])


def streams(values, steps):
    return np.array(list(itertools.product(values, repeat=steps)))


def released(design, data, monkeypatch, *, finish=False):
    """The sums that the batch passes on for publication, without noise, and the noise's rates."""
    seen, rng = [], GivenNoise(len(data))

    def take_looks(betting, purse, rows, sums, *planned):
        seen.append(sums[:, :, UNITS:BOTH])
        return TAKE_LOOKS(betting, purse, rows, sums, *planned)

    monkeypatch.setattr(Betting, "take_looks", take_looks)
    batch, rows = design.start(len(data), rng), np.arange(len(data))
    batch.advance(Block(rows, 0, data.shape[1], data))
    if finish:
        design.finish(batch, Span(rows, data.shape[1] - 1, 1))
    rates = [rng.rates.get(name, math.inf) for name in ("units", "squares", "cubes")]
    return np.concatenate(seen, axis=1), rates


def geometric(rate, values):
    return math.tanh(rate / 2) * np.exp(-rate * np.abs(values))


@pytest.mark.slow
@pytest.mark.parametrize("finish", [False, True])
@pytest.mark.parametrize(("name", "powers"), CASES)
def test_one_outcome_moves_the_sums_by_no_more_than_their_noise_hides(
    name, powers, finish, monkeypatch
):
    problem = Problem(**PROBLEMS[name], epsilon=0.7)
    rounds = 2 if problem.round_size < 4 else 1
    sizes = {"first_group": 3 if finish else 1, "group": 1}
    design = design_with(problem, shares=SHARES[powers], **sizes)
    values, steps = levels(problem, 4), rounds * problem.round_size
    sums, rates = released(design, streams(values, steps), monkeypatch, finish=finish)
    assert sums.dtype == np.int64
    assert sums.shape[1] == (1 if finish else rounds)
    assert not sums[:, :, powers:].any()  # What has no noise is not passed on.

    grid = sums.reshape((len(values),) * steps + sums.shape[1:])
    # The most that each sum moves, over all the looks, along the axis of any one outcome.
    moves = np.max(
        [np.ptp(grid, axis=j).sum(axis=-2).reshape(-1, 3).max(0) for j in range(steps)], 0
    )
    loss = math.fsum(int(moves[k]) * rates[k] for k in range(powers))
    assert 0.7 * (1 - 1e-6) < loss <= 0.7


@pytest.mark.parametrize("lattice", [1, 2, 5, 64])
@pytest.mark.parametrize("name", ["ratings", "near a bound", "ratings 1:1", "ratings 2:1"])
def test_the_sensitivities_allow_for_rounding(name, lattice, monkeypatch):
    problem = Problem(**PROBLEMS[name], epsilon=1)
    design = design_with(problem, shares=SHARES[3], lattice=lattice, first_group=1)
    values, steps = levels(problem, 21), problem.round_size
    sums, rates = released(design, streams(values, steps), monkeypatch)
    grid = sums.reshape((len(values),) * steps + (3,))
    moves = np.max([np.ptp(grid, axis=j).reshape(-1, 3).max(axis=0) for j in range(steps)], axis=0)
    assert (moves * rates <= SHARES[3]).all()


@pytest.mark.parametrize("epsilon", [1e-9, 1e-5, 1, 1e50])
def test_sums_and_noise_stay_whole_numbers_up_to_the_step_limit(epsilon):
    problem = Problem(**RATINGS, arms=2, epsilon=epsilon, max_steps=10**9)
    releases = design_with(problem, shares=[0.93, 0.05, 0.02]).betting(True).releases
    assert problem.max_steps * releases.lattice + 2**53 < 2**63
    assert min(releases.rates) * 2**53 > 1000


def two_point_laws(count):
    """Chances over this many values: the extreme laws, of which all with one mean are mixtures."""
    laws = []
    for pair in itertools.combinations(range(count), 2):
        for chance in (0, 0.001, 0.03, 0.2, 0.5, 0.8, 0.97, 0.999, 1):
            laws.append(np.bincount(pair, [1 - chance, chance], count))
    return np.array(laws)


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "lattice"), [(None, None), (2, 16)])
@pytest.mark.parametrize(("name", "powers"), CASES)
def test_no_bet_is_expected_to_gain_at_the_true_mean(name, powers, epsilon, lattice, monkeypatch):
    problem = Problem(**PROBLEMS[name], epsilon=epsilon)
    coarse = {"lattice": lattice} if lattice and name not in MOST_POWERS else {}
    design = design_with(problem, shares=SHARES[powers], first_group=1, **coarse)
    values, size = levels(problem, 4), problem.round_size
    sums, rates = released(design, streams(values, size), monkeypatch)
    terms = sums[:, 0] / design.tuning.lattice
    n = 1 if problem.arms == 1 else min(problem.allocation)

    laws = two_point_laws(len(values))
    pick = np.random.default_rng(1).integers(len(laws), size=(2, 400))
    control, treated = laws[pick]
    chances = np.ones((400, 1))
    for is_treated in problem.is_treated(np.arange(1, size + 1)):
        law = treated if is_treated else control
        chances = (chances[:, :, None] * law[:, None, :]).reshape(400, -1)
    scaled = (values - values[0]) / (values[-1] - values[0])
    means = treated @ scaled - (control @ scaled if problem.arms == 2 else 0)

    noise = np.arange(-20_000, 20_001)
    for bets in design.betting(True).bets:
        factors = np.exp(n * bets.gains[:, 0] + terms @ bets.gains[:, 1:].T - bets.noise_costs)
        for k in range(powers if epsilon else 0):
            tilts = np.outer(bets.gains[:, k + 1] / design.tuning.lattice, noise)
            factors *= math.tanh(rates[k] / 2) * np.exp(tilts - rates[k] * np.abs(noise)).sum(1)
        expected = chances @ factors * np.exp(-n * np.outer(means - bets.null, bets.slopes))
        assert 0.99 < expected.max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("name", "powers", "epsilon", "reach", "control", "treated"),
    [
        ("yes/no", 1, 3, 20, 0.1, 0.1),
        ("yes/no", 1, 3, 20, 0.4, 0.4),
        ("yes/no 1:1", 2, 9, 4, 0.6, 0.6),
        ("yes/no 1:1", 2, 9, 4, 0.5, 0.42),
    ],
)
def test_the_running_test_is_a_fair_game_with_its_bets_adapting(
    name, powers, epsilon, reach, control, treated
):
    """Over two looks, with every outcome and all the noise that matters."""
    problem = Problem(**PROBLEMS[name], epsilon=epsilon)
    rounds = 2 // problem.round_size
    sizes = {"first_group": rounds, "group": rounds}
    design = design_with(problem, shares=SHARES[powers], surprise=0.0, **sizes)
    outcomes, noises = streams([0.0, 1.0], 4), streams(range(-reach, reach + 1), 2 * powers)
    data, noise = np.repeat(outcomes, len(noises), axis=0), np.tile(noises, (len(outcomes), 1))
    given = dict(zip(("units", "squares"), np.hsplit(noise * 1.0, powers), strict=False))
    rng = GivenNoise(len(data), given)
    batch = design.start(len(data), rng)
    verdict = batch.advance(Block(np.arange(len(data)), 0, 4, data))

    rate = np.where(problem.is_treated(np.arange(1, 5)), treated, control)
    chances = np.where(data, rate, 1 - rate).prod(axis=1)
    for stream, values in given.items():
        chances *= geometric(rng.rates[stream], values).prod(axis=1)
    truth = treated - (control if problem.arms == 2 else 0)
    side = int(np.argmin([abs(bets.null - truth) for bets in design.betting(True).bets]))
    gain, slope = batch._purse.gains[:, side], batch._purse.slopes[:, side]
    assert len(np.unique(slope)) > 2
    assert 0.995 < chances @ np.exp(gain) <= 1 + 1e-9

    # The interval leaves out the truth just where that gain has passed its threshold.
    value, low, high = verdict.estimate
    missed = (high < truth) if side else (low > truth)
    passed = (gain > math.log(20)) & ((value < truth) if side else (value > truth))
    assert missed.any()
    assert np.array_equal(missed, passed)
