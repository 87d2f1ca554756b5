"""DP-SPRT (Michel, Basu and Kaufmann, arXiv 2508.06377)."""

import bisect
import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from seqsim import (
    Batch,
    Block,
    Design,
    Guarantees,
    InputError,
    Law,
    Method,
    Noise,
    NotExact,
    OutsideInterval,
    Problem,
    Rng,
    Verdict,
)
from seqsim_builtin.evidence import Evidence, Floats
from seqsim_builtin.exact import calibration
from seqsim_builtin.exact.evaluation import REPORT
from seqsim_builtin.exact.noisy import NoisyTest
from seqsim_builtin.noises import Laplace, sampler
from seqsim_builtin.options import between, budget

_KEPT_BLOCKS = 64


@attrs.frozen(kw_only=True)
class ErrorSplit:
    """The options that divide an error budget between the data and the noise."""

    gamma: float | None = attrs.field(
        default=None,
        validator=between(0, 1),
        metadata={"help": "The share of each error left to the data; max(1/2, 1 − 1/ε) if unset"},
    )
    s: float = attrs.field(
        default=1.134,
        validator=between(1),
        metadata={"help": "The noise's share is spread over the steps in proportion to 1/n^s"},
    )

    def shares(self, epsilon: float) -> tuple[float, float]:
        """γ and 1 − γ, apart, because γ rounds to 1 when ε is huge."""
        rest = min(1 / 2, 1 / epsilon) if self.gamma is None else 1 - self.gamma
        return self.gamma or 1 - rest, rest


