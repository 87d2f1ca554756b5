import copy
import math
import os
import pickle

import numpy as np
import pytest

from seqsim import Decision, InputError, PluginError
from seqsim.live import LiveTest

RATES = {"h0": 0.3, "h1": 0.7}


def test_it_stops_where_the_likelihood_ratio_does():
    test = LiveTest(**RATES)
    decisions = [test.observe(x) for x in (True, 0, np.False_, 0.0, np.int8(0), 0, 1, 1)]
    assert decisions == [Decision.UNDECIDED] * 5 + [Decision.H0] * 3
    assert (test.steps, test.finished) == (6, True)
    assert (test.privacy.kind, test.error_guarantee) == ("none", "proved")


@pytest.mark.parametrize("method", ["grouped-sprt", {"method": "subsample", "inner": "dp-sprt"}])
def test_one_at_a_time_is_the_same_as_many_at_once(method):
    values = np.random.default_rng(1).random(3000) < 0.7
    each, whole = (LiveTest(**RATES, epsilon=2, method=method, seed=5) for _ in range(2))
    for x in values:
        each.observe(x)
    assert whole.observe_many(values) is each.decision is Decision.H1
    assert whole.steps == each.steps


@pytest.mark.parametrize(
    "x", [math.nan, math.inf, 2, -1, 0.5, "1", None, 1j, [1], 10**400, np.ma.masked], ids=type
)
def test_an_impossible_observation_takes_no_step(x):
    test = LiveTest(**RATES)
    with pytest.raises(InputError, match="0 or 1"):
        test.observe(x)
    with pytest.raises(InputError, match="index 5"):
        test.observe_many([1, 1, 1, 1, 1, x])
    assert test.steps == 0
    assert (test.observe_many([1] * 9), test.steps) == (Decision.H1, 4)


@pytest.mark.parametrize(
    "values",
    [1, "11", b"\1", {0, 1}, {0: 1}, np.ones((2, 2)), np.array(["1"]), np.ma.array([1], mask=True)],
    ids=type,
)
def test_what_is_not_a_sequence_of_observations_is_refused(values):
    with pytest.raises(InputError):
        LiveTest(**RATES).observe_many(values)


@pytest.mark.parametrize(
    "setting", [{"h0": "a"}, {"epsilon": True}, {"seed": 0.5}, {"max_steps": 1.5}, {"method": 3}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}: "):
        LiveTest(**RATES | setting)


def test_its_noise_and_counts_stay_inside(monkeypatch):
    ones, zeros = (LiveTest(**RATES, epsilon=1) for _ in range(2))
    ones.observe(1)
    zeros.observe(0)
    assert repr(ones) == repr(zeros) == "<LiveTest grouped-sprt, ε=1: undecided at step 1>"
    for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match="reuse its noise"):
            duplicate(ones)
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.raises(InputError, match="forked"):
        ones.observe(1)


def test_a_failure_is_withheld_and_final(walk):
    test = LiveTest(**RATES, epsilon=1, method={"method": "walk", "fail_at": 2}, plugins=[walk])
    with pytest.raises(PluginError, match="withheld") as caught:
        test.observe_many([1, 1])
    assert caught.value.__context__ is None
    assert "secret" not in str(caught.value)
    with pytest.raises(InputError, match="cannot go on"):
        test.observe(1)


def test_the_step_limit_is_final_and_says_so():
    test = LiveTest(**RATES, max_steps=3)
    with pytest.warns(UserWarning, match="limit of 3 observations"):
        assert test.observe_many([1] * 9) is Decision.UNDECIDED
    assert (test.steps, test.finished) == (3, True)


def test_a_reopened_state_needs_the_earlier_observations_and_counts_them_once():
    LiveTest(**RATES, state="s").observe_many([1, 0, 1])
    test = LiveTest(**RATES, state="s")
    with pytest.raises(InputError, match="observe_many"):
        test.observe(1)
    with pytest.raises(InputError, match="has only 2"):
        test.observe_many([1, 0])
    with pytest.raises(InputError, match="does not begin with the same"):
        test.observe_many([0, 1, 1, 1])
    assert (test.observe_many([1, -0.0, 1, 1]), test.steps) == (Decision.UNDECIDED, 4)
    assert (test.observe(1), test.observe_many([1, 0])) == (Decision.UNDECIDED, Decision.H1)
    again = LiveTest(**RATES, state="s")
    assert (again.decision, again.observe(0), again.steps) == (Decision.H1, Decision.H1, 6)


def test_only_one_of_two_tests_on_a_state_gets_a_result():
    first, second = (LiveTest(**RATES, state="s") for _ in range(2))
    first.observe(1)
    with pytest.raises(InputError, match="changed or removed"):
        second.observe_many([0] * 9)
    assert (second.decision, second.steps) == (Decision.UNDECIDED, 0)
    assert (first.observe_many([1] * 9), first.steps) == (Decision.H1, 4)


@pytest.mark.parametrize("state", [None, "s"])
def test_observe_all_is_safe_to_repeat(state):
    test = LiveTest(**RATES, state=state)
    for values in ([1, 0, 1], [1, 0, 1], [1, 0, 1, 1]):
        assert (test.observe_all(values), test.steps) == (Decision.UNDECIDED, len(values))
    test.observe(0)
    for values, expected in (([1, 0, 1, 1], "has only 4"), ([1] * 9, "not begin with the same")):
        with pytest.raises(InputError, match=expected):
            test.observe_all(values)
    for _ in range(2):
        assert (test.observe_all([1, 0, 1, 1, 0] + [1] * 9), test.steps) == (Decision.H1, 8)
    with pytest.raises(InputError, match="not begin with the same"):
        test.observe_all([0] * 9)


def test_observe_many_warns_if_it_is_given_the_same_data_again():
    test = LiveTest(**RATES, state="s")
    test.observe_many([1, 0] * 20)
    with pytest.warns(UserWarning, match="use observe_all") as caught:
        test.observe_many([1, 0] * 21)
    assert (test.steps, caught[0].filename) == (82, __file__)
