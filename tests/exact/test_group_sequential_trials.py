"""Group-sequential trials as they run: their noise, their looks and their estimates."""

import itertools
import math

import attrs
import numpy as np
import pytest
from exact import group_sequential_routes as routes
from exact.group_sequential_drives import begun
from scipy import stats

from seqsim import Block, Group, Problem, Rng, Span
from seqsim_builtin import GroupSequential
from seqsim_builtin.group_sequential.estimates import estimate
from seqsim_builtin.group_sequential.lattice import LatticeWalk
from seqsim_builtin.group_sequential.releases import Totals

ONE_ARM = Problem(h0=0.3, h1=0.12, alpha=0.025, beta=0.2, epsilon=0.8)
TRIAL = Problem(h0=0.3, h1=0.6, alpha=0.025, beta=0.2, epsilon=0.8, arms=2, allocation="1:2")


class Counting(Rng):
    """Gives 1, 2, 3, ... in place of noise, and keeps the law that each was asked to have."""

    def __init__(self):
        super().__init__(1)
        self.asked = []

    def child(self, name):
        return self

    def _draw(self, kind, parameter, span):
        count = math.prod(span.shape)
        self.asked += [(kind, parameter)] * count
        return np.arange(len(self.asked) - count + 1.0, len(self.asked) + 1).reshape(span.shape)


def streams(problem, trials, steps, control, treated):
    rates = np.where(problem.is_treated(np.arange(1, steps + 1)), treated, control)
    return 1.0 * (np.random.default_rng(1).random((trials, steps)) < rates)


def drive(design, values, widths):
    """Each trial's steps, decision, estimate and interval."""
    batch, rows = design.start(len(values), Rng.seeded(1, len(values))), np.arange(len(values))
    ends, start = np.zeros((5, len(rows))), 0
    for width in itertools.cycle(widths):
        part = values[rows, start : start + width]
        verdict = batch.advance(Block(rows, start, part.shape[1], part))
        if (stopped := verdict.column >= 0).any():
            outcome = np.array([start + 1 + verdict.column, verdict.decision, *verdict.estimate])
            ends[:, rows[stopped]] = outcome[:, stopped]
        rows, start = rows[~stopped], start + width
        if not len(rows):
            return ends


@pytest.mark.slow
@pytest.mark.parametrize("problem", [ONE_ARM, TRIAL])
@pytest.mark.parametrize("extra", [0, 6])
def test_each_outcome_is_in_one_count_that_has_its_own_noise_at_epsilon(problem, extra):
    design = GroupSequential(futility=False, size=1200).prepare(problem)
    rng, rows, steps = Counting(), np.arange(1), 600 + extra
    values, batch = streams(problem, 1, steps, 0.3, 0.3), design.start(1, rng)
    verdict = batch.advance(Block(rows, 0, steps, values))
    looks = [
        *verdict.looks,
        (steps - 1, design.finish(batch, Span(rows, steps - 1, 1)).looks[0][1]),
    ]
    # Ending at a look that was taken releases nothing more.
    releases = [1, 2, 3 if extra else 2]
    assert rng.asked == [("geometric", 0.8)] * (releases[-1] * problem.arms)
    treated = problem.is_treated(np.arange(1, steps + 1))
    arms = (
        {"control_ones": ~treated, "treated_ones": treated}
        if problem.arms == 2
        else {"ones": treated}
    )
    for (column, figures), count in zip(looks, releases, strict=True):
        for place, (name, arm) in enumerate(arms.items(), 1):
            noise = sum(range(place, count * problem.arms + 1, problem.arms))
            assert figures[name] == (values[0] * arm)[: column + 1].sum() + noise


def test_all_that_it_gives_out_follows_from_the_noisy_counts():
    class Shifted(Counting):
        def _draw(self, kind, parameter, span):
            return super()._draw(kind, parameter, span) - [0, len(self.asked) == 2]

    design = GroupSequential().prepare(TRIAL)
    values = streams(TRIAL, 1, design.describe()["size"], 0.3, 0.5)
    values[0, 1] = 0
    neighbour = values.copy()
    neighbour[0, 1] = 1
    first, second = (
        design.start(1, rng).advance(Block(np.arange(1), 0, data.shape[1], data, traced=True))
        for rng, data in [(Counting(), values), (Shifted(), neighbour)]
    )
    stop = first.column[0] + 1
    np.testing.assert_equal(first.estimate, second.estimate)
    np.testing.assert_equal(first.looks, second.looks)
    np.testing.assert_equal(first.path, second.path)
    assert (second.column[0] + 1, second.decision) == (stop, first.decision)


