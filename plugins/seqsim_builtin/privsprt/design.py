"""PrivSPRT's stopping rule and privacy accounting."""

import math
from typing import Any

import attrs
import numpy as np

from seqsim import Block, Design, Guarantees, Privacy, Problem, Rng, RunningSum, Verdict
from seqsim_builtin.evidence import Floats
from seqsim_builtin.noises import Gaussian, renyi
from seqsim_builtin.options import budget


@attrs.frozen
class PrivSprtDesign(Design):
    """PrivSPRT for one problem, which stops below −a or above b before noise."""

    problem: Problem
    truncation: float
    delta: float
    a: float = 0.0
    b: float = 0.0
    calibration_trials: int | None = None

    @property
    def sigmas(self) -> tuple[float, float]:
        """σ₁, of the threshold noises, and σ₂, of the query noises, as in arXiv 2508.06377."""
        sigma_y, sigma_z = Gaussian().scales(budget(self.problem), self.delta)
        factor = 2 * math.sqrt(2) * self.truncation
        return factor * sigma_z, factor * sigma_y

    @property
    def _errors_seen(self) -> float:
        """How many wrong decisions the calibration had to go by."""
        return (self.calibration_trials or 0) * min(self.problem.alpha, self.problem.beta)

    def guarantees(self) -> Guarantees:
        # Two AboveThreshold mechanisms, composed, on a sum of sensitivity 2A.
        sigma_1, sigma_2 = (sigma / (2 * self.truncation) for sigma in self.sigmas)
        outputs = self.problem.max_steps + 1
        privacy = Privacy.from_renyi(
            lambda order: 2 * renyi(order, sigma_2, sigma_1, outputs), self.delta
        )
        return Guarantees(privacy, "estimated" if self._errors_seen >= 1 else "none")

    def describe(self) -> dict[str, Any]:
        sigma_1, sigma_2 = self.sigmas
        note = "With so few calibration trials, its true errors may be well above their targets."
        return {
            "lower": -self.a,
            "upper": self.b,
            "query_scale": sigma_2,
            "threshold_scale": sigma_1,
            "calibration_trials": self.calibration_trials,
            **({"note": note} if 0 < self._errors_seen < 100 else {}),
        }

    def start(self, trials: int, rng: Rng) -> "PrivSprtBatch":
        return PrivSprtBatch(self, trials, rng)


class PrivSprtBatch:
    """Some trials of PrivSPRT. Calibration reads their paths, and a run their verdicts."""

    def __init__(self, design: PrivSprtDesign, trials: int, rng: Rng) -> None:
        self._design = design
        self._sum = RunningSum(trials)
        self._low, self._high = rng.child("low"), rng.child("high")
        sigma_1, self._sigma_2 = design.sigmas
        self._lower = -design.a + self._low.normal(sigma_1)
        self._upper = design.b + self._high.normal(sigma_1)

    def path(self, block: Block) -> tuple[Floats, Floats, Floats]:
        """The sum and its thresholds. Each Y is moved to the threshold's side of the comparison."""
        problem, bound = self._design.problem, self._design.truncation
        ratios = block.values - problem.slope
        ratios *= problem.gap
        np.clip(ratios, -bound, bound, out=ratios)
        lower = self._low.normal(self._sigma_2, block)
        lower += self._lower[block.trials, None]
        upper = self._high.normal(self._sigma_2, block)
        upper += self._upper[block.trials, None]
        if block.kept is not None:
            # A skipped arrival gives no fresh chance to stop, or the calibration would not hold.
            ratios *= block.kept
            lower = np.where(block.kept, lower, -np.inf)
            upper = np.where(block.kept, upper, np.inf)
        return self._sum.add(block, ratios), lower, upper

    def advance(self, block: Block) -> Verdict:
        return Verdict.crossing(*self.path(block))
