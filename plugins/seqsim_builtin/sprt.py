"""Wald's sequential probability ratio test."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import (
    Batch,
    Block,
    Design,
    Guarantees,
    InputError,
    Law,
    Method,
    Privacy,
    Problem,
    Rng,
    Verdict,
)
from seqsim_builtin.evidence import Evidence
from seqsim_builtin.exact import calibration, sharp
from seqsim_builtin.exact.evaluation import REPORT, SEARCH, ComputedLaw
from seqsim_builtin.options import between

# A ratio that lands on a threshold must stop, though rounding may leave it just short.
_ROUNDING = 1e-10
# Two thresholds take about a hundred evaluations to find.
_SEARCH = attrs.evolve(SEARCH, work=2e8)


@attrs.frozen
class Thresholds:
    """Where a test stops, on the scale of the log-likelihood ratio."""

    lower: float = attrs.field(validator=between(-math.inf, 0))
    upper: float = attrs.field(validator=between(0))

    @classmethod
    def guaranteed(cls, problem: Problem) -> "Thresholds":
        """By Ville's inequality, the ratio ever reaches 1/α under H0 with probability ≤ α."""
        return cls(math.log(problem.beta), -math.log(problem.alpha))


@attrs.frozen(kw_only=True)
class Sprt(Method):
    """Wald's sequential probability ratio test. Not private."""

    name = "sprt"
    allows_gaps = True
    candidates = ({}, {"thresholds": "calibrate"})

    thresholds: Literal["guaranteed", "wald", "calibrate"] | Thresholds = attrs.field(
        default="guaranteed", metadata={"help": "Where the log-likelihood ratio stops the test"}
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.thresholds == "calibrate" and problem.family != "bernoulli":
            raise InputError(
                f"calibrate needs bernoulli observations, not {problem.family}",
                key="thresholds",
                fix="use thresholds: guaranteed, whose errors are proved",
            )

    def prepare(self, problem: Problem) -> "SprtDesign":
        alpha, beta = problem.alpha, problem.beta
        if self.thresholds == "guaranteed":
            return SprtDesign(problem, Thresholds.guaranteed(problem), "proved")
        if self.thresholds == "wald":
            near = Thresholds(math.log(beta / (1 - alpha)), math.log((1 - beta) / alpha))
            return SprtDesign(problem, near, "none")
        if self.thresholds == "calibrate":
            return _calibrated(problem)
        return SprtDesign(problem, self.thresholds, "none")

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> Design:
        if self.thresholds != "calibrate":
            return self.prepare(problem)
        return SprtDesign(problem, Thresholds(described["lower"], described["upper"]), "exact")


def _calibrated(problem: Problem) -> "SprtDesign":
    def design(lower: float, upper: float) -> SprtDesign:
        return SprtDesign(problem, Thresholds(lower, upper), "exact")

    def evaluate(lower: float, upper: float, mean: float) -> ComputedLaw:
        return sharp.evaluate(problem, design(lower, upper).edges, mean, _SEARCH)

    return design(*calibration.least_thresholds(problem, evaluate))


@attrs.frozen
class SprtDesign(Design):
    """The SPRT for one problem, with its thresholds chosen."""

    problem: Problem
    thresholds: Thresholds
    errors: Literal["proved", "exact", "none"]

    @property
    def edges(self) -> tuple[float, float]:
        """The thresholds as they are compared, allowing for rounding."""
        return self.thresholds.lower * (1 - _ROUNDING), self.thresholds.upper * (1 - _ROUNDING)

    def guarantees(self) -> Guarantees:
        return Guarantees(Privacy.none(), self.errors)

    def describe(self) -> dict[str, Any]:
        return attrs.asdict(self.thresholds)

    def exact(self, mean: float) -> Law:
        return sharp.evaluate(self.problem, self.edges, mean, REPORT).law

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self, Evidence(self.problem, trials))


@attrs.frozen(repr=False)
class _Batch:
    design: SprtDesign
    evidence: Evidence

    def advance(self, block: Block) -> Verdict:
        ratio, _ = self.evidence.add(block)
        ratio *= abs(self.design.problem.gap)
        return Verdict.crossing(ratio, *self.design.edges)
