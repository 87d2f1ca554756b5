"""The grouped SPRT: its releases, its claims and its stream handling."""

import itertools
import json
import math

import attrs
import numpy as np
import pytest
from exact import routes

from seqsim import Block, InputError, NotExact, Privacy, Problem, Rng
from seqsim_builtin import GroupedSprt, Sprt
from seqsim_builtin.grouped import chain
from seqsim_builtin.grouped.releases import log_release
from seqsim_builtin.sprt import Thresholds

EASY = Problem(h0=0.3, h1=0.7, epsilon=1)
GUARANTEED = {"lower": math.log(0.05), "upper": -math.log(0.05)}


@pytest.mark.parametrize("size", [1, 2, 37])
@pytest.mark.parametrize("mean", [0, 0.001, 0.6, 1])
@pytest.mark.parametrize("epsilon", [0.01, 1, 1e6])
def test_the_law_of_a_release(size, mean, epsilon):
    expected = routes.release_chances(size, mean, epsilon)
    assert np.exp(log_release(size, mean, epsilon)) == pytest.approx(expected, rel=1e-10, abs=1e-24)


def test_levinson_against_a_dense_solve():
    moves = np.random.default_rng(3).dirichlet(np.ones(21), 4)
    for states, (low, groups) in enumerate(chain.widening(moves), 1):
        place = np.arange(states)
        for i, move in enumerate(moves):
            inverse = np.linalg.inv(np.eye(states) - move[10 + place - place[:, None]])
            assert low[i] == pytest.approx(inverse @ [move[: 10 - j].sum() for j in place])
            assert groups[i] == pytest.approx(inverse.sum(axis=1))
    assert states == 10


@pytest.mark.parametrize("mean", [0, 0.45, 0.8])
@pytest.mark.parametrize("size", [1, 5, 24])
@pytest.mark.parametrize("thresholds", ["calibrate", "guaranteed", Thresholds(-1, 2.5)])
def test_the_law_against_a_tree_of_sums(thresholds, size, mean):
    problem = Problem(h0=0.8, h1=0.3, alpha=0.1, beta=0.15, epsilon=1.5, max_steps=23)
    design = GroupedSprt(group_size=size, thresholds=thresholds).prepare(problem)
    found = routes.table(design.exact(mean), 23)
    assert found == pytest.approx(routes.branched(design, mean), abs=1e-13)


@pytest.mark.parametrize("size", [1, 4, 70])
def test_outcomes_do_not_depend_on_the_blocks(size):
    design = GroupedSprt(group_size=size).prepare(EASY)
    streams = routes.streams(0.5, 60, 223)
    whole = routes.drive(design, streams, [223])
    assert len(set(whole[0])) > 1
    assert set(whole[1]) >= {0, 1}
    for widths in ([1], [4], [3, 1, 70, 2], [69, 71]):
        assert np.array_equal(routes.drive(design, streams, widths), whole)


def test_the_path_is_flat_within_groups_and_crosses_at_the_stop():
    design = GroupedSprt(group_size=4).prepare(EASY)
    streams, rows = routes.streams(0.4, 200, 90).astype(float), np.arange(200)
    batch, parts = design.start(200, Rng.seeded(1, 200)), []
    for start, stop in itertools.pairwise([0, 3, 6, 7, 8, 90]):
        block = Block(rows, start, stop - start, streams[:, start:stop], traced=True)
        statistic, lower, upper = batch.advance(block).path
        parts.append(np.broadcast_to(statistic, block.shape))
    path = np.hstack(parts)
    moved = np.diff(path, prepend=0).any(axis=0)
    assert np.array_equal(moved, np.arange(1, 91) % 4 == 0)
    ratios = np.log(routes.release_chances(4, 0.7, 1) / routes.release_chances(4, 0.3, 1))
    assert np.unique(path[:, 3]) == pytest.approx(ratios, abs=0.005)
    steps, decisions = routes.drive(design, streams)
    outside = (path <= lower) | (path >= upper)
    assert np.array_equal(outside.argmax(axis=1)[decisions >= 0] + 1, steps[decisions >= 0])


def test_one_observation_moves_the_odds_of_a_decision_by_at_most_epsilon():
    design, trials = GroupedSprt(group_size=1, thresholds=Thresholds(-0.1, 0.1)), 100_000
    design = design.prepare(EASY)
    assert design.guarantees().privacy == Privacy.pure(1)
    for epsilon in (1, 3):
        noisy = attrs.evolve(design, problem=attrs.evolve(EASY, epsilon=epsilon))
        for value in (0, 1):
            _, decisions = routes.drive(noisy, np.full((trials, 1), value))
            flipped = 1 / (1 + math.exp(epsilon))
            se = math.sqrt(flipped * (1 - flipped) / trials)
            assert (decisions != value).mean() == pytest.approx(flipped, abs=4 * se)


