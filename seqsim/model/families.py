"""The kinds of observation, each indexed by its mean."""

import abc
import math
from typing import ClassVar

import attrs
import numpy as np

from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError
from seqsim.model.rng import Rng

ArmMeans = tuple[float | Floats, float | Floats]
"""The control's and the treated's: each a number, or one for each step."""


def _by_arm(means: ArmMeans, span: Span) -> Floats:
    return np.array([np.broadcast_to(mean, span.width) for mean in means], np.float64)


class Family(abc.ABC):
    """What observations can be, and their law. All but `Bounded` have a density exp(θx − b(θ))."""

    name: ClassVar[str]

    @property
    @abc.abstractmethod
    def means(self) -> tuple[float, float]:
        """The open interval in which a hypothesis's mean lies."""

    @property
    @abc.abstractmethod
    def support(self) -> str:
        """What an observation can be, in words."""

    @abc.abstractmethod
    def gap(self, h0: float, h1: float) -> float:
        """θ1 − θ0."""

    @abc.abstractmethod
    def partition_gap(self, h0: float, h1: float) -> float:
        """b(θ1) − b(θ0)."""

    @abc.abstractmethod
    def holds(self, values: Floats) -> Bools:
        """Which values are possible observations."""

    @abc.abstractmethod
    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        """Independent observations. `mean` is a number, or has one for each step."""

    def sample_arms(self, means: ArmMeans, treated: Bools, rng: Rng, span: Span) -> Floats:
        """As `sample`, where each observation has the mean of its arm."""
        own: Floats = np.subtract(means[1], means[0]) * treated
        own += means[0]
        return self.sample(own, rng, span)

    def require_sampling(self, mean: float) -> None:  # noqa: B027
        """Refuse a mean at which `sample` has no law to draw from."""

    def kl(self, p: float, q: float) -> float:
        """The Kullback-Leibler divergence of the law with mean p from that with mean q."""
        return self.partition_gap(p, q) - self.gap(p, q) * p


@attrs.frozen
class Bernoulli(Family):
    """Yes/no outcomes, as 1 and 0."""

    name = "bernoulli"
    means = (0.0, 1.0)
    support = "0 or 1"

    def gap(self, h0: float, h1: float) -> float:
        return math.log(h1 / h0) + self.partition_gap(h0, h1)

    def partition_gap(self, h0: float, h1: float) -> float:
        return math.log1p(-h0) - math.log1p(-h1)

    def holds(self, values: Floats) -> Bools:
        valid: Bools = (values == 0) | (values == 1)
        return valid

    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        if isinstance(mean, np.ndarray):
            return (rng.uniform(span) < mean).astype(np.float64)
        return rng.bernoulli(mean, span)

    def sample_arms(self, means: ArmMeans, treated: Bools, rng: Rng, span: Span) -> Floats:
        from seqsim.maths import variates

        values = rng.uniform(span)
        variates.ones_by_arm(values, _by_arm(means, span), treated)
        return values


@attrs.frozen
class Normal(Family):
    """The `gaussian` family: measurements with a known standard deviation."""

    name = "gaussian"
    means = (-math.inf, math.inf)
    support = "a finite number"

    sd: float = 1.0

    def gap(self, h0: float, h1: float) -> float:
        return (h1 - h0) / self.sd**2

    def partition_gap(self, h0: float, h1: float) -> float:
        return self.gap(h0, h1) * (h0 + h1) / 2

    def kl(self, p: float, q: float) -> float:
        return ((p - q) / self.sd) ** 2 / 2

    def holds(self, values: Floats) -> Bools:
        return np.isfinite(values)

    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        values = rng.normal(self.sd, span)
        values += mean
        return values


