"""The checks on two arms, bounded outcomes, estimates and looks."""

import pytest
from auditing.publishing import NoisySums
from conformance.estimating import Coin, FixedTrial, TwoLooks

from seqsim import Problem, testing

RARE = Problem(h0=0.1, h1=0.38, arms=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "problem"), [(TwoLooks(), None), (NoisySums(), None), (FixedTrial(), RARE)]
)
def test_a_sound_method_passes(method, problem):
    testing.check_method(method, problem, trials=2000)


def test_the_default_problems_have_the_methods_family_and_each_number_of_arms():
    seen = []

    class Watched(TwoLooks):
        def prepare(self, problem):
            seen.append((problem.arms, problem.bounds, problem.epsilon))
            return super().prepare(problem)

    testing.check_next_look(Watched())
    assert seen == [(1, (1, 5), None), (2, (1, 5), None)]


@pytest.mark.slow
@pytest.mark.parametrize(("what", "named"), [("estimate", "its estimate"), ("look", "at look 1")])
@pytest.mark.parametrize(
    ("check", "fault", "seen"),
    [
        ("no_lookahead", "from the block's end", "looks ahead.*NAMED"),
        ("reproducible", "with unseeded noise", "not reproducible.*NAMED"),
        ("independent_trials", "from the whole batch", "depend on each other.*NAMED"),
        ("independent_trials", "with one draw", "shares randomness"),
        ("any_blocks", "by the block's width", "cut into blocks.*NAMED"),
    ],
)
def test_a_fault_that_leaves_every_decision_alone_is_found(what, named, check, fault, seen):
    if fault == "from the whole batch":
        seen += "|shares randomness"
    with pytest.raises(AssertionError, match=seen.replace("NAMED", named)):
        getattr(testing, f"check_{check}")(TwoLooks(f"{what} {fault}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "fault", "seen"),
    [
        ("restore", "restores another cut", "not restored.*cut was 3.33.* is now 3.83"),
        ("restore", "describes too little", "not restored.*once restored it accepted H1"),
        ("next_look", "hides a look", r"next_look\(9\) as 20, but a trial published at step 10"),
        ("next_look", "names a late end", r"next_look\(19\) as 21, but a trial decided at step 20"),
        ("next_look", "names this step", r"next_look\(10\) as 10, which is not a later step"),
        ("next_look", "counts from now", r"next_look\(0\) as 10, but next_look\(5\) as 15"),
        ("any_blocks", "closes on its last block", "when closed after step 15"),
    ],
)
def test_what_a_live_test_asks_of_a_design_is_checked(check, fault, seen):
    for function in (getattr(testing, f"check_{check}"), testing.check_method):
        with pytest.raises(AssertionError, match=seen):
            function(TwoLooks(fault))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({"known": True, "interval": "none"}, "H0 true at a baseline of 0.5 it accepted H1"),
        ({"any_baseline": True}, "H1 true at a baseline of 0.5 it accepted H0"),
        ({"reach": 1.3, "errors": "none"}, "interval='approximate' at level 0.95.*missed 0 in"),
        ({"estimates": False}, "no trial that stopped gave an estimate"),
    ],
)
def test_errors_and_coverage_are_held_where_they_are_promised(options, seen):
    with pytest.raises(AssertionError, match=seen):
        testing.check_errors(FixedTrial(**options), RARE, trials=3000)


def test_an_approximation_may_miss_by_a_tenth_and_no_more():
    # With these trials, each rate is over 8 standard errors from the limit that judges it.
    problem, trials = Problem(h0=0.3, h1=0.7, alpha=0.2, beta=0.79), 200_000
    testing.check_errors(Coin("approximate", 0.211), problem, trials=trials)
    for method in (Coin("exact", 0.211), Coin("approximate", 0.23)):
        with pytest.raises(AssertionError, match=r"where alpha is 0\.2"):
            testing.check_errors(method, problem, trials=trials)


def test_alpha_must_hold_in_a_test_that_is_closed_early():
    problem = Problem(h0=0.3, h1=0.7, alpha=0.2, beta=0.79)
    with pytest.raises(AssertionError, match="closed after step 6 it accepted H1"):
        testing.check_errors(Coin("exact", 0.205, 0.5), problem, trials=1000)


def test_a_raw_estimate_fails_the_privacy_check_with_a_fix_for_it():
    with pytest.raises(AssertionError, match=r"(?s)gives its estimate.*from noisy values only"):
        testing.check_privacy(NoisySums("raw mean", closes=False), trials=500)