@pytest.mark.parametrize("options", [{"private": False}, {}])
def test_without_privacy_it_draws_nothing(options):
    problem = TRIAL if options else attrs.evolve(TRIAL, epsilon=None)
    design, rng = GroupSequential(**options).prepare(problem), Counting()
    verdict = design.start(1, rng).advance(Block(np.arange(1), 0, 300, np.zeros((1, 300))))
    assert (verdict.decision[0], rng.asked) == (0, [])


@pytest.mark.slow
@pytest.mark.parametrize("problem", [ONE_ARM, TRIAL])
def test_outcomes_do_not_depend_on_the_blocks(problem):
    design = GroupSequential().prepare(problem)
    size = design.describe()["size"]
    values = streams(problem, 200, size, problem.h0, (problem.h0 + 2 * problem.h1) / 3)
    whole = drive(design, values, [size + 5])
    assert len(set(whole[0])) >= 3
    for widths in ([1], [design.next_look(0)], [3, 1, 70, 2]):
        assert np.array_equal(drive(design, values, widths), whole)


def test_the_path_holds_each_look_until_the_next():
    design = GroupSequential(futility=False, size=120).prepare(TRIAL)
    batch, values = design.start(1, Rng.seeded(1, 1)), streams(TRIAL, 1, 70, 0.3, 0.3)
    first, second = (
        batch.advance(Block(np.arange(1), a, b - a, values[:, a:b], traced=True))
        for a, b in [(0, 40), (40, 70)]
    )
    z, lower, upper = np.concatenate([first.path, second.path], axis=2)[:, 0]
    seen = [verdict.looks[0][1] for verdict in (first, second)]
    for name, path in [("z", z), ("upper", upper)]:
        held = [math.nan, *(float(np.squeeze(look[name])) for look in seen)]
        np.testing.assert_equal(path, np.repeat(held, [29, 30, 11]))
    assert np.isnan(lower).all()


def test_ending_early_decides_and_reports_the_power_that_is_left():
    design, trials = GroupSequential().prepare(TRIAL), 20_000
    steps, rows = design.next_look(design.next_look(0)) + 9, np.arange(trials)
    batch = design.start(trials, Rng.seeded(1, trials))
    verdict = batch.advance(Block(rows, 0, steps, streams(TRIAL, trials, steps, 0.3, 0.6)))
    last = design.finish(batch, Span(rows[verdict.column < 0], steps - 1, 1))
    power = last.looks[0][1]["power"]
    accepted = ((verdict.decision == 1).sum() + (last.decision == 1).sum()) / trials
    assert accepted == pytest.approx(power, abs=4 * math.sqrt(0.25 / trials))
    assert 0.3 < power < 0.7
    assert np.array_equal(last.estimate.low > 0, last.decision == 1)


@pytest.mark.parametrize("h1", [0.12, 0.5])
def test_one_look_without_noise_gives_the_clopper_pearson_interval(h1):
    design = GroupSequential(looks=1, size=60).prepare(attrs.evolve(ONE_ARM, h1=h1, epsilon=None))
    _, low, high = estimate(design.rule, 0, design.rule.at(0), Totals(0.0, np.arange(61.0)))
    expected = np.array([stats.binomtest(ones, 60).proportion_ci() for ones in range(61)])
    outward = np.array([expected[:, 0] - low, high - expected[:, 1]])
    assert -1e-12 <= outward.min() <= outward.max() < 0.0011


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.001, 0.05, 0.12, 0.2, 0.3, 0.31, 0.45, 0.9])
def test_with_one_arm_each_limit_errs_at_most_alpha(rate):
    design = GroupSequential().prepare(ONE_ARM)
    assert design.guarantees().interval == "exact"
    rule, below, likeliest = design.rule, np.zeros(3), 0
    walk = LatticeWalk(rule, (rate, rate), 1e-12)
    for look in range(4):
        walk.advance()
        stops = (walk.z >= rule.upper[look]) | (walk.z <= rule.lower[look])
        counts = walk.counts[0][stops]
        value, low, high = estimate(rule, look, rule.at(look), Totals(0.0, counts))
        below += np.array([value < rate, low <= rate, high < rate]) @ walk.mass[stops]
        likeliest = max(likeliest, walk.mass[stops].max())
        walk.remove(stops)
    assert below[0] == pytest.approx(0.5, abs=likeliest / 2 + 0.01)
    assert below[1] >= 0.975
    assert below[2] <= 0.025


