"""Two sides and margins: which problems are refused, and which decision is wrong in a cell."""

import jsonschema
import numpy as np
import pytest
from support import assert_mean, events, scenario

from seqsim import Cell, Decision, InputError, Problem
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import read_scenario
from seqsim.scenario.schema import scenario_schema

H0, H1 = Decision.H0, Decision.H1
TWO_SIDES = {"h0": 0.3, "h1": 0.2, "arms": 2, "sides": 2}
NOT_WORSE = {"h0": 0.4, "h1": 0.4, "arms": 2, "margin": -0.1}


@pytest.mark.parametrize(
    ("given", "key", "words"),
    [
        (TWO_SIDES | {"sides": 3}, "sides", "out of range"),
        (TWO_SIDES | {"arms": 1}, "sides", "need two arms"),
        (NOT_WORSE | {"arms": 1}, "margin", "needs two arms"),
        (NOT_WORSE | {"sides": 2}, "sides", "has one side"),
        (NOT_WORSE | {"margin": -10}, "margin", "5 percentage points as 0.05"),
        (NOT_WORSE | {"margin": float("nan")}, "margin", "edge of H0"),
        (NOT_WORSE | {"margin": 1e-20}, "margin", "too small"),
        (NOT_WORSE | {"margin": 0}, "h1", "or a margin"),
        (NOT_WORSE | {"h1": 0.45, "margin": 0.1}, "margin", "difference is -0.1"),
        (NOT_WORSE | {"h1": 0.3}, "margin", "wrong side"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused(given, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        Problem(**given)
    assert refusal.value.key == key


@pytest.mark.parametrize(
    ("h1", "margin", "direction"), [(0.4, -0.1, 1), (0.4, 0.1, -1), (0.6, 0.1, 1), (0.3, 0.1, -1)]
)
def test_the_good_direction_runs_from_the_margin_to_the_effect(h1, margin, direction):
    assert Problem(h0=0.4, h1=h1, arms=2, margin=margin).direction == direction


@pytest.mark.parametrize(
    ("given", "baseline", "truth", "wrong", "target"),
    [
        (TWO_SIDES, 0.3, 0.3, H1, 0.05),
        (TWO_SIDES, 0.3, 0.25, None, None),
        (TWO_SIDES, 0.3, 0.2, H0, 0.2),
        (TWO_SIDES, 0.3, 0.35, None, None),
        (TWO_SIDES, 0.3, 0.4, H0, None),
        (TWO_SIDES, 0.7, 0.8, H0, None),
        (TWO_SIDES | {"sides": 1}, 0.3, 0.4, H1, 0.05),
        (NOT_WORSE, 0.4, 0.2, H1, 0.05),
        (NOT_WORSE, 0.4, 0.3, H1, 0.05),
        (NOT_WORSE, 0.4, 0.35, None, None),
        (NOT_WORSE, 0.4, 0.4, H0, 0.2),
        (NOT_WORSE, 0.7, 0.7, H0, 0.2),
        (NOT_WORSE | {"margin": 0.1}, 0.7, 0.8, H1, 0.05),
        (NOT_WORSE | {"margin": 0.1}, 0.7, 0.6, H0, 0.2),
    ],
)
def test_which_decision_is_wrong_and_what_limits_it(given, baseline, truth, wrong, target):
    cell = Cell(Problem(**given, beta=0.2), truth, baseline=baseline)
    assert (cell.wrong, cell.error_target) == (wrong, target)


def test_a_scenario_takes_both_and_puts_h0_at_the_margin():
    written = scenario("anytime", hypotheses=[TWO_SIDES, NOT_WORSE], baseline=0.5)
    written["source"] = {"kind": "iid", "assignment": {"ramp": {"1": 0.1}}}
    registry = Registry()
    read = read_scenario(written, registry)
    assert [cell.truth for cell in read.cells] == [0.5, 0.4, 0.4, 0.5]
    assert [cell.wrong for cell in read.cells] == [H1, H0, H1, H0]
    assert list(read_scenario(read.resolved, registry).cells) == list(read.cells)
    jsonschema.validate(written, scenario_schema(registry))


def test_a_baseline_that_leaves_no_room_for_the_margin_is_refused():
    with pytest.raises(InputError, match=r"(?s)under H0 the treated.*between 0\.1 and 1"):
        read_scenario(scenario("anytime", hypotheses=NOT_WORSE, baseline=0.05), Registry())


def test_a_baseline_that_drifts_to_h0_takes_the_margin_with_it(simulate):
    source = {"kind": "drift", "moves": "baseline", "to": "h0", "at": 1}
    keys = {"baseline": 0.9, "truth": "h0", "trials": 20, "max_steps": 200, "source": source}
    run = simulate(scenario("anytime", hypotheses=NOT_WORSE, **keys))
    assert (run.rows[0]["margin"], run.rows[0]["error_rate"]) == (-0.1, run.rows[0]["accept_h1"])
    for arm, mean in (("control", 0.4), ("treated", 0.3)):
        assert_mean(np.array([e["observation"] for e in events(run.steps(), arm=arm)]), mean)


def test_one_who_expects_a_slightly_worse_treatment_is_told_of_the_power():
    with pytest.raises(InputError) as refusal:
        Problem(**NOT_WORSE | {"h1": 0.38})
    assert "is lower at -0.02: if you expect that, lower beta" in refusal.value.fix
