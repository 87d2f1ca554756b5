"""The rule of the subsampling appendix of arXiv 2508.06377, kept to reproduce its results.

It is not ε-DP: its noise on the count is about r² times the usual, and subsampling earns back at
most a factor r. `seqsim audit subsampling-leak` shows it.
"""

from typing import Any

import attrs
import numpy as np

from seqsim import Batch, Block, Design, Guarantees, Method, Privacy, Problem, Rng, Verdict
from seqsim_builtin.dp_sprt import DpSprt, DpSprtDesign, ErrorSplit
from seqsim_builtin.evidence import Evidence
from seqsim_builtin.options import between
from seqsim_builtin.subsample import RATE_HELP, chosen_rate, thin


@attrs.frozen(kw_only=True)
class DpSprtSubsampled(ErrorSplit, Method):
    """The paper's subsampled DP-SPRT. It is not ε-DP; `subsample` is the sound way."""

    name = "dp-sprt-subsampled"
    families = ("bernoulli",)
    needs_epsilon = True

    rate: float | None = attrs.field(
        default=None, validator=between(0, 1, ends="(]"), metadata=RATE_HELP
    )
    kappa: float = attrs.field(
        default=1.0,
        validator=between(0, ends="[)"),
        metadata={"help": "Scales the correction for the noise; errors are proved from 1 up"},
    )

    def prepare(self, problem: Problem) -> Design:
        plain = DpSprt(gamma=self.gamma, s=self.s, kappa=self.kappa).prepare(problem)
        return _Design(plain, chosen_rate(self.rate, problem))


@attrs.frozen
class _Design(Design):
    plain: DpSprtDesign
    rate: float

    def guarantees(self) -> Guarantees:
        # The error argument survives: Y, Z and the correction are all scaled alike.
        return Guarantees(Privacy.unproved(), self.plain.errors)

    def describe(self) -> dict[str, Any]:
        return {"rate": self.rate, **self.plain.settings()}

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self, trials, rng)


class _Batch:
    def __init__(self, design: _Design, trials: int, rng: Rng) -> None:
        self._plain, self._rate = design.plain, design.rate
        self._evidence = Evidence(design.plain.problem, trials)
        self._keep, self._noise = rng.child("keep"), rng.child("noise")
        self._y_scale, z_scale = design.plain.scales
        self._z = self._noise.laplace(z_scale)

    def advance(self, block: Block) -> Verdict:
        plain, steps = self._plain, block.steps
        alpha, beta = plain.problem.alpha, plain.problem.beta
        q, kept = self._evidence.add(thin(block, self._rate, self._keep))
        # While nothing is kept, this weight and q are 0, which lies between the thresholds.
        weight = np.multiply(kept, self._rate / steps, out=kept)
        noisy = self._noise.laplace(self._y_scale, block)
        noisy *= weight
        noisy += q
        z = self._z[block.trials, None]
        lower = -plain.wald_edge(beta) - weight * (plain.correction(steps, beta) + z)
        upper = plain.wald_edge(alpha) + weight * (plain.correction(steps, alpha) + z)
        return Verdict.crossing(noisy, lower, upper)