@attrs.frozen
class Poisson(Family):
    """Counts of events."""

    name = "poisson"
    # Sampling tabulates about 24 √mean counts, and sums of counts must stay exact in a float.
    means = (0.0, 1e9)
    support = "a whole number, 0 or more"

    def gap(self, h0: float, h1: float) -> float:
        return math.log(h1 / h0)

    def partition_gap(self, h0: float, h1: float) -> float:
        return h1 - h0

    def holds(self, values: Floats) -> Bools:
        whole: Bools = values == np.floor(values)
        return np.isfinite(values) & (values >= 0) & whole

    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        return self._from_uniforms(rng.uniform(span), mean)

    def sample_arms(self, means: ArmMeans, treated: Bools, rng: Rng, span: Span) -> Floats:
        uniforms = rng.uniform(span)
        of_control, of_treated = (self._from_uniforms(uniforms.copy(), mean) for mean in means)
        return np.where(treated, of_treated, of_control)

    def _from_uniforms(self, values: Floats, mean: float | Floats) -> Floats:
        from scipy.special import pdtr

        means = np.broadcast_to(mean, values.shape[1])
        for rate in np.unique(means):
            reach = 12 * math.sqrt(rate) + 40  # Beyond it lies less mass than a uniform resolves.
            counts = np.arange(max(0, math.floor(rate - reach)), math.ceil(rate + reach))
            columns = means == rate
            values[:, columns] = counts[np.searchsorted(pdtr(counts, rate), values[:, columns])]
        return values


@attrs.frozen
class Exponential(Family):
    """Waiting times."""

    name = "exponential"
    means = (0.0, math.inf)
    support = "a number, 0 or more"

    def gap(self, h0: float, h1: float) -> float:
        return 1 / h0 - 1 / h1

    def partition_gap(self, h0: float, h1: float) -> float:
        return math.log(h1 / h0)

    def holds(self, values: Floats) -> Bools:
        return np.isfinite(values) & (values >= 0)

    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        return np.abs(rng.laplace(1.0, span)) * mean


@attrs.frozen
class Bounded(Family):
    """Outcomes of which nothing is assumed but their range, such as ratings. No likelihood."""

    name = "bounded"

    low: float
    high: float
    sd: float | None
    """A planning guess, at which simulation draws."""

    @property
    def means(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def support(self) -> str:
        return f"a number from {self.low:g} to {self.high:g}"

    def gap(self, h0: float, h1: float) -> float:
        raise InputError(
            "bounded outcomes have no likelihood",
            key="family",
            fix="use a method that assumes only their bounds",
        )

    partition_gap = gap

    def holds(self, values: Floats) -> Bools:
        return (values >= self.low) & (values <= self.high)

    def require_sampling(self, mean: float) -> None:
        if self.sd is None:
            fix = "give a guess at their standard deviation"
            raise InputError("simulating bounded outcomes needs an sd", key="sd", fix=fix)
        most = math.sqrt((mean - self.low) * (self.high - mean))
        if self.sd > most * (1 + 1e-9):
            raise InputError(
                f"outcomes from {self.low:g} to {self.high:g} with a mean of {mean:g} cannot have "
                f"an sd of {self.sd:g}",
                key="sd",
                fix=f"give an sd below {most:.6g}, or check the bounds and the mean",
            )

    def sample(self, mean: float | Floats, rng: Rng, span: Span) -> Floats:
        """From the scaled Beta law with this mean and `sd`: two-point, at the largest `sd`."""
        return self._from_uniforms(rng.uniform(span), np.broadcast_to(mean, span.width), None)

    def sample_arms(self, means: ArmMeans, treated: Bools, rng: Rng, span: Span) -> Floats:
        return self._from_uniforms(rng.uniform(span), _by_arm(means, span), treated)

    def _from_uniforms(self, values: Floats, mean: Floats, treated: Bools | None) -> Floats:
        from seqsim.maths import beta

        for extreme in (np.min(mean), np.max(mean)):
            self.require_sampling(float(extreme))
        assert self.sd is not None
        width = self.high - self.low
        share = (mean - self.low) / width
        weight = np.clip(share * (1 - share) * (width / self.sd) ** 2 - 1, 1e-12, 1e12)
        values = np.ascontiguousarray(values)
        beta.from_uniforms(values, share * weight, (1 - share) * weight, treated)
        values *= width
        values += self.low
        return np.clip(values, self.low, self.high, out=values)


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Bernoulli, Normal, Poisson, Exponential, Bounded)
}
