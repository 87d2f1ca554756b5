"""PrivSPRT (Zhang, Mei and Cummings, AISTATS 2022)."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import Design, InputError, Method, Problem
from seqsim_builtin.options import between
from seqsim_builtin.privsprt.design import PrivSprtDesign

# With 1,200 wrong decisions expected, a tenth of the target is 3.5 standard errors.
_EXPECTED_ERRORS = 1200
_MOST_BY_DEFAULT = 2_000_000


@attrs.frozen(kw_only=True)
class PrivSprt(Method):
    """PrivSPRT: two noisy threshold tests on the sum of clipped log-likelihood ratios."""

    name = "privsprt"
    needs_epsilon = True
    allows_gaps = True

    threshold: float | tuple[float, float] | Literal["calibrate"] = attrs.field(
        default="calibrate",
        validator=between(0, ends="[)"),
        metadata={"help": "Stop below −a or above b: one number for both, [a, b], or calibrate"},
    )
    calibration_trials: int | None = attrs.field(
        default=None,
        validator=between(1, 1e9, ends="[]"),
        metadata={"help": "Streams simulated under each hypothesis; 1200 / min(α, β) if unset"},
    )
    truncation: float = attrs.field(
        default=1.0,
        validator=between(0),
        metadata={"help": "Each observation's log-likelihood ratio is clipped to ± this"},
    )
    delta: float = attrs.field(
        default=1e-5, validator=between(0, 1), metadata={"help": "The δ of the guarantee"}
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        unasked = self.threshold == "calibrate" and self.calibration_trials is None
        if unasked and self._trials(problem) > _MOST_BY_DEFAULT:
            raise InputError(
                f"calibrating to an error of {min(problem.alpha, problem.beta):g} takes "
                f"{self._trials(problem):,} simulated streams",
                key="calibration_trials",
                fix="give calibration_trials if you mean to wait for that, or give a threshold",
            )

    def prepare(self, problem: Problem) -> Design:
        design = PrivSprtDesign(problem, self.truncation, self.delta)
        if isinstance(self.threshold, str):
            from seqsim_builtin.privsprt.calibration import calibrated

            return calibrated(design, self._trials(problem))
        a, b = self.threshold if isinstance(self.threshold, tuple) else [self.threshold] * 2
        return attrs.evolve(design, a=a, b=b)

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> Design:
        a, b, trials = -described["lower"], described["upper"], described["calibration_trials"]
        return PrivSprtDesign(problem, self.truncation, self.delta, a, b, trials)

    def _trials(self, problem: Problem) -> int:
        rarest = min(problem.alpha, problem.beta)
        return self.calibration_trials or math.ceil(_EXPECTED_ERRORS / rarest)
