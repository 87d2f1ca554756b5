"""Checking by an audit the privacy that a method states."""

from seqsim.auditing import wording
from seqsim.auditing.finding import RISK, Claim, examine
from seqsim.auditing.rows import check_trials
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.under_test import MethodUnderTest, run_check


def check_privacy(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """An audit does not refute the privacy that it states or, if unproved, the problem's ε."""
    run_check(lambda tested: privacy(tested, trials), method, problem)


def privacy(tested: MethodUnderTest, trials: int | None) -> None:
    check_trials(trials, "trials")
    stated = tested.record.privacy
    claim = Claim.of(stated, tested.problem)
    if claim is None:
        return
    with tested.running() as runner:
        result = examine(runner, claim, trials, RISK)
    if result.violated:
        held = (
            f"states {stated}" if stated.proved else f"is unproved, so held to ε={claim.epsilon:g}"
        )
        witness = "".join(f"\n    {line}" for line in result.witness.lines())
        fix = (
            "scale the noise to the most that one observation can move the statistic, clipping "
            "observations that have no bound; or, if it is not meant to be private, state "
            "Guarantees(Privacy.none())"
        )
        if result.witness.event.ranges:
            fix = f"compute estimates and looks from noisy values only; {fix}"
        tested.fail(f"{held}, but its ε is at least {wording.bound(result.bound)}:{witness}", fix)
    if result.note:
        tested.fail(
            f"could not be audited: {result.note}",
            "pass more trials, or a Problem with a smaller epsilon or on which it stops sooner",
        )
