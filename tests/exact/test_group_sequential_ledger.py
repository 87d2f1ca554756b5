"""A group-sequential test at the sizes that occur, and what it reports."""

import json
import math

import attrs
import numpy as np
import pytest
from exact import group_sequential_routes as routes
from exact.group_sequential_drives import begun, group, looks_at
from scipy import optimize, stats

from seqsim import Block, Decision, Group, Problem, Rng
from seqsim_builtin import GroupSequential

TRIAL = Problem(h0=0.3, h1=0.6, alpha=0.025, beta=0.2, arms=2)
PRIVATE = attrs.evolve(TRIAL, epsilon=1, allocation="1:2")
RARE = Problem(h0=0.05, h1=0.15, alpha=0.025, beta=0.2, arms=2, allocation="1:4")
SCORES = Problem(h0=4, h1=6, sd=2, family="bounded", bounds=(0, 10), arms=2, epsilon=2)
NOBODY = Group(np.zeros(0), np.zeros(0, bool))


def coin(problem, people, seed):
    return np.random.default_rng(seed).random(people) < problem.allocation[1] / problem.round_size


@pytest.mark.slow
@pytest.mark.parametrize("problem", [PRIVATE, attrs.evolve(TRIAL, arms=1, epsilon=1), SCORES])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_in_rounds_it_answers_as_the_batch_does(problem, seed):
    design = GroupSequential().prepare(problem)
    size, top = design.outline().size, problem.model.means[1]
    treated = problem.is_treated(np.arange(1, size + 1))
    values = top * (np.random.default_rng(seed).random(size) < 0.3 + 0.17 * treated)
    verdict = design.start(1, Rng.seeded(seed, 1)).advance(
        Block(np.arange(1), 0, size, values[None])
    )
    rng, releases, start = Rng.seeded(seed, 1), None, 0
    for _, figures in verdict.looks:
        ledger = design.ledger(rng, releases, in_rounds=True)
        end = ledger.next_look()
        arms = treated[start:end] if problem.arms == 2 else None
        result = ledger.look(Group(values[start:end], arms), "planned")
        assert all(result.figures[name] == value for name, value in figures.items())
        assert all(
            design.outline().figure(name) in design.outline().figures for name in result.figures
        )
        releases, start = json.loads(json.dumps(ledger.releases(), allow_nan=False)), end
        if result.decision != Decision.UNDECIDED:
            break
    assert (end - 1, result.decision) == (verdict.column[0], verdict.decision[0])
    assert (result.power_left, result.approximate) == (None, False)
    np.testing.assert_equal(result.estimate, np.ravel(verdict.estimate))


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        TRIAL,
        PRIVATE,
        attrs.evolve(TRIAL, h0=0.6, h1=0.3, allocation="1:2"),
        attrs.evolve(TRIAL, sides=2, alpha=0.05),
        attrs.evolve(TRIAL, h1=0.3, margin=0.3),
    ],
)
@pytest.mark.parametrize("called", [None, (0.3, 0.55, 0.8), (0.45, 0.9, 1.3)])
def test_alpha_holds_at_the_sizes_that_occur(problem, called):
    design = GroupSequential(looks=3).prepare(problem)
    size = design.outline().size
    ends = called and [round(share * size) for share in called]
    looks = looks_at(design, coin(problem, 2 * size, 4), ends)
    assert 0.85 * problem.alpha < routes.worst_error(problem, looks) <= problem.alpha


@pytest.mark.slow
def test_interim_boundaries_rise_when_the_arms_are_far_from_the_plan():
    design = GroupSequential(spending="pocock", size=400).prepare(TRIAL)
    looks, planned = looks_at(design, np.arange(400) % 10 == 0), design.describe()["looks"]
    kept = [look | {"upper": plan["upper"]} for look, plan in zip(looks, planned, strict=True)]
    assert routes.worst_error(TRIAL, kept[:3]) > 0.04
    for end in range(1, 5):
        spent = routes.worst_error(TRIAL, planned[:end], 60)
        assert 0.7 * spent < routes.worst_error(TRIAL, looks[:end], 60) < 1.15 * spent
    assert routes.worst_error(TRIAL, looks, 60) <= 0.025


def test_the_musec_trial_is_as_rpact_has_it():
    problem = attrs.evolve(TRIAL, h0=0.27, h1=0.42)
    ledger = begun(GroupSequential(looks=2, size=400).prepare(problem))
    first = ledger.look(group(12, 97, 27, 101), "called")
    last = ledger.look(group(21 - 12, 134 - 97, 42 - 27, 143 - 101), "final")
    assert (first.decision, first.finding, first.p_value) == (Decision.UNDECIDED, None, None)
    assert [first.figures["upper"], last.figures["upper"]] == pytest.approx(
        [2.9795, 1.962], rel=0.02
    )
    assert (last.decision, last.finding) == (Decision.H1, "better")
    assert last.p_value == pytest.approx(0.004, abs=2e-4)
    assert last.estimate == pytest.approx((0.133, 0.035, 0.23), abs=0.004)
    assert last.means == (21 / 134, 42 / 143)
    assert 0.7 < last.power_left == last.figures["power"] < 0.8 < first.power_left


