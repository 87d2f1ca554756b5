"""The group-sequential designs: their laws, their errors and the search for them."""

import json
import math

import attrs
import numpy as np
import pytest
from exact import group_sequential_routes as routes
from scipy import stats

import seqsim
from seqsim import InputError, Privacy, Problem
from seqsim_builtin import GroupSequential
from seqsim_builtin.group_sequential import laws, type_one
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.looks import ended_early
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import StoppingRule
from seqsim_builtin.group_sequential.spending import Shape, spent

ONE_ARM = Problem(h0=0.17, h1=0.09, alpha=0.025, beta=0.2, epsilon=1)
TRIAL = attrs.evolve(ONE_ARM, arms=2)
UNEQUAL = Problem(h0=0.3, h1=0.5, alpha=0.025, beta=0.1, arms=2, allocation="1:2")
SMALL = Problem(h0=0.2, h1=0.7, alpha=0.05, beta=0.2, arms=2, allocation="2:1", epsilon=2)
RULE = StoppingRule.in_rounds(
    TRIAL, 1, (92, 184, 275, 367), (4.4, 3, 2.4, 2.04), (-0.8, 0.6, 1.4, 2.04)
)


@pytest.mark.parametrize(
    ("rates", "h1", "steps"),
    [
        ((0.17, 0.17), 0.0200758, 391.691),
        ((0.17, 0.09), 0.7965934, 557.113),
        ((0.02, 0.02), 0.0200063, 392.536),
    ],
)
def test_a_known_case(rates, h1, steps):
    law = laws.law(RULE, rates)
    assert (round(law.h1.sum(), 7), round(law.mean, 3)) == (h1, steps)


@pytest.mark.parametrize(
    ("spending", "rpact"),
    [
        ("obrien-fleming", [4.8769, 3.3570, 2.6803, 2.2898, 2.0310]),
        ("pocock", [2.4380, 2.4268, 2.4102, 2.3966, 2.3860]),
    ],
)
def test_the_normal_boundaries_are_those_of_rpact(spending, rpact):
    assert Shape((0.2, 0.4, 0.6, 0.8, 1), spending).nominal(0.025) == pytest.approx(rpact, abs=6e-5)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [ONE_ARM, UNEQUAL, SMALL])
@pytest.mark.parametrize("treated", [0, 0.12, 0.45, 1])
def test_the_law_by_another_route(problem, treated):
    design = GroupSequential().prepare(problem)
    law = design.exact(treated) if problem.arms == 1 else design.exact_two_arms(0.25, treated)
    expected = routes.outcomes(problem, design.describe()["looks"], (0.25, treated))
    assert np.array([law.h0, law.h1]) == pytest.approx(expected, abs=law.numerical_error + 1e-10)
    assert law.numerical_error < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "options", "most"),
    [
        (TRIAL, {}, 738),
        (TRIAL, {"private": False}, 626),
        (TRIAL, {"looks": 1}, 588),
        (UNEQUAL, {}, 312),
        (SMALL, {"spending": "pocock", "looks": 3}, 45),
    ],
)
def test_both_errors_are_met_with_little_to_spare(problem, options, most):
    design = GroupSequential(**options).prepare(problem)
    problem = problem if options.get("private", True) else attrs.evolve(problem, epsilon=None)
    looks, power = design.describe()["looks"], design.describe()["power"]
    assert looks[-1]["steps"] == most
    found = routes.outcomes(problem, looks, (problem.h0, problem.h1))[1].sum()
    assert 1 - problem.beta <= power <= found < power + 2e-6
    rates = np.sin(np.random.default_rng(1).uniform(0, np.pi / 2, 60)) ** 2
    worst = max(routes.type_one_error(problem, looks, rate) for rate in [0, 1, *rates])
    assert 0.95 * problem.alpha < worst <= problem.alpha
    privacy = Privacy.pure(problem.epsilon) if problem.epsilon else Privacy.none()
    claims = design.guarantees()
    assert (claims.privacy, claims.errors, claims.beta_at_any_baseline) == (privacy, "exact", False)