@pytest.mark.parametrize("seed", range(8))
def test_proved_scores_make_a_supermartingale(seed):
    problem, _ = routes.random_problem(seed, max_steps=10**6)
    design = GroupedSprt(thresholds="guaranteed", group_size=1 + 2 * seed).prepare(problem)
    scores = design.scores.points * design.scores.unit
    for mean, sign in [(problem.h0, 1), (problem.h1, -1)]:
        chances = routes.release_chances(1 + 2 * seed, mean, problem.epsilon)
        assert 0.9 < chances @ np.exp(sign * scores) <= 1
    assert design.thresholds == Thresholds(math.log(problem.beta), -math.log(problem.alpha))
    assert design.guarantees().errors == "proved"


def test_the_described_design_can_be_typed_back_in():
    design = GroupedSprt().prepare(attrs.evolve(EASY, beta=0.2))
    chosen = json.loads(json.dumps(design.describe()))
    thresholds = Thresholds(chosen["lower"], chosen["upper"])
    again = GroupedSprt(group_size=chosen["group_size"], thresholds=thresholds)
    again = again.prepare(design.problem)
    assert again.describe() == chosen
    assert np.array_equal(again.exact(0.5).h1, design.exact(0.5).h1)
    assert again.guarantees().errors == "none"


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1e3, 1e6])
@pytest.mark.parametrize(("h0", "h1"), [(0.001, 0.002), (0.9, 0.8)])
def test_with_no_noise_it_is_about_as_quick_as_the_sprt(h0, h1, epsilon):
    problem = Problem(h0=h0, h1=h1, epsilon=epsilon, max_steps=10**6)
    design = GroupedSprt().prepare(problem)
    assert design.guarantees().errors == "exact"
    assert max(routes.failures(design)) <= 0.05
    assert design.exact(h0).mean < Sprt().prepare(problem).exact(h0).mean


@pytest.mark.slow
@pytest.mark.parametrize(("h0", "h1", "epsilon"), [(0.001, 0.002, 1), (0.3, 0.7, 0.001)])
def test_rare_events_and_tiny_epsilon_stay_near_the_lower_bound(h0, h1, epsilon):
    problem = Problem(h0=h0, h1=h1, epsilon=epsilon, max_steps=10**6)
    design = GroupedSprt().prepare(problem)
    assert max(routes.failures(design)) <= 0.05
    assert 1 < design.exact(h0).mean / problem.lower_bound(h0, epsilon) < 2


def test_a_tight_limit_takes_the_least_single_group_that_will_do():
    def error(size):
        return routes.release_chances(size, 0.3, 1)[(size + 1) // 2 :].sum()

    design = GroupedSprt().prepare(attrs.evolve(EASY, max_steps=25))
    assert design.scores.group_size == next(m for m in range(1, 26) if error(m) <= 0.05)
    assert max(routes.failures(design)) <= 0.05


@pytest.mark.parametrize("max_steps", [1, 15])
def test_too_few_steps_fall_back_on_guaranteed_thresholds_with_a_note(max_steps):
    design = GroupedSprt().prepare(attrs.evolve(EASY, max_steps=max_steps))
    described = design.describe()
    assert f"within {max_steps} steps" in described["note"]
    assert described.items() >= GUARANTEED.items()
    assert design.guarantees().errors == "proved"
    assert design.exact(0.3).h1.sum() < 0.05 < design.exact(0.3).undecided.sum()


def test_too_large_a_problem_falls_back_on_guaranteed_thresholds_with_the_true_ratios():
    problem = Problem(h0=0.001, h1=0.002, epsilon=1, max_steps=10**9)
    design = GroupedSprt(group_size=2).prepare(problem)
    assert "too large" in design.describe()["note"]
    assert design.describe().items() >= GUARANTEED.items()
    assert design.guarantees().errors == "proved"
    ratios = routes.release_chances(2, 0.002, 1) / routes.release_chances(2, 0.001, 1)
    assert design.scores.points * design.scores.unit == pytest.approx(np.log(ratios))
    with pytest.raises(NotExact, match="too large"):
        design.exact(0.001)


@pytest.mark.parametrize("size", [0, 10**7])
def test_a_group_size_out_of_range_is_refused(size):
    with pytest.raises(InputError, match="group_size"):
        GroupedSprt(group_size=size)
