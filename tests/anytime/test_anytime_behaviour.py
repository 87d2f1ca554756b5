"""What the anytime test shows, and how it behaves at the edges."""

import json
import math
import pickle

import attrs
import numpy as np
import pytest

from seqsim import Block, Decision, InputError, Privacy, Problem, Rng, Span
from seqsim_builtin.anytime import Anytime, loops, tuning

RATINGS = {"family": "bounded", "bounds": (1, 5), "h0": 3.0, "h1": 3.5, "sd": 1.14}
PERCENT = {"family": "bounded", "bounds": (0, 100), "max_steps": 10**9}
PROBLEMS = [
    Problem(**RATINGS, epsilon=1),
    Problem(**RATINGS | {"h1": 2.5}, arms=2, alpha=0.025, beta=0.2),
    Problem(**RATINGS, arms=2, allocation="3:2", epsilon=2),
    Problem(h0=0.5, h1=0.3, arms=2, epsilon=1),
    Problem(h0=0.3, h1=0.5),
]


def drawn(problem, trials=100, steps=1200):
    """Streams whose treated mean is midway between the hypotheses."""
    span = Span(np.arange(trials), 0, steps)
    means = np.where(problem.is_treated(span.steps), (problem.h0 + problem.h1) / 2, problem.h0)
    return problem.model.sample(means, Rng.seeded(5, trials), span)


def advance(design, data, *, traced=False):
    batch = design.start(len(data), Rng.seeded(1, len(data)))
    return batch, batch.advance(Block(np.arange(len(data)), 0, data.shape[1], data, traced))


def constant(problem, control, treated, steps):
    return np.where(problem.is_treated(np.arange(1, steps + 1)), treated, control)[None] * 1.0


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_the_decision_the_interval_and_the_path_agree(problem):
    design = Anytime().prepare(problem)
    _, verdict = advance(design, drawn(problem), traced=True)
    h0, h1 = (h - (problem.h0 if problem.arms == 2 else 0) for h in (problem.h0, problem.h1))
    assert {Decision.H0, Decision.H1} <= set(verdict.decision)

    step, stops = 0, np.where(verdict.column < 0, 10**9, verdict.column)
    for column, figures in verdict.looks:
        step = design.next_look(step)
        assert step == column + 1
        value, low, high = (figures[name] for name in ("estimate", "low", "high"))
        assert ((low <= value) & (value <= high)).all()
        effect, futile = (low > h0, high < h1) if h0 < h1 else (high < h0, low > h1)
        assert np.array_equal(effect | futile, stops <= column)
        assert np.array_equal(effect, (stops <= column) & (verdict.decision == Decision.H1))
    assert np.array_equal(verdict.estimate, (value, low, high))

    statistic, lower, upper = verdict.path
    crossed = (statistic > upper) | (statistic < lower)
    assert np.array_equal(np.where(crossed.any(axis=1), crossed.argmax(axis=1), -1), verdict.column)
    assert np.array_equal(statistic[:, -1] > upper[:, -1], verdict.decision == Decision.H1)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_every_figure_is_the_same_to_the_bit_however_the_stream_is_cut(problem):
    design, data = Anytime().prepare(problem), drawn(problem, 20)
    _, whole = advance(design, data, traced=True)
    batch, rows, paths = design.start(20, Rng.seeded(1, 20)), np.arange(20), []
    for start in range(0, data.shape[1], 7):
        part = data[rows, start : start + 7]
        verdict = batch.advance(Block(rows, start, part.shape[1], part, True))
        paths.append((verdict.path, np.array(whole.path)[:, rows, start : start + 7]))
        rows = rows[verdict.column < 0]
    assert all(np.array_equal(*pair, equal_nan=True) for pair in paths)


@pytest.mark.parametrize("allocation", ["1:1", "1:2", "3:2", "4:7"])
def test_without_noise_the_estimate_is_the_difference_in_outcome_units(allocation):
    problem = Problem(**RATINGS, arms=2, allocation=allocation)
    _, verdict = advance(Anytime().prepare(problem), constant(problem, 4.25, 2.0, 500))
    assert verdict.decision[0] == Decision.H0
    assert verdict.estimate.value[0] == pytest.approx(-2.25, abs=1e-8)