@pytest.mark.parametrize("allocation", ["1:1", "1:3", "5:2"])
@pytest.mark.parametrize(("epsilon", "upper"), [(None, 2), (6, 4.4), (1, 2), (3, 0.3)])
def test_the_errors_counted_are_the_least_monotone_set_around_the_true_ones(
    allocation, epsilon, upper
):
    rule = StoppingRule.in_rounds(
        attrs.evolve(UNEQUAL, allocation=allocation), epsilon, (6,), (upper,)
    )
    control, treated = np.arange(-20.0, 150), np.arange(-200.0, 400)
    crossed = rule.at(0).z(Totals(control[:, None], treated)) >= upper - 1e-9
    hull = np.maximum.accumulate(np.maximum.accumulate(crossed[::-1])[::-1], axis=1)
    for rows in (slice(0, 70), slice(10, 22), slice(20, 27)):
        least = type_one._least_treated(rule.at(0), upper, control[rows], treated[-1])
        assert np.array_equal(treated >= least[:, None], hull[rows])
    assert epsilon != 6 or (hull != crossed).any()


@pytest.mark.parametrize("allocation", ["1:1", "1:3", "5:2"])
@pytest.mark.parametrize(
    ("epsilon", "margin", "upper"), [(None, -0.1, 2), (6, 0.05, 4.4), (1, -0.2, 1)]
)
def test_the_errors_counted_with_a_margin_are_that_set_too(allocation, epsilon, margin, upper):
    problem = attrs.evolve(UNEQUAL, allocation=allocation, margin=margin)
    contrast = StoppingRule.in_rounds(problem, epsilon, (6,)).at(0)
    control, treated = np.arange(-20.0, 150), np.arange(-200.0, 60)
    crossed = contrast.z(Totals(control[:, None], treated)) >= upper - 1e-9
    hull = np.maximum.accumulate(np.maximum.accumulate(crossed[::-1])[::-1], axis=1)
    for rows in (slice(0, 70), slice(10, 22), slice(20, 27)):
        least = type_one._least_treated(contrast, upper, control[rows], treated[-1])
        assert np.array_equal(treated >= least[:, None], hull[rows])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"sides": 2},
        {"sides": 2, "h0": 0.7, "h1": 0.2, "epsilon": None},
        {"h0": 0.4, "h1": 0.4, "margin": -0.3},
        {"h0": 0.4, "h1": 0.4, "margin": 0.3, "epsilon": None},
        {"margin": 0.1, "allocation": "1:1"},
    ],
)
def test_two_sides_and_margins_by_another_route(changes):
    problem = attrs.evolve(SMALL, **changes)
    design = GroupSequential(looks=3).prepare(problem)
    looks, margin = design.describe()["looks"], problem.margin or 0
    for rates in [(0.5, 0.2), (0.3, 0.5), (0, 0.02)]:
        law = design.exact_two_arms(*rates)
        assert np.array([law.h0, law.h1]) == pytest.approx(
            routes.outcomes(problem, looks, rates), abs=1e-8
        )
    power = routes.outcomes(problem, looks, (problem.h0, problem.h1), hoped_only=True)[1].sum()
    assert 0.8 <= power == pytest.approx(laws.power(design.rule))
    assert 0.75 * problem.alpha < routes.worst_error(problem, looks, 60) <= problem.alpha
    for control, treated in np.random.default_rng(1).random((20, 2)):
        if problem.sides == 1 and problem.direction * (treated - control - margin) < 0:
            assert routes.type_one_error(problem, looks, control, treated) <= problem.alpha


@pytest.mark.parametrize(
    ("term", "allocation", "epsilon", "rounds", "rate"),
    [("_third_moment", "1:9", None, 1000, 0.98), ("_covariance", "1:4", 0.1, 2000, 0.02)],
)
def test_the_limit_needs_each_allowance(term, allocation, epsilon, rounds, rate, monkeypatch):
    problem = attrs.evolve(UNEQUAL, allocation=allocation, epsilon=epsilon)
    rule = StoppingRule.in_rounds(problem, epsilon, (rounds,), (2.0,))
    look = rule.sizes[0]._asdict() | {"upper": 2.0, "lower": None}
    error = routes.type_one_error(problem, [look], rate, tail=1e-9)
    monkeypatch.setattr(type_one, "_is_carried", lambda rule, rate: False)
    assert error < type_one.error_at(rule, rate) < 1.03 * error
    monkeypatch.setattr(type_one, term, lambda contrast, rates: 0.0)
    assert type_one.error_at(rule, rate) < error


def test_the_bound_between_two_rates_holds_and_can_be_reached():
    size, low, high = 200, 0.3, 0.33
    rates = np.linspace(low, high, 301)
    chances = stats.binom.pmf(np.arange(size + 1), size, rates[:, None])
    for event in np.random.default_rng(2).random((20, size + 1)) ** 8:
        errors = chances @ event
        assert errors.max() <= type_one._bound_between(size, low, high, errors[[0, -1]]) + 1e-15
    one_count = chances[:, 63]
    bound = type_one._bound_between(size, low, high, one_count[[0, -1]])
    assert bound == pytest.approx(one_count.max(), rel=1e-9)


