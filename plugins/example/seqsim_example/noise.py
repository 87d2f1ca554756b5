"""A noise for `dp-sprt`."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from seqsim import Noise, Privacy, Rng, Span

Floats = NDArray[np.float64]


@attrs.frozen
class Logistic(Noise):
    """Logistic noise, for pure ε-DP."""

    name = "example-logistic"

    def scales(self, epsilon: float, delta: float) -> tuple[float, float]:
        return 4 / epsilon, 2 / epsilon

    def sample(self, rng: Rng, scale: float, span: Span | None) -> Floats:
        return np.asarray(scale * logit(rng.uniform(span)))

    def correction(self, level: Floats, epsilon: float, delta: float) -> Floats:
        # Y and −Z each exceed t times their scale with probability below exp(−t).
        return sum(self.scales(epsilon, delta)) * (level + math.log(2))

    def privacy(self, epsilon: float, delta: float, max_steps: int) -> Privacy:
        # As with Laplace noise, the log-density's slope is at most 1 / scale.
        return Privacy.pure(epsilon)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(expit(x))
