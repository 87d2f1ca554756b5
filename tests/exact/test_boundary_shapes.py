"""The options that shape a group-sequential design, against rpact and by a separate route."""

import math

import numpy as np
import pytest
from exact import group_sequential_routes as routes
from exact.trial_designs import DESIGNS
from scipy import stats

import seqsim
from seqsim import InputError, Problem
from seqsim_builtin import GroupSequential

BY_NAME = {design.name: design for design in DESIGNS}
TRIAL = Problem(h0=0.3, h1=0.6, alpha=0.025, beta=0.2, arms=2)


def nominal(problem, **options):
    return GroupSequential(**options)._shape(problem).nominal(problem.alpha / problem.sides)


@pytest.mark.parametrize("design", DESIGNS, ids=list(BY_NAME))
def test_the_shapes_in_normal_theory_are_rpacts(design):
    found = nominal(Problem(**design.problem), **design.options)
    assert found == pytest.approx(design.upper, abs=3e-4)


@pytest.mark.parametrize(
    ("spending", "spent"),
    [
        ({"power": 2}, 0.025 * 0.3**2),
        ({"hsd": 1}, 0.025 * (1 - math.exp(-0.3)) / (1 - math.exp(-1))),
        ({"hsd": 0}, 0.025 * 0.3),
        ("classical-pocock", None),
    ],
)
def test_two_looks_spend_what_they_should_by_the_bivariate_normal(spending, spent):
    first, last = nominal(TRIAL, timing=[0.3, 1], spending=spending)
    law = stats.multivariate_normal(cov=[[1, 0.3**0.5], [0.3**0.5, 1]])
    assert 1 - law.cdf([first, last]) == pytest.approx(0.025, abs=3e-5)
    assert first == (pytest.approx(stats.norm.isf(spent), abs=1e-4) if spent else last)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS, ids=list(BY_NAME))
def test_the_designs_are_close_to_rpacts(design):
    looks = GroupSequential(**design.options).prepare(Problem(**design.problem)).describe()["looks"]
    assert looks[-1]["steps"] == pytest.approx(design.most, rel=0.05)
    assert [look["upper"] for look in looks] == pytest.approx(design.upper, rel=0.04)
    solved = [look["lower"] for look in looks[: len(design.lower)]]
    assert solved == pytest.approx(design.lower, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Haybittle-Peto", "futility by z", "classical"])
def test_a_private_design_keeps_its_errors_by_a_separate_route(name):
    design = BY_NAME[name]
    problem = Problem(**design.problem, epsilon=1)
    looks = GroupSequential(**design.options).prepare(problem).describe()["looks"]
    rates = np.random.default_rng(3).uniform(0.01, 0.99, 12)
    worst = max(routes.type_one_error(problem, looks, rate, tail=1e-9) for rate in rates)
    assert 0.9 * problem.alpha < worst <= problem.alpha
    power = routes.outcomes(problem, looks, (problem.h0, problem.h1))[1].sum()
    assert 1 - problem.beta <= power < 1.01 - problem.beta


def test_given_boundaries_and_timing_are_kept_from_a_scenario():
    agent = {"method": "group-sequential", "size": 200, "timing": [0.2, 0.45, 0.7, 1]}
    agent |= {"efficacy": [None, 3.2, 2.9001], "futility": [-0.5, None, 0.7509]}
    keys = {"hypotheses": {"h0": 0.3, "h1": 0.6, "arms": 2}, "alpha": 0.025, "agents": [agent]}
    looks = seqsim.exact(keys, workers=1)["rows"][0]["design"]["looks"]
    assert [look["steps"] for look in looks] == [40, 90, 140, 200]
    assert [look["upper"] for look in looks[:-1]] == [None, 3.2, 2.901]
    assert [look["lower"] for look in looks[:-1]] == [-0.5, None, 0.75]


def test_futility_spends_beta_by_its_own_function():
    design = GroupSequential(timing=[0.4, 1], futility={"power": 1}, size=300).prepare(TRIAL)
    early = routes.outcomes(TRIAL, design.describe()["looks"], (0.3, 0.6))[0][0]
    assert 0.9 * 0.08 < early <= 0.08


def test_even_timing_is_the_design_of_that_many_looks():
    given, even = (GroupSequential(**o) for o in ({"timing": [1 / 3, 2 / 3, 1]}, {"looks": 3}))
    assert given.prepare(TRIAL).describe() == even.prepare(TRIAL).describe()


def test_two_sides_have_no_futility_stop_by_default():
    problem = Problem(h0=0.3, h1=0.6, arms=2, sides=2)
    default, without = (GroupSequential(looks=2, **o) for o in ({}, {"futility": False}))
    assert default.prepare(problem).describe() == without.prepare(problem).describe()


def test_boundaries_that_only_a_normal_z_keeps_within_alpha_are_refused():
    skewed = Problem(h0=0.3, h1=0.6, alpha=0.025, arms=2, allocation="1:9")
    with pytest.raises(InputError, match="alone use up alpha") as caught:
        GroupSequential(looks=3, efficacy=[2.3, 2.3]).prepare(skewed)
    assert caught.value.key == "efficacy"


def test_a_size_at_which_given_boundaries_err_too_often_is_passed_over():
    problem, options = Problem(h0=0.3, h1=0.55, alpha=0.025, beta=0.2), {"efficacy": [2.05]}
    with pytest.raises(InputError, match="alone use up alpha"):
        GroupSequential(looks=2, size=31, **options).prepare(problem)
    looks = GroupSequential(looks=2, **options).prepare(problem).describe()["looks"]
    assert looks[-1]["steps"] < 45
    assert routes.type_one_error(problem, looks, 0.3) <= 0.025


PLAN = ["plan", "--arms", 2, "--h0", 0.3, "--h1", 0.6, "--alpha", 0.025, "--workers", 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "more", "expected"),
    [
        ("timing=[0.5, 0.4, 1]", [], "does not rise"),
        ("timing=[0, 1]", [], "does not rise"),
        ("timing=[100, 400]", [], "such as [0.25, 1]"),
        ("timing=[0.3, 0.6]", [], "add the last look: [0.3, 0.6, 1]"),
        ("timing=[0.9999, 1]", [], "too close"),
        ("timing=[]", [], "has 0 looks"),
        ("timing=0.5,1", [], "in brackets"),
        ("timing=[0.5, 1]", ["--looks", 3], "--looks: it is 3"),
        ("timing=[0.5, 1]", ["--looks", 4], "--looks: it is 4"),
        ("timing=[0.01, 1]", ["--option", "size=100"], "give at least 200"),
        ("efficacy=[3, 3]", [], "of which there are 3"),
        ("efficacy=[2, 2, 2]", [], "raise each to 2.7 or more"),
        ("efficacy=[3, 3, 3]", ["--option", "spending=pocock"], "keep one"),
        ("futility=[0]", [], "of which there are 3"),
        ("futility=[0, 0, 2.5]", [], "not below look 3's"),
        ("futility=[0, 0, 0]", ["--sides", 2], "two sides have no stop for futility"),
        ("futility=pocock", ["--sides", 2], "two sides have no stop for futility"),
        ("futility=pocok", [], "did you mean 'pocock'"),
        ("spending={hsd: 1, power: 2}", [], "either `hsd` or `power`"),
        ("spending={power: 0}", [], "--option spending.power: 0 is out of range"),
    ],
)
def test_a_bad_shape_is_refused_with_the_fix(option, more, expected, cli):
    answer = cli(*PLAN, "--option", option, *more)
    assert (answer.status, expected in answer.err) == (2, True), answer.err
