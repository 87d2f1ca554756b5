"""Checks of what a method says about itself."""

import attrs

from seqsim.auditing import wording
from seqsim.auditing.finding import RISK, Claim, examine
from seqsim.auditing.rows import check_trials
from seqsim.auditing.runner import BUDGET
from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision
from seqsim.model.families import Family
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Stream
from seqsim.testing.subject import Subject

_MOST_TRIALS = 200_000
_ESTIMATE_SLACK = 1.1
"""Thresholds found by simulation may miss their target a little, which is why they say so."""


def check_errors(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """If it guarantees its errors, simulation under each hypothesis does not refute that."""
    errors(Subject.of(method, problem), trials)


def check_privacy(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """An audit does not refute the privacy that it states or, if unproved, the problem's ε."""
    privacy(Subject.of(method, problem), trials)


@attrs.frozen
class _Drawn(Feed):
    family: Family
    true_mean: float
    length: int

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        return lambda span: self.family.sample(self.true_mean, rng, span)


def errors(subject: Subject, trials: int | None) -> None:
    check_trials(trials, "trials")
    problem, stated = subject.problem, subject.claims.error_guarantee
    if stated == "none":
        return
    cases = (
        (Decision.H0, problem.h0, Decision.H1, "alpha", problem.alpha),
        (Decision.H1, problem.h1, Decision.H0, "beta", problem.beta),
    )
    with subject.running() as runner:
        for true, mean, wrong, name, target in cases:
            # Cutting trials short can only hide errors, never add any.
            feed = _Drawn(problem.model, mean, runner.longest)
            each = (
                runner.cost_model.trial + runner.cost_model.step * runner.pilot(feed, "pilot").mean
            )
            n = trials or min(int(BUDGET / 8 / each), _MOST_TRIALS)
            count = int(runner.tally(feed, n, "errors", name).counts[wrong].sum())
            at_least = lower_share(count, n, RISK / 2)
            if at_least > target * (_ESTIMATE_SLACK if stated == "estimated" else 1):
                subject.fail(
                    f"states errors={stated!r}, but with {true.name} true it accepted {wrong.name} "
                    f"in {count:,} of {n:,} trials: a rate of at least {at_least:.4g}, where "
                    f"{name} is {target:g}",
                    "move the thresholds outward, or state errors='none'",
                )


def privacy(subject: Subject, trials: int | None) -> None:
    check_trials(trials, "trials")
    stated = subject.claims.privacy
    claim = Claim.of(stated, subject.problem)
    if claim is None:
        return
    with subject.running() as runner:
        finding = examine(runner, claim, trials, RISK)
    if finding.violated:
        held = (
            f"states {stated}" if stated.proved else f"is unproved, so held to ε={claim.epsilon:g}"
        )
        lines = wording.witness_lines(finding.witness, finding.trials)
        witness = "".join(f"\n    {line}" for line in lines)
        subject.fail(
            f"{held}, but its ε is at least {wording.bound(finding.bound)}:{witness}",
            "scale the noise to the most that one observation can move the statistic, clipping "
            "observations that have no bound; or, if it is not meant to be private, state "
            "Guarantees(Privacy.none())",
        )
    if finding.note:
        subject.fail(
            f"could not be audited: {finding.note}",
            "pass more trials, or a Problem with a smaller epsilon or on which it stops sooner",
        )