def test_one_look_gives_the_usual_figures():
    result = begun(GroupSequential(looks=1, size=4000).prepare(TRIAL)).look(
        group(600, 2000, 680, 2000), "planned"
    )
    p_value = stats.chi2_contingency([[600, 1400], [680, 1320]], correction=False).pvalue / 2
    assert result.p_value == pytest.approx(p_value, rel=0.1)
    risk = stats.contingency.relative_risk(680, 2000, 600, 2000)
    assert result.ratio == pytest.approx(
        (risk.relative_risk, *risk.confidence_interval()), abs=1e-3
    )


@pytest.mark.slow
def test_the_repeated_interval_and_conditional_power_are_those_of_normal_theory():
    problem = attrs.evolve(TRIAL, h1=0.34)
    design = GroupSequential(looks=2, size=4000, futility=False).prepare(problem)
    figures = begun(design).look(group(300, 1000, 325, 1000), "planned").figures
    first, last = design.rule.upper
    half = first * math.sqrt((0.3 * 0.7 + 0.325 * 0.675) / 1000)
    assert [figures[name] for name in ("low", "estimate", "high")] == pytest.approx(
        [0.025 - half, 0.025, 0.025 + half], abs=3e-4
    )
    drift = 0.04 / math.sqrt(2 * 0.32 * 0.68 / 1000)
    expected = stats.norm.cdf(figures["z"] + drift - last * math.sqrt(2))
    assert figures["conditional_power"] == pytest.approx(expected, abs=2e-3)


@pytest.mark.slow
def test_a_called_look_spends_both_errors_as_the_functions_say():
    design = GroupSequential(looks=3).prepare(attrs.evolve(TRIAL, h1=0.38))
    arm = round(0.45 * design.outline().size / 2)
    result = begun(design).look(group(0, arm, 0, arm), "called")
    spent = 2 * stats.norm.sf(stats.norm.isf([0.0125, 0.1]) / math.sqrt(0.45))
    drift = 0.08 / math.sqrt(2 * 0.34 * 0.66 / arm)
    assert result.figures["upper"] == pytest.approx(stats.norm.isf(spent[0]), abs=0.05)
    assert result.figures["lower"] == pytest.approx(drift - stats.norm.isf(spent[1]), abs=0.05)


def test_given_boundaries_stay_and_a_look_without_one_has_none():
    design = GroupSequential(looks=3, efficacy=(None, 3), futility=False, size=600).prepare(TRIAL)
    ledger = begun(design)
    assert ledger.look(group(20, 70, 60, 80), "called").figures["upper"] == math.inf
    assert ledger.next_look() == 200
    figures = ledger.look(group(5, 24, 20, 26), "planned").figures
    assert (figures["upper"], figures["lower"], figures["low"]) == (math.inf, -math.inf, -1)
    assert ledger.look(group(50, 101, 0, 99), "planned").figures["upper"] == pytest.approx(
        3, abs=0.05
    )


def test_futility_can_be_overruled():
    ledger = begun(GroupSequential(looks=3, size=150).prepare(TRIAL))
    stopped = ledger.look(group(15, 25, 6, 25), "planned")
    assert (stopped.decision, stopped.finding, ledger.next_look()) == (
        Decision.H0,
        "not-shown",
        None,
    )
    assert (ledger.carry_on(), ledger.next_look()) == (Decision.UNDECIDED, 100)
    last = ledger.look(group(5, 50, 40, 50), "called")
    assert (last.finding, last.estimate.low > 0, last.p_value < 0.025) == ("better", True, True)


def test_a_look_after_the_stop_takes_its_place_and_the_decision_stands():
    design = GroupSequential(looks=3, size=150).prepare(TRIAL)
    ledger, direct = begun(design), begun(design)
    for each in (ledger, direct):
        each.look(group(8, 25, 12, 25), "planned")
    assert ledger.look(group(5, 25, 20, 25), "planned").decision == Decision.H1
    assert ledger.carry_on() == Decision.H1
    later = ledger.look(group(12, 12, 0, 12), "called")
    direct.look(group(17, 37, 20, 37), "called")
    direct.carry_on()
    expected = direct.look(NOBODY, "final")
    assert (later.decision, later.finding, expected.decision) == (
        Decision.H1,
        "better",
        Decision.H0,
    )
    assert later.estimate == pytest.approx(tuple(expected.estimate), abs=1e-5)
    assert later.estimate.low < 0
    assert ledger.look(NOBODY, "final").estimate == later.estimate


def test_a_look_after_the_stop_counts_the_noise_of_every_release():
    ledger = begun(GroupSequential(looks=1).prepare(PRIVATE))
    ledger.look(group(10, 50, 70, 100), "final")
    ledger.carry_on()
    figures = ledger.look(group(3, 10, 14, 20), "final").figures
    c, t = figures["control_ones"], figures["treated_ones"]
    p, noise = (c + t + 1) / 182, 2 * stats.dlaplace.var(1) * (60**-2 + 120**-2)
    assert figures["z"] == pytest.approx((t / 120 - c / 60) / math.sqrt(p * (1 - p) / 40 + noise))


