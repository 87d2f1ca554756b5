"""What helps the holder, or a reader, to catch a test of the wrong thing."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from seqsim import LiveTest

ARMS = ("--arm", "arm", "--control", "old", "--column", "outcome", "--epsilon", 1)


def write(rows):
    Path("d.csv").write_text("arm,outcome\n" + rows)
    return "d.csv"


def test_the_answer_names_the_column_the_event_and_the_arms(command):
    flags = (write("old,died\nnew,lived\n"), *ARMS, "--success", "died", "--failure", "lived")
    assert (
        "the outcome is 'outcome'; the rate is that of 'died'; in 'arm', control is 'old' and "
        "treatment is the other value."
    ) in " ".join(command(*flags).stdout.split())
    assert command.json(*flags)["data"] == {
        "column": "outcome",
        "success": ["died"],
        "failure": ["lived"],
        "arm": "arm",
        "control": "old",
    }


def test_an_inferred_failure_value_stays_out_of_the_answer(command):
    result = command(write("old,died\nnew,lived\n"), *ARMS, "--success", "died", "--json")
    assert ("lived" in result.stdout, "lived" in result.stderr) == (False, True)


def test_a_dry_run_warns_and_draws_no_noise(command, monkeypatch):
    monkeypatch.setattr("seqsim.live.noise.OpenDpRng._draw", pytest.fail)
    flags = (write("old,0\nnew,1\nnew,1\n" * 200), *ARMS, "--state", "s", "--dry-run")
    result = command(*flags)
    assert "cannot explain" in result.stderr
    assert "200 controls and 400 treated. Nothing was tested" in result.stdout
    assert command.json(*flags, "--allocation", "1:2") == {"observations": 600, "waiting": 0}
    assert not Path("s").exists()


def test_a_setting_that_the_method_refuses_is_named_by_its_own_flag(command):
    refusal = command.refusal(write("old,0\nnew,1\n"), *ARMS, "--max-steps", 20)
    assert refusal.startswith("Error: --max-steps: ")


def test_a_later_batch_given_twice_is_warned_of():
    values = np.random.default_rng(0).permuted(np.tile([0, 1], (3, 20)), axis=1)
    test = LiveTest(h0=0.49, h1=0.51)
    with warnings.catch_warnings(action="error"):
        for batch in (*values, [0] * 40, [1] * 40, [0] * 40):
            test.observe_many(batch)
    with pytest.warns(UserWarning, match="those of an earlier call"):
        test.observe_many(values[1])


def test_the_publishable_answer_says_when_people_repeat(command):
    Path("d.csv").write_text("user_id,outcome\nann,1\nbob,0\nann,0\n")
    flags = ("d.csv", "--column", "outcome", "--epsilon", 1)
    assert "only at k times ε" in " ".join(command.json(*flags)["notes"])
    assert "several rows" not in " ".join(command.json(*flags, "--unit", "user_id")["notes"])