def test_a_peak_between_the_first_rates_is_found(monkeypatch):
    monkeypatch.setattr(type_one, "_SPACING", 40)
    problem = attrs.evolve(UNEQUAL, allocation="1:1")
    looks = GroupSequential(looks=1, size=100).prepare(problem).describe()["looks"]
    rates = np.linspace(0, 0.5, 200)
    assert max(routes.type_one_error(problem, looks, rate) for rate in rates) <= 0.025


@pytest.mark.slow
def test_futility_spends_beta_by_the_same_function():
    looks = GroupSequential().prepare(TRIAL).describe()["looks"]
    missed = routes.outcomes(TRIAL, looks, (0.17, 0.09))[0].cumsum()
    allowed = np.array([spent("obrien-fleming", 0.2, k / 4) for k in (1, 2, 3, 4)])
    assert np.all((0.9 * allowed < missed) & (missed <= allowed))
    without = GroupSequential(futility=False).prepare(TRIAL).describe()["looks"]
    assert [look["lower"] for look in without] == [None, None, None, without[-1]["upper"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h0", "h1", "epsilon"), [(0.17, 0.09, None), (0.17, 0.09, 1), (0.02, 0.06, 2), (0.5, 0.6, 0.3)]
)
def test_one_look_at_one_arm_takes_the_least_size_that_will_do(h0, h1, epsilon):
    def will_do(size):
        noise = stats.dlaplace.pmf(np.arange(-90, 91), epsilon) if epsilon else [1]
        null, hoped = (
            np.convolve(stats.binom.pmf(np.arange(size + 1), size, h), noise)[
                :: 1 if h1 < h0 else -1
            ].cumsum()
            for h in (h0, h1)
        )
        return ((null <= 0.025) & (hoped >= 0.8)).any()

    problem = attrs.evolve(ONE_ARM, h0=h0, h1=h1, epsilon=epsilon)
    size = GroupSequential(looks=1).prepare(problem).describe()["size"]
    assert size == next(filter(will_do, range(1, 999)))


@pytest.mark.slow
def test_a_design_that_rests_on_the_limit_says_so_and_keeps_alpha(monkeypatch):
    monkeypatch.setattr(type_one, "is_exact", lambda rule: False)
    problem = attrs.evolve(UNEQUAL, epsilon=0.3)
    design = GroupSequential(looks=3, size=4500).prepare(problem)
    assert design.guarantees().errors == "approximate"
    assert "large-sample" in design.protocol()["methods"]
    looks = design.describe()["looks"]
    errors = [routes.type_one_error(problem, looks, p) for p in (0, 0.005, 0.02, 0.2, 0.5, 0.98, 1)]
    assert 0.023 < max(errors) <= 0.025


@pytest.mark.parametrize("rates", [(0.17, 0.17), (0.17, 0.16), (0.5, 0.5), (0, 0)])
def test_the_limit_is_near_the_lattice(rates):
    rule = StoppingRule.in_rounds(TRIAL, 0.3, (2000, 4000, 6000, 8000), RULE.upper, RULE.lower)
    law, walk = laws.law(rule, rates), LimitWalk.of(rule, rates, 1e-12)
    assert laws.on_lattice(rule, rates) or rates[0] == 0.5
    for look in range(4):
        walk.advance()
        ends = walk.stop(rule.lower[look], rule.upper[look])
        assert ends == pytest.approx((law.h0[look], law.h1[look]), abs=walk.error / 2)


@pytest.mark.slow
def test_a_huge_trial_is_designed_in_the_limit():
    problem = Problem(h0=0.1, h1=0.101, alpha=0.025, beta=0.2, arms=2, max_steps=10**9)
    design = GroupSequential(looks=1).prepare(problem)
    z, pooled = stats.norm.isf([0.025, 0.2]), 0.1005
    sds = np.sqrt([2 * pooled * (1 - pooled), 0.1 * 0.9 + 0.101 * 0.899])
    assert 1 <= design.describe()["size"] / (2 * (z @ sds / 0.001) ** 2) < 1.02
    assert design.guarantees().errors == "approximate"


@pytest.mark.slow
@pytest.mark.parametrize("problem", [ONE_ARM, SMALL])
@pytest.mark.parametrize("where", ["first round", "a look", "just after", "nearly all"])
def test_ending_early_takes_the_least_boundary_within_alpha(problem, where):
    design = GroupSequential().prepare(problem)
    planned = design.rule.rounds
    rounds = {"first round": 1, "a look": planned[1], "just after": planned[1] + 1}
    count = rounds.get(where, planned[-1] - 1)
    taken = StoppingRule.in_rounds(problem, None, [*(r for r in planned if r < count), count])
    rule = ended_early(design.rule, taken.sizes[-1])
    assert rule.upper[:-1] == design.rule.upper[: len(rule.upper) - 1]
    looks = attrs.evolve(design, rule=rule).describe()["looks"]
    rates = np.linspace(0, 1, 41) if problem.arms == 2 else [problem.h0]

    def worst(boundary):
        changed = [*looks[:-1], looks[-1] | {"upper": boundary}]
        return max(routes.type_one_error(problem, changed, rate) for rate in rates)

    assert worst(rule.upper[-1]) <= problem.alpha
    assert worst(rule.upper[-1] - 0.001) > problem.alpha * (1 if problem.arms == 1 else 0.97)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"futility": False, "looks": 12}, {"size": 30}])
