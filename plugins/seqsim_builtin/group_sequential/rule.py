"""When a group-sequential test looks, what it computes there, and where it stops."""

import math
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from seqsim import Problem
from seqsim_builtin.evidence import Floats

GRID = 1000
"""Boundaries are whole multiples of 1 / GRID, so that every machine finds the same ones."""

T = TypeVar("T", float, Floats)
Rates = tuple[float, float]
"""The control's rate and the treated's. With one arm, the first is h0."""


@attrs.frozen(slots=False)
class StoppingRule:
    """The looks of a test, numbered from 0, with their boundaries on the scale of z.

    z is a contrast of the running noisy counts over its standard deviation under H0. With an
    allocation of a:b the contrast is a·T − b·C, and with one arm it is T − n·h0.
    """

    problem: Problem
    epsilon: float | None
    """Of the noise, if there is any."""
    rounds: tuple[int, ...]
    """Cumulative."""
    upper: tuple[float, ...] = ()
    lower: tuple[float, ...] = ()
    """Infinite where a look has no such boundary."""

    @classmethod
    def spaced(
        cls, problem: Problem, epsilon: float | None, total: int, looks: int
    ) -> "StoppingRule":
        """Equally spaced looks, to the nearest round, that have no boundaries yet."""
        rounds = tuple((2 * total * k + looks) // (2 * looks) for k in range(1, looks + 1))
        return cls(problem, epsilon, rounds)

    @cached_property
    def steps(self) -> tuple[int, ...]:
        return tuple(rounds * self.problem.round_size for rounds in self.rounds)

    @property
    def allocation(self) -> tuple[int, int]:
        """The controls and the treated of a round."""
        return self.problem.allocation if self.problem.arms == 2 else (0, 1)

    @property
    def sign(self) -> int:
        return 1 if self.problem.h1 > self.problem.h0 else -1

    @property
    def planned(self) -> Rates:
        return self.problem.h0, self.problem.h1

    @property
    def weights(self) -> tuple[int, int]:
        """What a control's one takes from the contrast, and what a treated one adds to it."""
        return self.problem.allocation[::-1] if self.problem.arms == 2 else (0, 1)

    @property
    def gain(self) -> int:
        """What a round adds to the contrast's mean, for each unit of difference in rates."""
        return math.prod(self.problem.allocation)

    @cached_property
    def noise(self) -> float:
        """The variance of the noise on one count."""
        if self.epsilon is None:
            return 0.0
        return 2 * math.exp(-self.epsilon) / math.expm1(-self.epsilon) ** 2

    def noise_variance(self, look: int) -> float:
        """What the noise adds to the contrast's variance."""
        return (look + 1) * self.noise * sum(weight**2 for weight in self.weights)

    def round_variance(self, control: T, treated: T) -> T:
        """What a round adds to the contrast's variance."""
        (a, b), (down, up) = self.allocation, self.weights
        return a * down**2 * control * (1 - control) + b * up**2 * treated * (1 - treated)

    def null_sd(self, look: int, ones: ArrayLike) -> Floats:
        """The denominator of z, given the noisy ones of both arms together."""
        if self.problem.arms == 1:
            spread = np.full(np.shape(ones), self.problem.h0 * (1 - self.problem.h0))
        else:
            size = self.rounds[look] * self.problem.round_size
            kept = np.minimum(np.maximum(ones, 0.0), size)
            # p(1 − p), written so that swapping ones and zeros changes no bit of it.
            spread = (kept + 1) * (size + 1 - kept) / (size + 2) ** 2
        scale = self.rounds[look] * self.gain * self.problem.round_size
        return np.asarray(np.sqrt(spread * scale + self.noise_variance(look)))

    def expected_sd(self, look: int, rates: Rates) -> float:
        """The denominator of z when the counts are what these rates lead one to expect."""
        a, b = self.allocation
        return float(self.null_sd(look, self.rounds[look] * (a * rates[0] + b * rates[1])))

    def contrast(self, look: int, control: Floats, treated: Floats) -> Floats:
        """Signed so that H1 lies upward."""
        down, up = self.weights
        if self.problem.arms == 1:
            return self.sign * (treated - self.rounds[look] * self.problem.h0)
        return (self.sign * up) * treated - (self.sign * down) * control

    def z(self, look: int, control: Floats, treated: Floats) -> Floats:
        return self.contrast(look, control, treated) / self.null_sd(look, control + treated)

    def until(self, look: int) -> "StoppingRule":
        """Without the looks that follow this one."""
        end = look + 1
        parts = self.rounds[:end], self.upper[:end], self.lower[:end]
        return StoppingRule(self.problem, self.epsilon, *parts)
