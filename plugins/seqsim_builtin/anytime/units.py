"""Turning outcomes into units in a known range, and what one outcome can do to their sums."""

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Problem
from seqsim_builtin.evidence import Floats

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Units:
    """The values that the test bets on, with outcomes scaled to [0, 1].

    With one arm a unit is an outcome. With two, each outcome in the smaller arm of a round, or a
    wave, is matched with its share of the larger. A unit is their treated mean less their control
    mean.
    """

    origin: float
    top: float
    """The bounds of an outcome."""
    least: float
    """The least that a unit can be: 0, or −1 with two arms. The greatest is 1."""
    centre: float
    """Squares and cubes are taken about this."""
    hypotheses: tuple[float, float]
    """The means, or the differences between arms, that H0 and H1 stand for, in outcome units."""
    sides: int
    slots: Ints
    weights: Floats
    """For each step of a round, the unit that its outcome is added to, and with what weight."""
    whole: bool
    """Whether every unit is a whole number."""

    @classmethod
    def of(cls, problem: Problem, *, in_rounds: bool = True) -> "Units":
        origin, top = problem.bounds or (0.0, 1.0)
        whole = problem.bounds is None and problem.round_size <= 2 and in_rounds
        if problem.arms == 1:
            centre = ((problem.h0 - origin) + (problem.h1 - origin)) / (2 * (top - origin))
            means, slots = (problem.h0, problem.h1), np.zeros(1, np.int64)
            return cls(origin, top, 0.0, centre, means, 1, slots, np.ones(1), whole)
        control, treated = (np.arange(n) % min(problem.allocation) for n in problem.allocation)
        weights = np.append(-1 / np.bincount(control)[control], 1 / np.bincount(treated)[treated])
        effects = problem.margin or 0.0, problem.h1 - problem.h0
        slots = np.append(control, treated)
        return cls(origin, top, -1.0, 0.0, effects, problem.sides, slots, weights, whole)

    @property
    def span(self) -> float:
        return self.top - self.origin

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest that the mean, or the difference between arms, can be."""
        return (-self.span, self.span) if self.paired else (self.origin, self.top)

    @property
    def paired(self) -> bool:
        return self.least < 0

    @property
    def per_round(self) -> int:
        return int(self.slots.max()) + 1

    @property
    def spread(self) -> float:
        """In rounds, a unit's variance over an outcome's."""
        return float(np.sum(self.weights**2)) / self.per_round

    @property
    def zero(self) -> float:
        """What a unit of 0 stands for, in outcome units."""
        return 0.0 if self.paired else self.origin

    def contest(self, upward: bool) -> tuple[float, float]:
        """In outcome units, the mean that bets this way are against, and that which they expect."""
        lesser, greater = sorted(self.hypotheses)
        if self.sides == 2:
            return 0.0, greater - lesser if upward else lesser - greater
        return (lesser, greater) if upward else (greater, lesser)

    def aimed_at(self, upward: bool, aim: float) -> float:
        """A unit's mean, from what bets this way are against (aim 0) to what they expect (1)."""
        null, expected = ((mean - self.zero) / self.span for mean in self.contest(upward))
        return min(max((1 - aim) * null + aim * expected, self.least), 1.0)

    @property
    def most_powers(self) -> int:
        """How many powers of a unit tell anything: those of a whole number soon repeat."""
        return 3 if not self.whole else 2 if self.paired else 1

    def least_square(self, mean: float) -> float:
        """The least that E ξ² can be for units with this mean, where ξ = unit − centre."""
        return (mean - self.centre) ** 2 + (abs(mean) * (1 - abs(mean)) if self.whole else 0.0)

    def moments(self, mean: float, variance: float) -> tuple[float, float]:
        """E ξ² and E ξ³, for units with this mean and variance, skewed as a Beta law is."""
        below, above, shift = mean - self.least, 1 - mean, mean - self.centre
        variance = min(variance, below * above)
        skew = 2 * variance**2 * (above - below) / (below * above + variance) if variance else 0.0
        square = max(variance + shift**2, self.least_square(mean))
        return square, skew + 3 * variance * shift + shift**3

    def sensitivities(self, lattice: int) -> list[int]:
        """The most that one outcome moves each whole-number sum: of units, squares and cubes.

        It moves the sum of both arms no more than that of the units.
        """
        if self.whole:
            return [1] * self.most_powers
        below, above = self.centre, 1 - self.centre
        # With two arms, an outcome moves its unit by at most 1, within [−1, 1].
        moves = (1, 1, 1) if self.paired else (1, max(below, above) ** 2, below**3 + above**3)
        # Rounding both terms adds at most 1, and floating-point error far less than another.
        return [int(move * lattice) + 2 for move in moves]
