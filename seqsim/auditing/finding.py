"""One audit: choose a witness with some trials, then measure it with fresh ones."""

import math

import attrs
import numpy as np

from seqsim.auditing.candidates import candidates
from seqsim.auditing.runner import AuditRunner
from seqsim.auditing.search import search
from seqsim.auditing.witness import MeasuredStream, MeasuredWitness
from seqsim.maths.intervals import lower_share, upper_share
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem

RISK = 1e-5
"""The most that the chance can be of any bound of one command being too high."""


@attrs.frozen
class Claim:
    """The privacy that an audit tries to refute."""

    epsilon: float
    delta: float

    @classmethod
    def of(cls, privacy: Privacy, problem: Problem) -> "Claim | None":
        """What an agent is held to: what it states or, if it states nothing, what was asked."""
        if privacy.epsilon is not None:
            return cls(privacy.epsilon, privacy.delta or 0.0)
        if privacy.kind == "unproved" and problem.epsilon is not None:
            return cls(problem.epsilon, 0.0)
        return None


@attrs.frozen
class AuditResult:
    """What one audit found: a lower bound on ε, and the witness that shows it."""

    claim: Claim | None
    bound: float
    trials: int
    witness: MeasuredWitness
    note: str | None
    """Why passing says little, if so."""

    @property
    def violated(self) -> bool:
        return self.claim is not None and self.bound > self.claim.epsilon


def examine(
    runner: AuditRunner, claim: Claim | None, trials: int | None, risk: float
) -> AuditResult:
    """A lower bound on the agent's ε that is too high with probability at most `risk`."""
    delta = claim.delta if claim else 0.0
    pairs = candidates(runner)
    choice = search(runner, pairs.costs, delta, trials)
    streams = choice.pair.streams[:: -1 if choice.best.likelier else 1]
    n, event = choice.trials, choice.best.event
    counts = [
        sum(int(event.holds(batch).sum()) for batch in runner.outputs(stream, n, "measure", side))
        for side, stream in enumerate(streams)
    ]
    at_least, at_most = _shares(counts[0], counts[1], n, risk)
    bound = _epsilon(at_least, at_most, delta)

    note = None
    if bound == 0 and pairs.cut_short:
        note = f"most trials run past the {runner.longest:,} steps that an audit can follow"
    elif claim and _epsilon(*_shares(n, 0, n, risk), delta) <= claim.epsilon:
        note = f"{n:,} trials are too few to refute ε={claim.epsilon:g}, whatever the agent does"
    values = choice.pair.values[:: -1 if choice.best.likelier else 1]
    likelier, rarer = map(MeasuredStream, streams, values, counts, (at_least, at_most))
    arms = None
    if runner.arms is not None:
        arms = "".join(np.where(runner.arms[: choice.pair.base.length], "T", "C"))
    witness = MeasuredWitness(runner.problem, arms, choice.pair.step, event, likelier, rarer, n)
    return AuditResult(claim, bound, n, witness, note)


def _shares(likelier: int, rarer: int, trials: int, risk: float) -> tuple[float, float]:
    return lower_share(likelier, trials, risk / 2), upper_share(rarer, trials, risk / 2)


def _epsilon(p: float, q: float, delta: float) -> float:
    """The least ε for which p ≤ exp(ε) · q + δ."""
    return math.log(max((p - delta) / q, 1))
