"""One live anytime test: that it is the batch's test, and what it finds and carries on with."""

import json
import math

import numpy as np
import pytest

from seqsim import Block, Decision, Group, Problem, Rng, Span
from seqsim_builtin.anytime import Anytime

RATINGS = {"family": "bounded", "bounds": (1, 5), "h0": 3.0, "h1": 3.3, "sd": 1.14, "arms": 2}
RATES = {"h0": 0.3, "h1": 0.4, "arms": 2}
PROBLEMS = [
    Problem(**RATINGS | {"arms": 1}, epsilon=1),
    Problem(**RATINGS, allocation="3:2", epsilon=2),
    Problem(**RATES),
    Problem(**RATES, epsilon=1, sides=2),
    Problem(**RATINGS | {"h1": 3.0}, margin=0.3),
]


def drawn(problem, people, effect, seed, *, in_rounds=False):
    """Outcomes and arms. The effect may be one for each person."""
    span, draw = Span(np.arange(1), 0, people), np.random.default_rng(seed).random
    treated = problem.is_treated(span.steps) if in_rounds else draw(people) < 0.5
    return problem.model.sample(problem.h0 + effect * treated, Rng.seeded(seed, 1), span)[
        0
    ], treated


def results(design, values, treated, *, in_rounds=False, reopen=False, seed=1):
    """Each look's people and result, carrying on after every stop. The last look is final."""
    rng, taken = Rng.seeded(seed, 1), 0
    ledger = design.ledger(rng, None, in_rounds=in_rounds)
    waves = np.arange(len(values)) // (design.outline().wave or 1)
    while taken < len(values):
        if reopen:
            kept = json.loads(json.dumps(ledger.releases(), allow_nan=False))
            ledger = design.ledger(rng, kept, in_rounds=in_rounds)
        look = ledger.next_look()
        part, taken = slice(taken, look), min(look, len(values))
        group = Group(values[part], treated[part], waves[part])
        result = ledger.look(group, "final" if look >= len(values) else "planned")
        yield taken, result
        if result.decision != Decision.UNDECIDED:
            ledger.carry_on()


def story(problem, effects, *, bets="auto"):
    """Each change of decision or finding, when the effect takes these values for these people."""
    effect = np.concatenate([np.full(people, value) for value, people in effects])
    told = [("undecided", None)]
    for _, result in results(
        Anytime(bets=bets).prepare(problem), *drawn(problem, len(effect), effect, 5), reopen=True
    ):
        if (now := (str(result.decision), result.finding)) != told[-1]:
            told.append(now)
    return told[1:]


@pytest.mark.slow
@pytest.mark.parametrize("in_rounds", [True, False])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize(("people", "width"), [(330, 7), (2990, 100), (2990, 2990)])
def test_it_gives_the_batchs_figures_however_the_blocks_are_cut(problem, in_rounds, people, width):
    in_rounds |= problem.arms == 1
    design = Anytime().prepare(problem)
    values, treated = drawn(problem, people, 0.05, 2, in_rounds=in_rounds)
    batch, looks, row = design.start(1, Rng.seeded(1, 1)), [], np.arange(1)
    for start in range(0, people, width):
        part, arms = values[None, start : start + width], treated[None, start : start + width]
        verdict = batch.advance(
            Block(row, start, part.shape[1], part, False, None, arms, in_rounds)
        )
        stop = verdict.column[0]
        looks += [(start + 1 + at, each) for at, each in verdict.looks if stop < 0 or at <= stop]
        if stop >= 0:
            break
    else:
        if (last := design.finish(batch, Span(row, people - 1, 1))) is not None:
            verdict, looks = last, [*looks, (people, last.looks[0][1])]

    live = list(results(design, values, treated, in_rounds=in_rounds))[: len(looks)]
    expected = [(step, {name: v[0] for name, v in each.items()}) for step, each in looks]
    assert [(step, result.figures) for step, result in live] == expected
    assert live[-1][1].decision == verdict.decision[0]
    assert set(live[-1][1].figures) == {figure.name for figure in design.outline().figures}


