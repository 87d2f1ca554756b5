"""The two noises of DP-SPRT (Michel, Basu and Kaufmann, arXiv 2508.06377, Table 1), and the
variance of the geometric noise that the other private methods add to whole numbers."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from seqsim import Noise, Privacy, Rng, Span
from seqsim_builtin.evidence import Floats


@attrs.frozen
class Laplace(Noise):
    """Laplace noise, for pure ε-DP."""

    name = "laplace"

    def scales(self, epsilon: float, delta: float) -> tuple[float, float]:
        return 4 / epsilon, 2 / epsilon

    def sample(self, rng: Rng, scale: float, span: Span | None) -> Floats:
        return rng.laplace(scale, span)

    def correction(self, level: Floats, epsilon: float, delta: float) -> Floats:
        # Y and −Z each exceed `level` times their scale with probability exp(−level) / 2.
        return sum(self.scales(epsilon, delta)) * level

    def privacy(self, epsilon: float, delta: float, max_steps: int) -> Privacy:
        if type(self) is not Laplace:  # A subclass may draw otherwise, and must make its own claim.
            return Privacy.unproved()
        return Privacy.pure(epsilon)  # 1 / (2/ε) for Z, and 2 / (4/ε) for Y.

    def cdf(self, x: Floats) -> Floats:
        tail = np.exp(-np.abs(x)) / 2
        return np.where(x < 0, tail, 1 - tail)


@attrs.frozen
class Gaussian(Noise):
    """Gaussian noise, for (ε, δ)-DP by way of Rényi DP."""

    name = "gaussian"

    def scales(self, epsilon: float, delta: float) -> tuple[float, float]:
        sigma_z = math.sqrt(8 * math.log(1.25 / delta)) / epsilon
        return 2 * sigma_z, sigma_z

    def sample(self, rng: Rng, scale: float, span: Span | None) -> Floats:
        return rng.normal(scale, span)

    def correction(self, level: Floats, epsilon: float, delta: float) -> Floats:
        return math.hypot(*self.scales(epsilon, delta)) * np.sqrt(2 * level)

    def privacy(self, epsilon: float, delta: float, max_steps: int) -> Privacy:
        if type(self) is not Gaussian:
            return Privacy.unproved()
        sigma_y, sigma_z = self.scales(epsilon, delta)
        outputs = 2 * max_steps + 1
        return Privacy.from_renyi(lambda order: renyi(order, sigma_y, sigma_z, outputs), delta)

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(x))


_PLAIN: dict[object, str] = {Laplace.sample: "laplace", Gaussian.sample: "normal"}


def sampler(noise: Noise, rng: Rng) -> Callable[[Rng, float, Span | None], Floats]:
    """`noise.sample` or, if it only passes the call on, the generator's own, quicker, method."""
    name = _PLAIN.get(getattr(noise.sample, "__func__", None))
    return getattr(type(rng), name) if name else noise.sample


def renyi(order: Floats, sigma_y: float, sigma_z: float, outputs: int) -> Floats:
    """The Rényi profile of a sparse-vector mechanism on queries of sensitivity 1.

    Z hides a shift of 1 and Y a shift of 2; the last term sums over the possible outputs.
    """
    return order / (2 * sigma_z**2) + 2 * order / sigma_y**2 + math.log(outputs) / (order - 1)


def geometric_variance(rate: float) -> float:
    """The variance of a whole number K with P(K = k) ∝ exp(−rate·|k|)."""
    return 2 * math.exp(-rate) / math.expm1(-rate) ** 2
