"""When a group-sequential test looks, what it computes there, and where it stops."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.bounded import BoundedContrast
from seqsim_builtin.group_sequential.contrast import Contrast, CountContrast, Rates
from seqsim_builtin.group_sequential.releases import NoisySums, Values

GRID = 1000
"""Boundaries are whole multiples of 1 / GRID, so that every machine finds the same ones."""
HIGHEST = 200 * GRID
"""The multiple that stands for no boundary."""


def on_grid(level: float) -> float:
    """The least boundary that is at least this multiple of 1 / GRID."""
    return math.ceil(level - 1e-6) / GRID if level < HIGHEST else math.inf


class LookSize(NamedTuple):
    """The people up to a look, and the releases that they are in. One arm has no controls."""

    control: int
    treated: int
    releases: int

    @property
    def people(self) -> int:
        return self.control + self.treated


@attrs.frozen(slots=False)
class StoppingRule:
    """The looks of a test, numbered from 0, with their boundaries on the scale of z.

    It accepts H1 if z, or with two sides |z|, is at least `upper`. Otherwise it accepts H0 if z is
    at most `lower`.
    """

    problem: Problem
    epsilon: float | None
    """Of the noise, if there is any."""
    sizes: tuple[LookSize, ...]
    upper: tuple[float, ...] = ()
    lower: tuple[float, ...] = ()
    """Infinite where a look has no such boundary."""

    @classmethod
    def in_rounds(
        cls,
        problem: Problem,
        epsilon: float | None,
        rounds: Sequence[int],
        upper: tuple[float, ...] = (),
        lower: tuple[float, ...] = (),
    ) -> "StoppingRule":
        """With a look after each of these numbers of rounds."""
        a, b = problem.allocation if problem.arms == 2 else (0, 1)
        sizes = tuple(LookSize(a * count, b * count, k) for k, count in enumerate(rounds, 1))
        return cls(problem, epsilon, sizes, upper, lower)

    @cached_property
    def steps(self) -> tuple[int, ...]:
        return tuple(size.people for size in self.sizes)

    @property
    def rounds(self) -> tuple[int, ...]:
        """The rounds' worth of people at each look."""
        return tuple(steps // self.problem.round_size for steps in self.steps)

    @property
    def alpha(self) -> float:
        """That of one side."""
        return self.problem.alpha / self.problem.sides

    @property
    def sign(self) -> int:
        return self.problem.direction

    @property
    def planned(self) -> Rates:
        return self.problem.h0, self.problem.h1

    @cached_property
    def sums(self) -> NoisySums:
        return NoisySums(self.problem, self.epsilon)

    def at(self, look: int, sizes: tuple[Values, Values] | None = None) -> Contrast:
        """The statistic of a look, at the rule's own sizes of the arms or at these."""
        control, treated = sizes or self.sizes[look][:2]
        kind = CountContrast if self.problem.bounds is None else BoundedContrast
        return kind(self.problem, control, treated, self.sizes[look].releases * self.sums.noise)

    def floor(self, look: int) -> float:
        """The z at or below which a look before the last stops, for either reason."""
        return -self.upper[look] if self.problem.sides == 2 else self.lower[look]

    def accepts_h1(self, look: int, z: Floats) -> NDArray[np.bool_]:
        return np.greater_equal(np.abs(z) if self.problem.sides == 2 else z, self.upper[look])

    def until(self, look: int) -> "StoppingRule":
        """Without the looks that follow this one."""
        end = look + 1
        parts = self.sizes[:end], self.upper[:end], self.lower[:end]
        return StoppingRule(self.problem, self.epsilon, *parts)

    def then(self, size: LookSize, upper: float, lower: float) -> "StoppingRule":
        """With one more look."""
        parts = (*self.sizes, size), (*self.upper, upper), (*self.lower, lower)
        return StoppingRule(self.problem, self.epsilon, *parts)