@pytest.mark.parametrize("problem", [PROBLEMS[2], PROBLEMS[4]], ids=str)
def test_reopening_it_from_its_releases_changes_nothing(problem):
    design, data = Anytime().prepare(problem), drawn(problem, 1500, 0.05, 2)
    whole, reopened = (list(results(design, *data, reopen=again)) for again in (False, True))
    assert repr(whole) == repr(reopened)


def test_people_of_a_wave_with_one_arm_are_unused_and_move_nothing():
    design = Anytime().prepare(Problem(**RATINGS))
    ledger = design.ledger(Rng.seeded(1, 1), None, in_rounds=False)
    alone = ledger.look(
        Group(np.array([5.0, 1]), np.array([True, False]), np.array([0, 1])), "called"
    )
    assert (alone.decision, alone.estimate, list(alone.unused)) == (-1, None, [True, True])

    treated, waves = np.array([0, 1, 0, 1, 1, 0], bool), np.array([0, 0, 0, 2, 2, 3])
    result = ledger.look(Group(np.array([2.0, 4, 3, 5, 5, 1]), treated, waves), "called")
    assert list(result.unused) == [False] * 3 + [True] * 3
    assert result.estimate.value == pytest.approx(4 - 2.5)
    assert ledger.next_look() == design.protocol()["first_looks"][0] - 5  # They keep their places.
    assert (
        ledger.look(Group(np.empty(0), treated[:0], waves[:0]), "final").figures == result.figures
    )


def test_a_group_that_its_privacy_does_not_cover_is_refused():
    design = Anytime().prepare(Problem(**RATINGS, epsilon=1))
    people = design.outline().wave + 1
    group = Group(np.ones(people), np.arange(people) % 2 == 1, np.zeros(people, np.int64))
    for in_rounds, words in ((False, "a wave has 65 people"), (True, "whole rounds")):
        with pytest.raises(ValueError, match=words):
            design.ledger(Rng.seeded(1, 1), None, in_rounds=in_rounds).look(group, "called")


@pytest.mark.slow
def test_futility_is_overruled_and_may_become_a_finding():
    told = story(Problem(**RATES), [(0, 2000), (0.3, 4000)], bets="mixture")
    assert (told[0], told[-1]) == (("h0", "not-shown"), ("h1", "better"))
    assert set(told[1:-1]) == {("undecided", "not-shown"), ("undecided", None)}
    assert story(Problem(**RATES), [(0, 3000)], bets="mixture")[-1] == ("h0", "not-shown")


@pytest.mark.slow
@pytest.mark.parametrize("sides", [1, 2])
def test_h1_stands_whatever_follows(sides):
    assert story(Problem(**RATES, sides=sides), [(0.3, 400), (-0.25, 3000)]) == [("h1", "better")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "effect", "ending"),
    [
        ({}, -0.2, [("h0", "worse")]),
        ({"h1": 0.2}, -0.2, [("h1", "better")]),
        ({"sides": 2}, -0.2, [("h1", "worse")]),
        ({"sides": 2, "h1": 0.2}, -0.2, [("h1", "better")]),
        ({"sides": 2}, 0, [("h0", "not-shown")]),
        ({"h1": 0.3, "margin": -0.1}, 0, [("h1", "not-worse")]),
        ({"h1": 0.3, "margin": -0.1}, 0.1, [("h1", "not-worse"), ("h1", "better")]),
        ({"h1": 0.3, "margin": 0.1}, 0.2, [("h0", "worse")]),
        ({"h1": 0.5, "margin": 0.1}, 0.06, [("h0", "not-shown")]),
    ],
)
def test_the_finding_names_the_direction(fields, effect, ending):
    assert story(Problem(**RATES | fields), [(effect, 4000)])[-len(ending) :] == ending


