"""The audit on two arms and bounded outcomes, and on estimates and looks."""

import json
import math

import numpy as np
import pytest
from auditing import publishing
from auditing.test_audit import rebuilt
from support import assert_share, scenario, write_scenario

import seqsim
from seqsim import Problem
from seqsim.auditing.patterns import Patterns

ONE_ARM = {"h0": 0.3, "h1": 0.7}
TWO_ARMS = {"h0": 0.3, "h1": 0.5, "arms": 2, "allocation": "1:2"}
RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3, "h1": 3.5, "sd": 1}


def audited(hypotheses, trials=10_000, **options):
    written = scenario({"method": "noisy-sums", **options}, hypotheses=hypotheses, truth="h0")
    (row,) = seqsim.audit(written, trials=trials, workers=1, plugins=[publishing])["rows"]
    return row


@pytest.mark.slow
@pytest.mark.parametrize("hypotheses", [ONE_ARM, TWO_ARMS, RATINGS, RATINGS | {"arms": 2}])
def test_a_sound_estimate_is_not_accused_though_its_epsilon_is_tight(hypotheses):
    assert 0.7 < audited(hypotheses)["epsilon_lower_bound"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("hypotheses", [ONE_ARM, TWO_ARMS])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raw mean", "its estimate"),
        ("raw mean until the end", "its estimate"),
        ("raw width", "its interval's width"),
        ("raw midpoint", "its interval's midpoint"),
        ("raw figure at look 2", "'check' at look 2"),
        ("no estimate below zero", "give"),
    ],
)
def test_a_private_decision_does_not_excuse_what_else_is_published(hypotheses, fault, words):
    row = audited(hypotheses, 2000, fault=fault, closes=False)
    assert row["epsilon_lower_bound"] > 4
    assert words in row["witness"]["event"]["text"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["none", "fresh noise at each step", "silent after a zero"])
def test_the_estimates_of_a_running_test_are_audited_together(fault):
    row = audited(ONE_ARM, 2000, method="running-estimate", fault=fault)
    assert row["violated"] is (fault != "none")
    json.dumps(row, allow_nan=False)


@pytest.mark.slow
def test_the_last_of_many_looks_is_seen():
    row = audited(ONE_ARM, 2000, fault="raw figure at look 9", looks=9)
    assert row["violated"]
    assert row["witness"]["event"]["ranges"][0]["look"] == -1


@pytest.mark.slow
def test_looks_that_are_each_private_are_refuted_together():
    row = audited(TWO_ARMS, fault="fresh noise on the running sum")
    assert 1.5 < row["epsilon_lower_bound"] <= 3
    assert len(row["witness"]["event"]["ranges"]) > 1


@pytest.mark.slow
def test_noise_that_cancels_between_looks_is_found():
    assert audited(ONE_ARM, 100_000, fault="one noise for all looks")["violated"]


def test_closing_a_test_early_is_audited_too():
    row = audited(TWO_ARMS, 2000, fault="no noise when closed")
    assert (row["violated"], row["witness"]["final"]) == (True, True)


@pytest.mark.parametrize("arm", ["control", "treated"])
def test_a_leak_in_either_arm_is_found_from_decisions_alone(arm):
    row = audited(TWO_ARMS, fault=f"{arm} counts thrice", publishes=False, closes=False)
    witness = row["witness"]
    one, other = rebuilt(witness["likelier"]), rebuilt(witness["rarer"])
    (changed,) = np.flatnonzero(one != other)
    assert (row["violated"], witness["change"]["arm"]) == (True, arm)
    assert (changed % 3 == 0) == (arm == "control")


def test_bounded_streams_reach_the_bounds():
    row = audited(RATINGS, fault="assumes 0 to 1", publishes=False, closes=False)
    change = row["witness"]["change"]
    assert (row["violated"], {change["likelier"], change["rarer"]}) == (True, {1, 5})


def test_a_witness_on_an_estimate_has_the_probabilities_that_its_fields_imply():
    row = audited(ONE_ARM, fault="always H0", looks=1, closes=False)
    (part,) = row["witness"]["event"]["ranges"]
    shift = {"low": -0.5, "high": 0.5}.get(part["name"], 0)

    def below(end, total, otherwise):
        if end is None:
            return otherwise
        noise = 12 * (end - shift) - total
        return 0.5 + math.copysign(0.5 - 0.5 * math.exp(-abs(noise)), noise)

    for side in (row["witness"][name] for name in ("likelier", "rarer")):
        total = rebuilt(side)[:12].sum()
        chance = below(part["most"], total, 1) - below(part["least"], total, 0)
        assert_share(side["probability"], chance, 10_000)


@pytest.mark.parametrize(
    "keys",
    [
        TWO_ARMS,
        {"h0": 0.03, "h1": 0.033, "arms": 2, "allocation": "997:3"},
        RATINGS | {"sd": None, "arms": 2},
        {"family": "bounded", "bounds": [0.123456, 999.99999], "h0": 1, "h1": 999, "sd": 400},
        {"family": "gaussian", "h0": 0, "h1": -1, "arms": 2, "allocation": "3:2"},
    ],
)
def test_patterns_are_whole_rounds_within_the_support(keys):
    problem = Problem(**keys)
    patterns = Patterns(problem)
    for pattern in (patterns.rising, patterns.neutral, patterns.drawn(problem.h1, 1)):
        assert len(pattern) % problem.round_size == 0
        assert problem.model.holds(np.array(pattern)).all()
    treated = problem.is_treated(np.arange(1, problem.round_size + 1))
    assert list(patterns.rising) == [patterns.levels[arm] for arm in treated.tolist()]


@pytest.mark.slow
def test_the_command_says_which_arm_and_which_number(cli, tmp_path):
    agent = {"method": "noisy-sums", "fault": "raw width"}
    path = write_scenario(tmp_path / "s.yaml", agent, hypotheses=TWO_ARMS)
    words = ("audit", path, "--plugin", publishing.__file__, "--trials", 500, "--workers", 1)
    answer, witness = cli(*words), json.loads(cli(*words, "--json").out)["rows"][0]["witness"]
    assert answer.status == 1
    for part in (
        "Arms: in rounds of 1 control, then 2 treated",
        f"in the {witness['change']['arm']} arm",
        "the test gives its interval's width as",
    ):
        assert part in " ".join(answer.out.split())
