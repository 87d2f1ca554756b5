"""Bounded outcomes, and one row for each person."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import TRIAL_DATA, needs_trial_data

from seqsim import InputError, LiveTest

RATINGS = ("--column", "outcome", "--bounds", 1, 5, "--h0", 3, "--h1", 3.2)
MEANS = {"h0": 3, "h1": 3.2, "bounds": (1, 5)}


def said(result):
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stdout.split())


@pytest.mark.slow
def test_the_interval_is_shown_at_every_look_before_any_decision(command, data):
    flags = (data([1.2, 5] * 100), *RATINGS, "--sd", 1)
    answer = command.json(*flags)
    assert (answer["method"], answer["family"], answer["sd"]) == ("anytime", "bounded", 1)
    assert (answer["decision"], len(answer["looks"]) > 1) == ("undecided", True)
    assert answer["looks"][-1]["steps"] <= 200 < answer["next_look"]
    words = said(command(*flags))
    for look in answer["looks"]:
        assert look["figures"]["low"] < 3.1 < look["figures"]["high"]
        assert f"{look['figures']['low']:.3f} {look['figures']['high']:.3f}" in words
    assert answer["estimate"]["low"] == answer["looks"][-1]["figures"]["low"]
    assert "the mean is an estimated 3.1" in words


def test_a_value_beyond_the_bounds_is_refused_or_clamped(command, data):
    clamped = command.json(data([1, 5] * 200), *RATINGS)
    assert "99" in command.refusal(data([-3, 99] * 200), *RATINGS[:3], -3, *RATINGS[4:])
    answer = command.json("data.csv", *RATINGS, "--clip", "--state", "s")
    assert (answer["looks"], answer["clip"]) == (clamped["looks"], True)
    assert "that of the clamped values" in answer["notes"][0]
    assert "--clip was true" in command.refusal("data.csv", *RATINGS, "--state", "s")

    test = LiveTest(**MEANS, clip=True)
    test.observe_all(np.array([-3, 99] * 200))
    assert test.looks == clamped["looks"] != []
    for strict, x in ((LiveTest(**MEANS), 99), (test, math.inf), (test, math.nan)):
        with pytest.raises(InputError, match="a number from 1 to 5"):
            strict.observe(x)
    with pytest.raises(InputError, match="no bounds"):
        LiveTest(h0=0.3, h1=0.7, clip=True)


def test_closing_needs_no_excuse_where_the_errors_are_proved_for_any_stop(command, data):
    answer = command.json(data([1.2, 5] * 100 + [3]), *RATINGS, "--final")
    assert (answer["closed"], answer["looks"][-1]["steps"]) == (True, 201)
    assert "interim" not in " ".join(answer["notes"])


def test_with_a_unit_the_claims_are_for_a_person_across_calls(command):
    flags = ("a.csv", "--column", "x", "--unit", "user", "--epsilon", 1, "--state", "s")
    Path("a.csv").write_text("user,x\nann,1\nbob,0\nann,1\n")
    assert command.end(*flags) == ("undecided", 2)
    Path("a.csv").write_text("user,x\nann,1\nbob,0\nann,1\nbob,1\ncat,1\n")
    assert command.end(*flags) == ("undecided", 3)
    words = said(command(*flags))
    assert "ε=1, for any one person, as only the first row of each 'user' is used" in words
    assert "outcomes of independent people" in words
    assert "--unit was 'user'" in command.refusal(*flags[:3], *flags[5:])


@needs_trial_data
def test_periodontal_treatment_lessens_bleeding(command):
    """The noise has no seed. This held in each of 20,000 simulated draws of it."""
    flags = "--column V5..BOP --arm Group --control C --missing skip --bounds 0 100"
    flags += " --h0 67 --h1 57 --epsilon 1"
    answer = command.json(TRIAL_DATA / "opt.csv", *flags.split())
    assert (answer["decision"], answer["privacy"]["epsilon"]) == ("h1", 1)
    assert answer["estimate"]["high"] < 0


def test_clip_may_be_added_when_a_value_calls_for_it(command, data):
    flags = (*RATINGS, "--state", "s")
    command.json(data([1, 5]), *flags)
    assert "--clip" in command.refusal(data([1, 5, 7]), *flags)
    assert command.end("data.csv", *flags, "--clip") == ("undecided", 3)
    assert "--clip was true" in command.refusal(data([1, 5, 5]), *flags)


@pytest.mark.parametrize(("people", "marked"), [(20, True), (2000, False)])
def test_a_set_size_that_is_closed_short_is_marked(people, marked):
    test = LiveTest(h0=5, h1=5.4, arms=2, bounds=(0, 10), sd=1.5, looks=1)
    test.look([4, 5, 6, 5] * (people // 4), [0, 1] * (people // 2), final=True)
    assert any("more roughly kept" in note for note in test.to_dict()["notes"]) == marked