def test_harm_rests_on_alpha_and_never_on_beta():
    problem = Problem(**RATES, alpha=1e-6, beta=0.4)
    looks = [
        each for _, each in results(Anytime().prepare(problem), *drawn(problem, 3000, -0.15, 1))
    ]
    below = [look.finding for look in looks if look.estimate.high < 0]
    assert (below[0], below[-1]) == ("not-shown", "worse")


@pytest.mark.parametrize(
    ("fields", "effect"),
    [({}, 0.12), ({"sides": 2}, -0.12), ({"h1": 0.3, "margin": 0.1, "epsilon": 1}, 0)],
)
def test_the_p_value_is_the_least_alpha_that_would_have_accepted_h1(fields, effect):
    def looks(alpha):
        problem = Problem(**RATES | fields, alpha=alpha, beta=1e-9)
        design = Anytime().restore(problem, described)
        data = drawn(problem, 1600, effect, 4, in_rounds=True)
        return [each for _, each in results(design, *data, in_rounds=True)]

    described = Anytime().prepare(Problem(**RATES | fields)).describe()
    p_values = [look.p_value for look in looks(0.05)]
    assert p_values == sorted(p_values, reverse=True)
    assert 0 < p_values[-1] < 0.2
    assert looks(p_values[-1] * 1.001)[-1].decision == Decision.H1
    assert looks(p_values[-1] * 0.999)[-1].decision == Decision.UNDECIDED


def test_only_a_mixture_keeps_narrowing_and_gives_the_means():
    problem = Problem(**RATINGS, epsilon=1, max_steps=10**6)
    data = drawn(problem, 100_000, 0.3, 1)
    single, mixed = (
        [*results(Anytime(bets=b).prepare(problem), *data)][-1][1] for b in ("single", "mixture")
    )
    assert (single.means, single.ratio) == (None, None)
    assert single.estimate.high - single.estimate.low > 0.25
    assert mixed.estimate.high - mixed.estimate.low < 0.06
    assert mixed.means == pytest.approx((3, 3.3), abs=0.04)
    assert 1.08 < mixed.ratio.low < 1.1 < mixed.ratio.high < 1.12


def test_a_ramp_does_not_bias_the_ratio():
    """The baseline is low while few are treated, so the controls' plain mean is far too low."""
    design = Anytime(bets="mixture").prepare(Problem(**RATES))
    draw, waves = np.random.default_rng(1).random, np.arange(80_000) // design.outline().wave
    early = waves < waves[40_000]
    treated = draw(80_000) < np.where(early, 0.1, 0.5)
    values = 1.0 * (draw(80_000) < np.where(early, 0.1, 0.4) * np.where(treated, 1.5, 1))
    ledger = design.ledger(Rng.seeded(1, 1), None, in_rounds=False)
    group = Group(values, treated, waves)
    assert ledger.look(group, "final").ratio.value == pytest.approx(1.5, abs=0.05)
    assert values[treated].mean() / values[~treated].mean() > 2


@pytest.mark.parametrize(
    ("bounds", "control", "treated", "expected"),
    [
        ((0, 4), 0, 1, None),
        ((0, 4), 0.001, 1, (True, False)),
        ((-4, 4), 0.001, 1, (False, False)),
        ((-4, 4), -1, 1, None),
        ((-4, 4), 2, -1, (True, True)),
    ],
)
def test_a_ratio_is_unbounded_where_the_control_may_be_zero(bounds, control, treated, expected):
    design = Anytime(bets="mixture").prepare(Problem(**RATINGS | {"bounds": bounds}))
    arms = np.arange(4000) % 2 == 1
    ratio = [*results(design, np.where(arms, treated, control) * 1.0, arms)][-1][1].ratio
    assert (ratio and (math.isfinite(ratio.low), math.isfinite(ratio.high))) == expected
    assert ratio is None or ratio.low < treated / control < ratio.high
