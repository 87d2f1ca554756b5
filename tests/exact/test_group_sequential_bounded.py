"""The group-sequential test on bounded outcomes."""

import attrs
import numpy as np
import pytest
from exact.group_sequential_drives import begun
from exact.test_group_sequential_trials import Counting, drive
from scipy import stats

from seqsim import Block, Group, Problem
from seqsim_builtin import GroupSequential
from seqsim_builtin.group_sequential.releases import LATTICE, NoisySums, Totals

PAIN = Problem(
    h0=4, h1=4.8, sd=1.5, family="bounded", bounds=(0, 10), alpha=0.025, beta=0.1, arms=2
)


@pytest.mark.parametrize("bounds", [(0, 10), (-3.7, 0.1), (1e6, 1e6 + 0.3)])
def test_one_outcome_moves_the_sums_by_no_more_than_the_noise_hides(bounds):
    middle = sum(bounds) / 2
    sums = NoisySums(attrs.evolve(PAIN, bounds=bounds, h0=middle, h1=middle + 0.01), 1)
    near = np.r_[np.arange(300) / 3, np.geomspace(100, LATTICE / 2, 300)] / LATTICE
    values = np.interp(np.r_[near, 1 - near, np.random.default_rng(1).random(300)], (0, 1), bounds)
    terms = sums.of(values[:, None], np.array([True])).reshape(4, -1)
    assert np.array_equal(terms, np.rint(terms))
    assert abs(terms[:, :, None] - terms[:, None]).sum(axis=0).max() == LATTICE


@pytest.mark.parametrize("arms", [1, 2])
def test_each_sum_has_noise_of_its_own_at_that_rate(arms):
    problem = attrs.evolve(PAIN, epsilon=0.7, arms=arms)
    design, rng = GroupSequential(size=400, futility=False).prepare(problem), Counting()
    design.start(1, rng).advance(Block(np.arange(1), 0, 200, np.full((1, 200), 4.0)))
    assert rng.asked == [("geometric", 0.7 / LATTICE)] * (2 * 2 * arms)
    noisy = design.rule.sums.release(design.rule.sums.zeros(1), Counting(), np.arange(1), 0)
    assert sorted(noisy[:, -arms:].ravel()) == list(range(1, 2 * arms + 1))
    assert design.rule.sums.noise == pytest.approx(2 * (10 / 0.7) ** 2)


def test_without_noise_equal_arms_give_students_t():
    values = np.random.default_rng(3).normal(5, 1, 60) + np.repeat([0, 0.6], 30)
    design = GroupSequential(looks=1, size=60).prepare(PAIN)
    result = begun(design).look(Group(values, np.arange(60) >= 30), "planned")
    expected = stats.ttest_ind(values[30:], values[:30], equal_var=False)
    assert result.figures["z"] == pytest.approx(stats.norm.isf(expected.pvalue / 2), rel=5e-3)
    assert result.estimate[1:] == pytest.approx(expected.confidence_interval(), abs=5e-3)
    assert result.means == pytest.approx((values[:30].mean(), values[30:].mean()))


@pytest.mark.parametrize("value", [0, 3, 10])
@pytest.mark.parametrize("people", [2, 40])
def test_outcomes_that_are_all_alike_show_nothing(value, people):
    ledger = begun(GroupSequential().prepare(PAIN))
    result = ledger.look(Group(np.full(people, 1.0 * value), np.arange(people) % 2 == 1), "final")
    assert (result.figures["z"], result.finding) == (pytest.approx(0, abs=1e-3), "not-shown")


LAWS = {
    "beta": 10 * stats.beta.ppf((np.arange(999) + 0.5) / 999, 3.9, 5.8),
    "skewed": 10 * stats.beta.ppf((np.arange(999) + 0.5) / 999, 0.3, 2.7),
    "narrow": np.array([3.9, 4.1]),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "changes"),
    [
        ("beta", {}),
        ("skewed", {"allocation": "1:3"}),
        ("skewed", {"allocation": "3:1"}),
        ("skewed", {"arms": 1, "h0": 1, "h1": 0.5}),
        ("narrow", {"epsilon": 8}),
    ],
)
def test_the_error_is_within_alpha_and_the_interval_covers(law, changes):
    problem, trials = attrs.evolve(PAIN, **changes), 30_000
    design = GroupSequential(looks=2, size=120, futility=False).prepare(problem)
    values = np.random.default_rng(1).choice(LAWS[law], (trials, 120))
    _, decision, _, low, high = drive(design, values, [120])
    truth = 0 if problem.arms == 2 else LAWS[law].mean()
    assert decision.mean() < 0.025 + 3 * np.sqrt(0.025 / trials)
    assert ((low <= truth) & (truth <= high)).mean() > 0.95 - 3 * np.sqrt(0.05 / trials)


@pytest.mark.parametrize("epsilon", [None, 2])
def test_the_planned_power_is_met(epsilon):
    problem, trials = attrs.evolve(PAIN, allocation="1:2", epsilon=epsilon), 6000
    design = GroupSequential(looks=2).prepare(problem)
    size = design.outline().size
    values = np.random.default_rng(1).choice(LAWS["beta"], (trials, size))
    values += 0.8 * problem.is_treated(np.arange(1, size + 1))
    assert drive(design, values, [size])[1].mean() == pytest.approx(0.905, abs=0.016)
    assert design.guarantees().errors == "approximate"


def test_with_a_margin_rare_outcomes_at_a_bound_keep_alpha():
    problem = attrs.evolve(PAIN, h1=4, margin=-0.8)
    design = GroupSequential(looks=1, size=160).prepare(problem)
    control, treated = np.meshgrid(np.arange(40.0), np.arange(40.0), indexing="ij")
    z = design.rule.at(0).z(Totals(10 * control, 10 * treated))
    chances = stats.binom.pmf(control, 80, 0.1) * stats.binom.pmf(treated, 80, 0.02)
    assert 0.01 < chances[z >= design.rule.upper[0]].sum() < 0.025


def test_a_small_size_is_marked():
    notes = [GroupSequential(size=size).prepare(PAIN).describe().get("note") for size in (398, 400)]
    assert "under 200 people in an arm" in notes[0]
    assert notes[1] is None
