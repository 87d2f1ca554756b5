import re
import subprocess
import sys
from pathlib import Path

import pytest
from conformance import faulty
from conformance.faulty import Wald, Walk

from seqsim import Guarantees, InputError, Privacy, Problem, testing
from seqsim_builtin import (
    Anytime,
    DpSprt,
    DpSprtSubsampled,
    Gaussian,
    GroupedSprt,
    GroupSequential,
    PrivSprt,
    Sprt,
    Subsample,
    seqsim_methods,
)

PRIVATE = Problem(h0=0.3, h1=0.7, epsilon=1)
SOUND = [
    Sprt(),
    DpSprt(),
    DpSprt(noise=Gaussian()),
    PrivSprt(),
    GroupedSprt(),
    Subsample(inner=DpSprt()),
]


def test_the_public_names_are_pinned():
    assert testing.__all__ == [
        "check_any_blocks",
        "check_any_order",
        "check_decision_final",
        "check_errors",
        "check_independent_trials",
        "check_input_unchanged",
        "check_ledger",
        "check_method",
        "check_next_look",
        "check_no_lookahead",
        "check_outline",
        "check_privacy",
        "check_reproducible",
        "check_restore",
    ]


def test_no_built_in_is_left_unchecked():
    checked = {type(method) for method in SOUND} | {DpSprtSubsampled, GroupSequential, Anytime}
    assert checked == set(seqsim_methods())


@pytest.mark.slow
@pytest.mark.parametrize("method", SOUND, ids=lambda method: method.name)
def test_a_built_in_passes(method):
    testing.check_method(method, trials=10_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "problem"),
    [
        (GroupSequential(), None),
        (GroupSequential(), Problem(h0=0.3, h1=0.7, epsilon=1, arms=2, allocation="1:2")),
        (Anytime(), None),
        (Anytime(), Problem(h0=2, h1=4, family="bounded", bounds=(1, 5), epsilon=1, arms=2)),
    ],
)
def test_a_built_in_with_estimates_passes(method, problem):
    testing.check_method(method, problem, trials=3000)


@pytest.mark.slow
def test_the_subsampled_rule_fails_on_privacy_alone():
    with pytest.raises(AssertionError) as failure:
        testing.check_method(DpSprtSubsampled(), trials=100_000)
    message = str(failure.value)
    assert message.startswith("'dp-sprt-subsampled' is unproved, so held to ε=1, but its ε is at")
    assert message.count("Fix:") == 1
    assert "Stream A" in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "problem"),
    [
        (Walk(), None),
        (Wald(errors="proved"), None),
        (faulty.OpenWald(), PRIVATE),
        (Sprt(), Problem(h0=3, h1=2, family="poisson", max_steps=20)),
        (Wald(), Problem(h0=1, h1=2, family="exponential")),
    ],
)
def test_a_method_that_claims_no_privacy_passes(method, problem):
    testing.check_method(method, problem, trials=2000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "method", "seen"),
    [
        ("reproducible", Walk(faulty.Unseeded), "not reproducible.*run again"),
        ("reproducible", faulty.UnseededWald(), "not reproducible.*run again"),
        ("reproducible", faulty.UnseededCalibration(), "not reproducible.*prepared again"),
        ("reproducible", Walk(faulty.ShyOfLogs), "not reproducible.*steps logged"),
        ("independent_trials", Walk(faulty.OneDraw), "shares randomness"),
        ("independent_trials", Walk(faulty.OneDrawInAnyBatch), "shares randomness"),
        ("independent_trials", Walk(faulty.OwnGenerator), "depend on each other"),
        ("independent_trials", Walk(faulty.StateByRow), "depend on each other"),
        ("independent_trials", faulty.SharedWald(), "depend on each other"),
        ("no_lookahead", Walk(faulty.Peeking), "looks ahead"),
        ("no_lookahead", Walk(faulty.OneStepEarly), "looks ahead"),
        ("input_unchanged", Walk(faulty.InPlace), r"read-only.*block.values.copy\(\)"),
        ("input_unchanged", Walk(faulty.Unlocking), "made block.values writeable"),
        ("input_unchanged", Walk(faulty.Relocking), "not the same afterwards"),
        ("input_unchanged", Walk(faulty.ThroughBase), "not the same afterwards"),
        ("decision_final", Walk(faulty.LastCrossing), "goes back on a decision"),
        ("decision_final", Walk(faulty.SecondThoughts), "goes back on a decision"),
        ("any_blocks", Walk(faulty.TwoDraws), "cut into blocks.*rng.child"),
        ("any_blocks", Walk(faulty.Forgetful), "cut into blocks"),
        ("any_blocks", Walk(faulty.NeverStops), "cannot be checked"),
        ("errors", Wald(reach=0.7, errors="proved"), "accepted H1 in .* where alpha is 0.05"),
        ("errors", Wald(reach=0.7, errors="estimated"), "accepted H1 in"),
        ("privacy", Walk(claims=Guarantees(Privacy.pure(0.5))), "states ε=0.5, but its ε is at"),
        ("privacy", Walk(claims=Guarantees(Privacy.pure(50))), "could not be audited"),
        ("reproducible", faulty.NeedsEpsilon(), "TypeError.*faulty.py.*needs_epsilon = True"),
    ],
)
def test_a_check_fails_on_a_method_built_to_break_it(check, method, seen):
    # At reach 0.7 each error is 27/370, about 6 standard errors past where either claim fails.
    options = {"errors": {"trials": 20_000}, "privacy": {"trials": 5000}}.get(check, {})
    for function in (getattr(testing, f"check_{check}"), testing.check_method):
        with pytest.raises(AssertionError, match=f"(?s){seen}") as failure:
            function(method, **options)
        assert "\n  Fix: " in str(failure.value)


@pytest.mark.slow
def test_the_second_error_is_checked_too():
    lopsided = Problem(h0=0.3, h1=0.7, alpha=0.4, beta=1e-6)
    with pytest.raises(AssertionError, match=r"accepted H0 .* where beta is 1e-06"):
        testing.check_errors(Walk(claims=Guarantees(errors="exact")), lopsided)


@pytest.mark.slow
def test_draws_in_the_wrong_order_are_not_taken_for_a_change_of_mind():
    with pytest.raises(AssertionError) as failure:
        testing.check_method(Walk(faulty.TwoDraws))
    assert str(failure.value).count("Fix:") == 1


def test_a_silent_method_is_held_to_the_problems_epsilon():
    with pytest.raises(AssertionError, match=r"(?s)unproved, so held to ε=1.*Privacy\.none"):
        testing.check_privacy(Wald(), PRIVATE, trials=500)


@pytest.mark.parametrize(
    ("arguments", "seen"),
    [
        ((Sprt,), "pass an instance"),
        ((Sprt(), {"h0": 0.3}), "is not a problem"),
        ((DpSprt(), Problem(h0=0.3, h1=0.7)), "no epsilon is given"),
    ],
)
def test_bad_arguments_are_refused(arguments, seen):
    with pytest.raises(InputError, match=seen):
        testing.check_method(*arguments)


@pytest.mark.slow
def test_the_manuals_example_runs_without_pytest():
    page = (Path(__file__).parents[2] / "docs" / "conformance.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    after = "test_conformance(); import sys; assert 'pytest' not in sys.modules"
    subprocess.run([sys.executable, "-c", example + after], check=True)