def test_on_yes_no_outcomes_of_one_arm_it_is_nearly_the_sprt():
    # Each one multiplies the likelihood ratio by 1.2, and 1.2¹⁷ is the first power past 20.
    problem = Problem(h0=0.5, h1=0.6)
    design = Anytime().prepare(problem)
    steady = attrs.evolve(design.tuning, surprise=1e9, first_group=1, group=1)
    _, verdict = advance(attrs.evolve(design, tuning=steady), np.ones((1, 40)))
    assert verdict.decision[0] == Decision.H1
    assert verdict.column[0] + 1 in (16, 17, 18)


@pytest.mark.parametrize("epsilon", [None, 1, 10])
@pytest.mark.parametrize("sd", [None, 0.5])
@pytest.mark.parametrize("outcome", [10, 30, 100])
def test_an_effect_far_beyond_the_planned_one_is_found_soon(outcome, sd, epsilon):
    problem = Problem(**PERCENT, h0=0.1, h1=2, sd=sd, epsilon=epsilon)
    design = Anytime().prepare(problem)
    _, verdict = advance(design, constant(problem, 0, outcome, design.next_look(0) + 100))
    assert verdict.decision[0] == Decision.H1


def test_ending_early_looks_at_the_rounds_in_hand():
    problem = Problem(**RATINGS | {"h1": 3.1}, arms=2, epsilon=1)
    design = Anytime().prepare(problem)
    first = design.next_look(0)

    def finished(steps, treated):
        batch, verdict = advance(design, constant(problem, 3, treated, steps))
        assert verdict.column[0] == -1
        return design.finish(batch, Span(np.arange(1), steps - 1, 1))

    clear, unclear = finished(first - 2, 5), finished(10, 3)
    assert (clear.column[0], clear.decision[0]) == (0, Decision.H1)
    assert 0 < clear.estimate.low[0] < 2 < clear.estimate.high[0]
    assert unclear.column[0] == -1
    assert unclear.estimate.low[0] < 0 < 0.1 < unclear.estimate.high[0]
    assert finished(first, 3.05) is None  # That group has been released already.


@pytest.mark.parametrize(("limit", "last"), [(2, None), (3, 3), (1001, 999), (10**9, 10**9 - 1)])
def test_the_last_look_takes_the_whole_rounds_within_the_limit(limit, last):
    problem = Problem(**RATINGS, arms=2, allocation="1:2", epsilon=1, max_steps=limit)
    design, looks = Anytime().prepare(problem), [0]
    while look := design.next_look(looks[-1]):
        looks.append(look)
    assert (looks[-1] or None) == last
    assert len(looks) < 300
    advance(design, drawn(problem, 2, min(limit, 50)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("epsilon", [None, 1e-9, 1e-3, 1e99])
@pytest.mark.parametrize(
    "fields",
    [
        {"h0": 1e-300, "h1": 1e-8},
        {"h0": 1e-9, "h1": 1 - 1e-9, "arms": 2, "alpha": 1e-300, "beta": 1e-300},
        PERCENT | {"h0": 1e-9, "h1": 1e-6, "sd": 1e-99},
        PERCENT | {"h0": 99.999, "h1": 1e-99, "sd": 1e99, "arms": 2, "allocation": "1:9"},
        {"family": "bounded", "bounds": (-1e99, 1e99), "h0": 0, "h1": 1e98},
    ],
)
def test_extreme_problems_give_finite_intervals(fields, epsilon):
    problem = Problem(**fields | {"max_steps": 100}, epsilon=epsilon)
    design, (low, high) = Anytime().prepare(problem), problem.bounds or (0, 1)
    design.guarantees()
    data = np.vstack([constant(problem, *arms, 100) for arms in ((low, high), (high, low))])
    value, low, high = advance(design, data)[1].estimate
    assert np.isfinite([value, low, high]).all()
    assert ((low <= value) & (value <= high)).all()


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"h1": 0.7, "epsilon": 1e-10}, "too small"), ({"h1": 0.3 + 1e-10}, "too close")],
)
def test_a_problem_that_could_never_be_decided_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Anytime().check(Problem(h0=0.3, **fields))


