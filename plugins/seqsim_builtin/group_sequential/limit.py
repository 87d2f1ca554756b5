"""The large-sample law of z: normal counts, a known variance, and noise with its true tails."""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.contrast import Rates
from seqsim_builtin.group_sequential.lattice import CountLaw, geometric
from seqsim_builtin.group_sequential.rule import GRID, StoppingRule


class LimitWalk:
    """The law of a sum of independent terms, one a look, on the trials that have not stopped.

    Each term is normal, with one of the `means` and `variances`, plus a Laplace variable for each
    variance in `noises` and each of its `releases`, which are one unless given. z is the sum over
    that look's one of the `scales`. The law is held in cells, of which a term's standard deviation
    spans about `cells`.
    """

    def __init__(
        self,
        means: Sequence[float],
        variances: Sequence[float],
        noises: Sequence[float],
        scales: Sequence[float],
        *,
        tail: float,
        cells: int = 32,
        error: float = 0.0,
        releases: Sequence[int] = (),
    ) -> None:
        self._centres, self._scales = list(itertools.accumulate(means)), scales
        self._cell = math.sqrt(max(variances) + sum(noises)) / cells
        self._tail, self.error = tail, error
        noise = CountLaw(0, np.ones(1))
        for variance in noises:
            if (spread := variance / self._cell**2) > 1e-6:
                # The geometric law of this variance, which tends to Laplace's as the cells shrink.
                epsilon = 2 * math.asinh(math.sqrt(0.5 / spread))
                noise = noise.plus(geometric(epsilon, tail), tail)

        @functools.cache
        def term(variance: float, count: int) -> CountLaw:
            law = self._normal(variance)
            for _ in range(count):
                law = law.plus(noise, tail)
            return law

        self._terms = list(map(term, variances, releases or [1] * len(variances)))
        self._law = CountLaw(0, np.ones(1))
        self.look = -1

    @classmethod
    def of(cls, rule: StoppingRule, rates: Rates, tail: float, cells: int = 32) -> "LimitWalk":
        """The limit of a rule's `LatticeWalk`."""
        return Limit.of(rule, rates).walk(tail, cells)

    def _normal(self, variance: float) -> CountLaw:
        sd = max(math.sqrt(variance) / self._cell, 1e-3)
        reach = math.ceil(sd * math.sqrt(-2 * math.log(self._tail)))
        density = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
        return CountLaw(-reach, density / density.sum())

    def advance(self) -> None:
        """Go on to the next look."""
        self.look += 1
        term = self._terms[self.look]
        self._law = CountLaw(
            self._law.first + term.first, np.convolve(self._law.chances, term.chances)
        )
        if self._law.chances.sum() > 4 * self._tail:
            self._law = self._law.trimmed(self._tail)

    def _edges(self) -> Floats:
        """The z at which each cell begins, and at which the last one ends."""
        places = self._law.first - 0.5 + np.arange(len(self._law.chances) + 1)
        return (self._centres[self.look] + places * self._cell) / self._scales[self.look]

    def above(self, z: ArrayLike) -> Floats:
        """The chance of being still under way, and at or above each z."""
        tails = np.append(self._law.chances[::-1].cumsum()[::-1], 0.0)
        return np.asarray(np.interp(np.asarray(z, np.float64), self._edges(), tails))

    def stop(self, lower: float, upper: float) -> tuple[float, float]:
        """Stop the trials outside these boundaries, and give the chances of H0 and of H1."""
        edges, mass = self._edges(), self._law.chances
        width = self._cell / self._scales[self.look]
        under = np.clip((lower - edges[:-1]) / width, 0, 1)
        over = np.clip((edges[1:] - upper) / width, 0, 1)
        self._law = CountLaw(self._law.first, mass * np.maximum(1 - under - over, 0))
        return float(mass @ under), float(mass @ over)

    def point(self, chance: float) -> float:
        """The z that has this chance below it."""
        below = np.append(0.0, self._law.chances.cumsum())
        return float(np.interp(chance, below, self._edges(), right=math.inf))

    def quantile(self, chance: float) -> float:
        """The greatest boundary on the grid that has no more than this chance at or below it."""
        return float(np.floor(self.point(chance) * GRID)) / GRID


@attrs.frozen
class Limit:
    """A rule's contrast as a sum of independent terms, with a value for each look in each field.

    The difference in means has that form however the arms' sizes move, if they have one variance
    and no noise. Otherwise it is near it, and z is still given its own mean and variance.
    """

    means: Floats
    """Of the sum."""
    variances: Floats
    releases: Floats
    """What each look adds."""
    scales: Floats
    """What the sum is divided by to give z."""
    sds: Floats
    gains: Floats
    """The sum's standard deviation, and what a unit of effect adds to its mean."""
    noises: Sequence[float]
    error: float

    @classmethod
    def of(cls, rule: StoppingRule, rates: Rates) -> "Limit":
        looks = [rule.at(look) for look in range(len(rule.sizes))]
        least, greatest = rule.problem.model.means
        floor = 1e-12 * (greatest - least) ** 2 * np.array(rule.steps)
        sampling = np.maximum([float(look.variance(*rates)) for look in looks], floor)
        # Terms that are equal but for rounding are made so, to be computed once.
        added = np.diff(np.maximum.accumulate(sampling), prepend=0)
        variances = np.array([float(f"{variance:.13g}") for variance in added])
        releases = np.array([size.releases for size in rule.sizes])
        noises = [float(rule.sums.noise * weight**2) for weight in looks[-1].weights]
        sds = np.sqrt(variances.cumsum() + releases * sum(noises))
        stretch = sds / np.sqrt(sampling + [look.noise for look in looks])
        means, scales, gains = stretch * np.transpose(
            [(look.excess(rates), look.expected_sd(rates), look.gain) for look in looks]
        )
        # Not a proved bound. What is left out, the lattice and the skewness, is of this order.
        step = (rule.problem.sd or greatest - least) * max(looks[0].weights)
        error = float(min(0.5 * step / sds[0], 1.0)) + 1e-4
        return cls(
            means, variances, np.diff(releases, prepend=0), scales, sds, gains, noises, error
        )

    def standardised(self, mean: float) -> "Limit":
        """With a z whose variance is 1, and whose mean at the last look is this."""
        means = self.gains * (mean * self.sds[-1] / self.gains[-1])
        return attrs.evolve(self, means=means, scales=self.sds)

    def after(self, look: int, z: float) -> "Limit":
        """Of the later looks, given z at this one."""
        later = slice(look + 1, None)
        means = self.means[later] - self.means[look] + z * self.scales[look]
        rest = self.variances, self.releases, self.scales, self.sds, self.gains
        variances, releases, scales, sds, gains = (part[later] for part in rest)
        return Limit(means, variances, releases, scales, sds, gains, self.noises, self.error)

    def walk(self, tail: float, cells: int = 32) -> LimitWalk:
        return LimitWalk(
            np.diff(self.means, prepend=0).tolist(),
            self.variances.tolist(),
            self.noises,
            self.scales.tolist(),
            tail=tail,
            cells=cells,
            error=self.error,
            releases=self.releases.tolist(),
        )
