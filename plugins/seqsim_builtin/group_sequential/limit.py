"""The large-sample law of z: normal counts, a known variance, and noise with its true tails."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.lattice import CountLaw, geometric
from seqsim_builtin.group_sequential.rule import GRID, Rates, StoppingRule


class LimitWalk:
    """The law of a sum of independent terms, one a look, on the trials that have not stopped.

    Each term is normal, with one of the `means` and `variances`, plus a Laplace variable for each
    variance in `noises`. z is the sum over that look's one of the `scales`. The law is held in
    cells, of which a term's standard deviation spans about `cells`.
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
        terms = {variance: self._normal(variance).plus(noise, tail) for variance in set(variances)}
        self._terms = [terms[variance] for variance in variances]
        self._law = CountLaw(0, np.ones(1))
        self.look = -1

    @classmethod
    def of(cls, rule: StoppingRule, rates: Rates, tail: float, cells: int = 32) -> "LimitWalk":
        """The limit of a rule's `LatticeWalk`."""
        added = np.diff((0, *rule.rounds))
        drift = rule.sign * rule.gain * (rates[1] - rates[0])
        variances = added * max(rule.round_variance(*rates), 1e-12)
        noises = [rule.noise * weight**2 for weight in rule.weights]
        scales = [rule.expected_sd(look, rates) for look in range(len(added))]
        # Not a proved bound. What is left out, the lattice and the skewness, is of this order.
        first_sd = math.sqrt(variances[0] + sum(noises))
        error = min(0.5 * max(rule.weights) / first_sd, 1.0) + 1e-4
        means = (added * drift).tolist()
        return cls(means, variances.tolist(), noises, scales, tail=tail, cells=cells, error=error)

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
