"""The joint distribution of stopping time and decision, counted or computed."""

import math

import attrs
import numpy as np

from seqsim.maths.arrays import Floats, Ints
from seqsim.model.blocks import Decision
from seqsim.model.until import Until


@attrs.frozen
class EstimateSummary:
    """How the estimates of some simulated trials fared."""

    trials: int
    """Those that gave an estimate."""
    covered: int | None
    """Those whose interval holds the truth. None if the truth moves."""
    mean: float
    mean_width: float


@attrs.frozen(eq=False)
class Law:
    """For each step at which a trial can end, the weight of each way of ending there.

    The weights are counts of `trials` simulated trials or, when that is None, probabilities.
    """

    steps: Ints
    """Ascending."""
    h0: Floats
    h1: Floats
    undecided: Floats
    trials: int | None = None
    numerical_error: float = 0.0
    """In a computed law, a bound on the error of any one event's probability."""
    estimates: EstimateSummary | None = None
    """In a counted law, if the method gives estimates."""
    until: Until | None = None
    """In a counted law, the rule that could end its trials early. Intervals must allow for it."""

    def weights(self, decision: Decision | None = None) -> Floats:
        """The weight of each step: of ending there with this decision, or in any way."""
        if decision is None:
            return self.h0 + self.h1 + self.undecided
        return (self.h0, self.h1, self.undecided)[decision]

    def share(self, decision: Decision) -> float:
        return float(self.weights(decision).sum() / self.weights().sum())

    @property
    def mean(self) -> float:
        return float(np.average(self.steps, weights=self.weights()))

    @property
    def sd(self) -> float | None:
        """The standard deviation: of a sample, with n − 1, if the law was counted."""
        if self.trials == 1:
            return None
        variance = np.average((self.steps - self.mean) ** 2, weights=self.weights())
        return math.sqrt(variance * (self.trials / (self.trials - 1) if self.trials else 1))

    def quantile(self, level: float) -> int:
        """The first step by which this share of the trials has ended."""
        ended = np.cumsum(self.weights())
        return int(self.steps[np.searchsorted(ended, level * ended[-1] * (1 - 1e-14))])


def checked_law(law: object) -> Law:
    """What a design's `exact` returned, if that is a law of probabilities."""
    if not isinstance(law, Law) or law.trials is not None:
        raise TypeError("exact must return a seqsim.Law of probabilities")
    weights = np.array([law.h0, law.h1, law.undecided], np.float64)
    steps = np.asarray(law.steps, np.int64)
    if weights.shape[1:] != steps.shape or (np.diff(steps) <= 0).any():
        raise ValueError("a law needs ascending steps, and three weights for each")
    if not (weights.min() >= -1e-15 and abs(weights.sum() - 1) <= law.numerical_error + 1e-9):
        raise ValueError(f"the law's weights add up to {weights.sum():.10g}, or one is negative")
    return Law(steps, weights[0], weights[1], weights[2], None, law.numerical_error)
