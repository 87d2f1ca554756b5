"""The truncated grouped SPRT, and the plans that it makes possible under a cap."""

import json
from collections import Counter

import attrs
import numpy as np
import pytest
from exact import routes

import seqsim
from seqsim import Block, InputError, Problem, Rng
from seqsim_builtin import GroupedSprt

EASY = {"h0": 0.3, "h1": 0.7, "epsilon": 1}
CAPPED = Problem(h0=0.17, h1=0.09, alpha=0.025, beta=0.2, epsilon=1, max_steps=200)
TRUNCATED = GroupedSprt(truncate=True)


@pytest.fixture(scope="module")
def design():
    return TRUNCATED.prepare(CAPPED)


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "wrong", "target"), [(0.17, 1, 0.025), (0.09, 0, 0.2)])
def test_the_law_against_a_tree_of_sums(design, mean, wrong, target):
    chosen, scores = design.describe(), design.untruncated.scores
    chances = routes.release_chances(chosen["group_size"], mean, 1)
    running, ends = {0: 1.0}, np.zeros((2, chosen["max_groups"]))
    for group in range(chosen["max_groups"]):
        last = group + 1 == chosen["max_groups"]
        lower, upper = (chosen["final" if last else side] for side in ("lower", "upper"))
        before, running = running, Counter()
        for total, weight in before.items():
            for after, chance in zip(total + scores.points, weight * chances, strict=True):
                if lower < after * scores.unit < upper:
                    running[after] += chance
                else:
                    ends[int(after * scores.unit >= upper), group] += chance
    law = design.exact(mean)
    assert np.array([law.h0, law.h1]) == pytest.approx(ends, abs=1e-12)
    assert (law.undecided.sum(), law.steps[-1]) == (0, chosen["size"])
    assert 0.98 * target < ends[wrong].sum() <= target


def test_trials_follow_the_law_however_they_are_cut(design):
    trials, law = 5000, design.exact(0.12)
    streams = routes.streams(0.12, trials, 230)
    steps, decisions = whole = routes.drive(design, streams, [230])
    for step, chance in zip(law.steps, law.h1, strict=True):
        seen = ((steps == step) & (decisions == 1)).mean()
        assert seen == pytest.approx(chance, abs=4 * np.sqrt(chance / trials))
    assert decisions.min() == 0
    for widths in ([50], [199, 1], [7, 64]):
        assert np.array_equal(routes.drive(design, streams, widths), whole)


def test_the_path_closes_at_the_last_group(design):
    block = Block(np.arange(5), 0, 230, 1.0 * routes.streams(0.12, 5, 230), traced=True)
    _, lower, upper = design.start(5, Rng.seeded(1, 5)).advance(block).path
    assert np.array_equal(np.flatnonzero(lower[0] == upper[0])[0] + 1, design.describe()["size"])


def test_it_is_restored_from_its_description(design):
    described = json.loads(json.dumps(design.describe()))
    again = TRUNCATED.restore(CAPPED, described)
    assert again.describe() == described
    assert np.array_equal(again.exact(0.1).h1, design.exact(0.1).h1)


@pytest.mark.slow
def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="within 100 steps"):
        TRUNCATED.prepare(attrs.evolve(CAPPED, max_steps=100))
    with pytest.raises(InputError, match="calibrates"):
        GroupedSprt(truncate=True, thresholds="guaranteed")


@pytest.mark.slow
def test_a_higher_cap_never_gives_a_slower_design():
    def weighed(cap):
        problem = Problem(**EASY, max_steps=cap)
        (options,) = GroupedSprt.candidates_for(problem)
        design = GroupedSprt(**options).prepare(problem)
        return options, design.exact(0.3).mean + design.exact(0.7).mean

    # From 50 to 80, the untruncated search does worse as the cap rises.
    options, steps = zip(*map(weighed, [24, 32, 40, 50, 60, 80, 100, 10**5]), strict=True)
    assert options == ({"truncate": True},) * 6 + ({},) * 2
    # The last two are one design, whose few undecided trials are counted as ending at the cap.
    assert list(steps[:-1]) == sorted(steps[:-1], reverse=True)
    assert steps[-1] == pytest.approx(steps[-2], rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("cap", "agent"), [(158, "group-sequential(looks=1)"), (270, "grouped-sprt(truncate=true)")]
)
def test_a_plan_is_found_under_any_cap_at_which_one_look_will_do(cap, agent):
    plan = seqsim.plan(h0=0.17, h1=0.09, alpha=0.025, beta=0.2, epsilon=1, max_steps=cap, workers=1)
    assert plan["recommended"] == agent