def test_it_is_private_only_with_an_epsilon_that_it_is_allowed_to_use():
    private, plain = Problem(**RATINGS, epsilon=0.5, beta=0.2), Problem(**RATINGS, beta=0.2)
    claims = Anytime().prepare(private).guarantees()
    assert (claims.privacy, claims.interval_level) == (Privacy.pure(0.5), 0.75)
    assert Anytime(private=False).prepare(private).guarantees().privacy == Privacy.none()
    assert Anytime(private=False).prepare(private).describe() == Anytime().prepare(plain).describe()


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_a_described_design_is_rebuilt_without_tuning(problem, monkeypatch):
    design, data = Anytime().prepare(problem), drawn(problem, 10)
    monkeypatch.delattr(tuning, "_splits")
    again = Anytime().restore(problem, json.loads(json.dumps(design.describe())))
    assert again.describe() == design.describe()
    for copy in (again, pickle.loads(pickle.dumps(design))):
        assert np.array_equal(advance(copy, data)[1].estimate, advance(design, data)[1].estimate)


def test_the_protocol_states_the_rule():
    problem = Problem(**PERCENT, h0=67, h1=57, arms=2, epsilon=1, alpha=0.025, beta=0.1)
    design = Anytime().prepare(problem)
    text = design.protocol()["methods"]
    first = design.ledger(Rng.seeded(1, 1), None, in_rounds=False).next_look()
    assert f"first analysis is after {first} observations" in text
    for words in ("87.5%", "H1 once the interval lies wholly below 0", "above -10", "ε = 1"):
        assert words in text
    assert "ε" not in Anytime(private=False).prepare(problem).protocol()["methods"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"sides": 2}, ["97.5% confidence", "leaves out 0", "limits of 90%", "within ±10"]),
        ({"margin": 5}, ["87.5% confidence", "wholly below the margin, 5", "above -10"]),
    ],
)
def test_so_it_does_with_two_sides_or_a_margin(fields, words):
    problem = Problem(**PERCENT, h0=67, h1=57, arms=2, alpha=0.025, beta=0.1, **fields)
    text = Anytime().prepare(problem).protocol()["methods"]
    assert [part for part in words if part not in text] == []


@pytest.mark.parametrize(
    ("fields", "bets", "mixed"),
    [
        ({}, "auto", False),
        ({}, "mixture", True),
        ({"sides": 2}, "auto", True),
        ({"sides": 2}, "single", False),
        ({"margin": -0.5}, "auto", True),
    ],
)
def test_a_mixture_is_the_default_only_with_two_sides_or_a_margin(fields, bets, mixed):
    design = Anytime(bets=bets).prepare(Problem(**RATINGS, arms=2, **fields))
    assert ("aims" in design.describe()) == mixed
    assert math.fsum(design.tuning.weights) == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("bets", ["single", "mixture"])
def test_with_two_sides_the_path_crosses_where_the_test_stops(bets):
    problem = Problem(**RATINGS, arms=2, sides=2, epsilon=1, alpha=0.2, beta=0.2)
    data = drawn(attrs.evolve(problem, h1=2.5))
    _, verdict = advance(Anytime(bets=bets).prepare(problem), data, traced=True)
    statistic, lower, upper = verdict.path
    crossed = (statistic > upper) | (statistic < lower)
    assert {Decision.H0, Decision.H1} <= set(verdict.decision)
    assert np.array_equal(np.where(crossed.any(axis=1), crossed.argmax(axis=1), -1), verdict.column)
    assert np.array_equal(statistic[:, -1] > upper[:, -1], verdict.decision == Decision.H1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_of_a_mixture_is_where_it_reaches_the_threshold(sign):
    gains, slopes = np.array([[0.3, 2.0, -40.0]]), sign * np.array([[1.0, 25.0, 600.0]])
    weights = np.array([0.2, 0.3, 0.5])
    end = loops.crossing(gains, slopes, 0, 0, np.log(weights), math.log(20))
    assert 20 * (1 - 1e-12) <= weights @ np.exp(gains - end * slopes)[0] < 20.001


@pytest.mark.parametrize(
    ("fields", "wave"),
    [
        ({"epsilon": 1}, 64),
        ({"epsilon": 1, "allocation": "1:2"}, 96),
        ({"epsilon": 1, "allocation": "47:53"}, 300),
        ({"h1": 0.305}, 64),
        ({}, 20),
    ],
)
def test_the_outline_gives_the_wave_at_which_it_looks(fields, wave):
    design = Anytime().prepare(Problem(**{"h0": 0.3, "h1": 0.4, "arms": 2} | fields))
    assert (design.outline().wave, design.outline().endless) == (wave, True)
    assert not any(look % wave for look in design.protocol()["first_looks"])
