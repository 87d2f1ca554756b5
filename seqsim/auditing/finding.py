"""One audit: choose a witness with some trials, then measure it with fresh ones."""

import math
from typing import Any

import attrs
import numpy as np

from seqsim.auditing.candidates import candidates
from seqsim.auditing.runner import AuditRunner
from seqsim.auditing.search import Witness, search
from seqsim.maths.intervals import lower_share, upper_share
from seqsim.model.blocks import ARM_NAMES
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
    witness: dict[str, Any]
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
    sides = [
        {"stream": stream.written(), "count": count, "probability": count / n}
        for stream, count in zip(streams, counts, strict=True)
    ]
    witness = {
        **_setting(choice, runner),
        "likelier": {**sides[0], "at_least": at_least},
        "rarer": {**sides[1], "at_most": at_most},
    }
    return AuditResult(claim, bound, n, witness, note)


def _shares(likelier: int, rarer: int, trials: int, risk: float) -> tuple[float, float]:
    return lower_share(likelier, trials, risk / 2), upper_share(rarer, trials, risk / 2)


def _epsilon(p: float, q: float, delta: float) -> float:
    """The least ε for which p ≤ exp(ε) · q + δ."""
    return math.log(max((p - delta) / q, 1))


def _setting(choice: Witness, runner: AuditRunner) -> dict[str, Any]:
    pair, likelier, problem = choice.pair, choice.best.likelier, runner.problem
    change: dict[str, Any] = {
        "step": pair.step,
        "likelier": pair.values[likelier],
        "rarer": pair.values[1 - likelier],
    }
    setting: dict[str, Any] = {"change": change, "event": choice.best.event.written()}
    if problem.arms == 2:
        arms = problem.is_treated(np.arange(1, pair.step + 1))
        setting["allocation"] = problem.ratio
        if runner.arms is not None:
            arms = runner.arms[: pair.base.length]
            setting["arms"] = "".join(np.where(arms, "T", "C"))
        change["arm"] = ARM_NAMES[int(arms[pair.step - 1])]
    return setting | ({"final": True} if pair.base.final else {})