@pytest.mark.parametrize(
    ("changes", "control", "treated", "decision", "finding"),
    [
        ({}, 60, 90, Decision.H1, "better"),
        ({}, 60, 44, Decision.H0, "not-shown"),
        ({}, 60, 40, Decision.H0, "worse"),
        ({"h1": 0.1}, 60, 90, Decision.H0, "worse"),
        ({"sides": 2}, 60, 30, Decision.H1, "worse"),
        ({"sides": 2}, 60, 90, Decision.H1, "better"),
        ({"sides": 2}, 60, 50, Decision.H0, "not-shown"),
        ({"h1": 0.3, "margin": -0.15}, 60, 60, Decision.H1, "not-worse"),
        ({"h1": 0.3, "margin": -0.15}, 60, 90, Decision.H1, "better"),
        ({"h1": 0.3, "margin": -0.15}, 60, 45, Decision.H0, "not-shown"),
        ({"h1": 0.3, "margin": 0.15}, 60, 90, Decision.H0, "worse"),
        ({"margin": 0.1}, 60, 90, Decision.H0, "not-shown"),
        ({"margin": 0.1}, 60, 110, Decision.H1, "better"),
    ],
)
def test_the_finding(changes, control, treated, decision, finding):
    design = GroupSequential(looks=1, size=400).prepare(attrs.evolve(TRIAL, **changes))
    result = begun(design).look(group(control, 200, treated, 200), "planned")
    assert (result.decision, result.finding) == (decision, finding)
    assert (result.p_value <= 0.025) == (decision == Decision.H1)
    assert (result.ratio.low > 1, result.ratio.high < 1) == (
        result.estimate.low > 0,
        result.estimate.high < 0,
    )


def test_with_one_arm_harm_and_the_p_value_are_exact():
    design = GroupSequential(looks=1, size=100).prepare(
        attrs.evolve(TRIAL, arms=1, h0=0.05, h1=0.01)
    )
    nominal = stats.norm.sf(design.rule.upper[0])
    for ones in range(14):
        result = begun(design).look(Group(1.0 * (np.arange(100) < ones)), "planned")
        assert result.p_value == pytest.approx(stats.binom.cdf(ones, 100, 0.05))
        assert (result.finding == "worse") == (stats.binom.sf(ones - 1, 100, 0.05) < nominal)


def test_an_empty_last_group_releases_nothing_and_spends_the_rest_of_alpha():
    ledger = begun(GroupSequential(size=600, futility=False).prepare(PRIVATE))
    first = ledger.look(group(20, 70, 60, 130), "called")
    sums, last = ledger.releases()["sums"], ledger.look(NOBODY, "final")
    assert (ledger.releases()["sums"], last.figures["z"]) == (sums, first.figures["z"])
    assert 1.96 < last.figures["upper"] < 2.3 < 3.5 < first.figures["upper"]


@pytest.mark.slow
def test_many_looks_an_arm_with_nobody_new_and_little_alpha_left():
    design = GroupSequential(looks=2, size=100).prepare(TRIAL)
    treated = coin(TRIAL, 110, 1)
    treated[40:50] = True
    looks = looks_at(design, treated, [*range(10, 99, 10), 98, 99, 110])
    assert 0.02 < routes.worst_error(TRIAL, looks) <= 0.025
    assert 1.96 < looks[-1]["upper"] < 3


@pytest.mark.slow
def test_a_trial_too_large_for_the_lattice_says_so():
    problem = Problem(h0=0.1, h1=0.085, alpha=0.025, beta=0.1, arms=2, epsilon=1)
    ledger = begun(GroupSequential(looks=2, size=19_000).prepare(problem))
    ledger.look(group(480, 4790, 450, 4710), "planned")
    last = ledger.look(group(490, 4928, 440, 5007), "final")
    assert last.approximate
    assert last.figures["upper"] == pytest.approx(1.97, abs=0.03)


def test_a_last_group_unlike_the_others_leaves_the_estimate_at_what_is_seen():
    ledger = begun(GroupSequential().prepare(RARE))
    for counts in [(0, 29, 3, 116), (0, 29, 2, 116), (7, 28, 0, 112)]:
        result = ledger.look(group(*counts), "planned")
    value, low, high = result.estimate
    assert low < value == pytest.approx(5 / 344 - 7 / 86)
    assert (value < high < 0, result.finding) == (True, "worse")


def test_limits_that_substitution_does_not_settle_are_solved():
    result = begun(GroupSequential(looks=1, size=100).prepare(attrs.evolve(RARE, allocation="1:1")))
    figures = result.look(group(0, 50, 1, 50), "planned").figures

    def z(effect):
        control = max(2 / 102 - effect / 2, -effect, 0)
        variance = sum(rate * (1 - rate) / 50 for rate in (control, control + effect))
        return (0.02 - effect) / math.sqrt(variance) - figures["upper"]

    assert figures["low"] == pytest.approx(optimize.brentq(z, -0.5, 0), abs=1e-6)