def test_a_design_is_restored_without_a_search(options, monkeypatch):
    method = GroupSequential(**options)
    design = method.prepare(SMALL)
    described = json.loads(json.dumps(design.describe(), allow_nan=False))
    monkeypatch.setattr(type_one, "error_at", None)
    assert method.restore(SMALL, described) == design


def test_a_size_without_the_power_claims_no_guarantee():
    design = GroupSequential(size=401).prepare(TRIAL)
    assert [design.next_look(steps) for steps in (0, 99, 100, 400)] == [100, 100, 200, None]
    assert design.guarantees().errors == "none"
    assert "short of 0.8" in design.describe()["note"]


def test_the_protocol_gives_the_boundaries_as_differences():
    design = GroupSequential().prepare(attrs.evolve(UNEQUAL, epsilon=1))
    looks, protocol = design.describe()["looks"], design.protocol()
    for k, (look, figures) in enumerate(zip(looks, protocol["looks"], strict=True)):
        for side in ("upper", "lower"):
            treated = look["treated"] * (0.3 + figures[f"{side}_difference"])
            z = design.rule.at(k).z(Totals(0.3 * look["control"], treated))
            assert z == pytest.approx(look[side])
    errors = routes.outcomes(design.rule.problem, looks, (0.3, 0.3), futility=False)[1]
    spending = [figures["alpha_spent"] for figures in protocol["looks"]]
    assert spending == pytest.approx(errors.cumsum(), abs=1e-8)
    assert "384 participants (128 control, 256 treated)" in protocol["methods"]


@pytest.mark.slow
def test_too_low_a_cap_is_refused_with_the_one_that_would_do():
    with pytest.raises(InputError, match="raise max_steps to 738"):
        GroupSequential().prepare(attrs.evolve(TRIAL, max_steps=737))
    assert GroupSequential().prepare(attrs.evolve(TRIAL, max_steps=738)).describe()["size"] == 738


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"alpha": 0.5}, {}, "below 0.5"),
        ({"beta": 1e-11}, {}, "too small"),
        ({}, {"size": 7}, "at least 8"),
        ({"max_steps": 100}, {"size": 103}, "raise max_steps to 102"),
        ({"h1": math.nextafter(0.17, 1)}, {}, "over 1,000,000,000"),
        ({"epsilon": 1e-50}, {}, "over 1,000,000,000"),
        ({}, {"looks": 0}, "looks"),
    ],
)
def test_what_it_cannot_do_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        GroupSequential(**options).prepare(attrs.evolve(TRIAL, **changes))


@pytest.mark.slow
@pytest.mark.parametrize("arms", [{}, {"arms": 2, "allocation": "1:2"}])
def test_simulation_agrees_with_the_exact_law(arms, tmp_path):
    scenario = {
        "hypotheses": {"h0": 0.3, "h1": 0.15, **arms},
        "epsilon": 0.7,
        "truth": ["h0", "h1"],
        "agents": ["group-sequential"],
    }
    trials = 20_000
    run = seqsim.run(scenario, trials=trials, seed=1, out=tmp_path / "run", workers=1)
    for seen, law in zip(run.rows, seqsim.exact(scenario, workers=1)["rows"], strict=True):
        se = math.sqrt(law["accept_h1"] * (1 - law["accept_h1"]) / trials)
        assert seen["accept_h1"] == pytest.approx(law["accept_h1"], abs=4 * se)
        assert seen["mean_steps"] == pytest.approx(law["mean_steps"], abs=4 * seen["mean_steps_se"])
        assert seen["coverage"] > 0.9 - 4 * math.sqrt(0.09 / trials)