@attrs.frozen(kw_only=True)
class DpSprt(ErrorSplit, Method):
    """DP-SPRT: the SPRT through the OutsideInterval mechanism, with widened thresholds."""

    name = "dp-sprt"
    families = ("bernoulli",)
    needs_epsilon = True
    allows_gaps = True
    candidates = (
        {},
        {"kappa": "calibrate"},
        {"noise": "gaussian"},
        {"noise": "gaussian", "kappa": "calibrate"},
    )

    noise: Noise = attrs.field(default=Laplace(), metadata={"help": "Any registered noise"})
    kappa: float | Literal["calibrate"] = attrs.field(
        default=1.0,
        validator=between(0, ends="[)"),
        metadata={"help": "Scales the correction for the noise: proved from 1 up, or calibrate"},
    )
    delta: float = attrs.field(
        default=1e-5, validator=between(0, 1), metadata={"help": "δ, for a noise that needs one"}
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.kappa == "calibrate":
            try:
                self.noise.cdf(np.zeros(1))
            except NotExact as reason:
                fix = "give kappa as a number, or use another noise"
                raise InputError(f"cannot be calibrated: {reason}", key="kappa", fix=fix) from None

    def prepare(self, problem: Problem) -> "DpSprtDesign":
        if self.kappa == "calibrate":
            kappa = calibration.least_kappa(
                problem, lambda kappa: DpSprtDesign(self, problem, kappa, "none").noisy_test()
            )
            return DpSprtDesign(self, problem, kappa, "exact")
        return DpSprtDesign(self, problem, self.kappa, "proved" if self.kappa >= 1 else "none")

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> Design:
        if self.kappa != "calibrate":
            return self.prepare(problem)
        return DpSprtDesign(self, problem, described["kappa"], "exact")


@attrs.frozen
class DpSprtDesign(Design):
    """DP-SPRT for one problem and one κ: its noise scales and its thresholds at each step."""

    method: DpSprt
    problem: Problem
    kappa: float
    errors: Literal["proved", "exact", "none"]
    _zeta: float = attrs.field(init=False, repr=False)
    _early_edges: dict[tuple[int, int], tuple[Floats, Floats]] = attrs.field(
        init=False, factory=dict, eq=False, repr=False
    )

    @_zeta.default
    def _total_weight(self) -> float:
        """Σ 1/n^s. It is kept, so that a worker need not import SciPy."""
        from scipy.special import zeta

        return float(zeta(self.method.s))

    @property
    def scales(self) -> tuple[float, float]:
        """Of Y and of Z."""
        return self.method.noise.scales(budget(self.problem), self.method.delta)

    def wald_edge(self, error: float) -> float:
        """log(1/(γa)) / gap: where the test would stop if there were no noise."""
        gamma, _ = self.method.shares(budget(self.problem))
        return -math.log(gamma * error) / abs(self.problem.gap)

    def correction(self, steps: ArrayLike, error: float) -> Floats:
        """κ · c(n, (1 − γ)a): how far the edge is moved out because of the noise."""
        method, epsilon = self.method, budget(self.problem)
        _, rest = method.shares(epsilon)
        level = method.s * np.log(steps) + math.log(self._zeta / rest) - math.log(error)
        return self.kappa * method.noise.correction(level, epsilon, method.delta)

    def edges(self, steps: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper thresholds on q_n, before Z."""
        alpha, beta = self.problem.alpha, self.problem.beta
        return (
            -self.wald_edge(beta) - self.correction(steps, beta),
            self.wald_edge(alpha) + self.correction(steps, alpha),
        )

    def edges_of(self, block: Block) -> tuple[Floats, Floats]:
        """Its `edges`. Every batch asks for the same first blocks, so those are kept."""
        key = block.start, block.width
        edges = self._early_edges.get(key) or self.edges(block.steps)
        if len(self._early_edges) < _KEPT_BLOCKS:
            self._early_edges[key] = edges
        return edges

    def mechanism(self, rng: Rng) -> OutsideInterval:
        y, z = self.scales
        sample = sampler(self.method.noise, rng)
        return OutsideInterval(rng, query_scale=y, threshold_scale=z, sample=sample)

    def guarantees(self) -> Guarantees:
        method, problem = self.method, self.problem
        privacy = method.noise.privacy(budget(problem), method.delta, problem.max_steps)
        return Guarantees(privacy, self.errors)

    def noisy_test(self) -> NoisyTest:
        return NoisyTest(self.problem, self.edges, self.method.noise.cdf, self.scales)

    def exact(self, mean: float) -> Law:
        return self.noisy_test().evaluate(mean, REPORT).law

    def upper_bound(self, truth: float, other: float, error: float) -> int | None:
        """Theorem 4's bound on Eτ, for κ ≥ 1. `error` sets the edge at which `truth` is accepted.

        None if N is too large for a float to count to.
        """
        gap = abs(self.problem.gap)
        half_drift = self.problem.model.kl(truth, other) / (2 * gap)

        def enough(n: int) -> bool:
            return bool(
                self.wald_edge(error) + 2 * self.correction([n], error)[0] <= half_drift * n
            )

        # The proof needs the inequality at every step from N on, so N follows the last failure.
        last = next((2**k for k in reversed(range(54)) if not enough(2**k)), 0)
        if last == 2**53:
            return None
        n = last + bisect.bisect(range(last, 2 * last), False, key=enough) if last else 1
        tv = abs(truth - other)
        series = -math.expm1(-(tv**4) / (2 * gap**2))
        _, rest = self.method.shares(budget(self.problem))
        return math.ceil(1 + rest * error + 1 / series + n) if series > 1e-300 else None

    def describe(self) -> dict[str, Any]:
        if self.kappa < 1:
            return self.settings()
        p = self.problem
        h0, h1 = self.upper_bound(p.h0, p.h1, p.beta), self.upper_bound(p.h1, p.h0, p.alpha)
        return {**self.settings(), "upper_bound": {"h0": h0, "h1": h1}}

    def settings(self) -> dict[str, Any]:
        """What still describes the test when it sees only some of the observations."""
        y, z = self.scales
        return {
            "noise": self.method.noise.name,
            "kappa": self.kappa,
            "gamma": self.method.shares(budget(self.problem))[0],
            "s": self.method.s,
            "query_scale": y,
            "threshold_scale": z,
        }

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self, Evidence(self.problem, trials), self.mechanism(rng))


@attrs.frozen(repr=False)
class _Batch:
    design: DpSprtDesign
    evidence: Evidence
    mechanism: OutsideInterval

    def advance(self, block: Block) -> Verdict:
        # Under subsampling it still compares at every arrival: a test that could stop only at a
        # kept observation would reveal that it was kept.
        return self.evidence.compare(block, self.mechanism, *self.design.edges_of(block))