@pytest.mark.slow
@pytest.mark.parametrize(("control", "treated"), [(0.3, 0.05), (0.3, 0.3), (0.3, 0.6), (0.6, 0.97)])
@pytest.mark.parametrize("epsilon", [None, 0.8])
def test_with_two_arms_the_interval_covers_and_agrees_with_the_decision(control, treated, epsilon):
    design, trials = GroupSequential().prepare(attrs.evolve(TRIAL, epsilon=epsilon)), 10_000
    size, effect = design.describe()["size"], treated - control
    values = streams(TRIAL, trials, size, control, treated)
    steps, decision, value, low, high = drive(design, values, [size])
    assert 0.935 < ((low <= effect) & (effect <= high)).mean() < 0.99
    # With a dozen controls at the first look, the estimate takes few values.
    assert (value < effect).mean() == pytest.approx(0.5, abs=0.05 if epsilon else 0.12)
    assert np.array_equal(low > 0, decision == 1)
    assert np.all((low >= -1) & (low <= value) & (value <= high) & (high <= 1))
    ends = routes.outcomes(design.rule.problem, design.describe()["looks"], (control, treated))
    assert steps.mean() == pytest.approx(
        ends.sum(axis=0) @ design.rule.steps, abs=4 * steps.std() / 100
    )


@pytest.mark.slow
@pytest.mark.parametrize(("allocation", "rates"), [("1:4", (0.01, 0.05)), ("4:1", (0.05, 0.01))])
def test_with_rare_events_in_a_small_arm_each_limit_errs_about_alpha(allocation, rates):
    problem = attrs.evolve(TRIAL, h0=0.05, h1=0.15, epsilon=None, allocation=allocation)
    rule, effect = GroupSequential().prepare(problem).rule, rates[1] - rates[0]
    walk, missed = LatticeWalk(rule, rates, 1e-9), np.zeros(2)
    for look in range(4):
        walk.advance()
        stops = (walk.z >= rule.upper[look]) | (walk.z <= rule.lower[look])
        totals = Totals(*(counts[stops] for counts in np.meshgrid(*walk.counts, indexing="ij")))
        value, low, high = estimate(rule, look, rule.at(look), totals)
        assert np.all((low < value) & (value < high))
        missed += np.array([low > effect, high < effect]) @ walk.mass[stops]
        walk.remove(stops)
    assert 0.02 < missed.max() < 0.033


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"sides": 2}, {"margin": -0.1}])
def test_out_of_rounds_each_trial_has_the_z_of_its_own_arms(changes):
    design = GroupSequential(size=12, looks=2, private=False).prepare(
        attrs.evolve(TRIAL, **changes)
    )
    rows, rng = np.arange(40), np.random.default_rng(1)
    values, treated = 1.0 * (rng.random((40, 6)) < 0.5), rng.random((40, 6)) < 2 / 3
    batch = design.start(40, Rng.seeded(1, 40))
    for a, b in [(0, 4), (4, 6)]:
        block = Block(rows, a, b - a, values[:, a:b], treated=treated[:, a:b], in_rounds=False)
        verdict = batch.advance(block)
    assert treated.all(axis=1).any()
    for z, outcomes, arms in zip(verdict.looks[0][1]["z"], values, treated, strict=True):
        alone = (
            0 if arms.all() else begun(design).look(Group(outcomes, arms), "planned").figures["z"]
        )
        assert z == pytest.approx(alone)
