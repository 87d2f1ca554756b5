"""The only way from the outcomes to anything that the test gives out: each arm's noisy sums."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Problem, Rng, Span
from seqsim_builtin.evidence import Floats
from seqsim_builtin.noises import geometric_variance

Ints = NDArray[np.int64]
Values = float | Floats
"""One number, or one for each trial."""

LATTICE = 2**23
"""The steps between a bounded outcome's bounds. Sums of 2³⁰ such numbers are exact as floats."""


class Totals(NamedTuple):
    """The running noisy sums, in the outcome's units. One arm has no controls."""

    control: Values
    treated: Values
    control_slack: Values = 0.0
    treated_slack: Values = 0.0
    """Of (x − least)(greatest − x), which gives the sum of squares. Yes/no outcomes have none."""


@attrs.frozen
class NoisySums:
    """Releases whole-number sums, held by [sum, arm, trial], each with noise of its own.

    A yes/no outcome is counted. A bounded one is scaled to u in [0, 1], and adds u to one sum and
    u(1 − u) to another. A change of d in u moves the second by at most d(1 − d), and so the two
    together by at most 1: the variance takes nothing from the ε of the mean.
    """

    problem: Problem
    epsilon: float | None

    @property
    def lattice(self) -> int:
        """The most that one outcome moves the sums, all told."""
        return 1 if self.problem.bounds is None else LATTICE

    @property
    def noise(self) -> float:
        """The variance of the noise on an arm's sum of outcomes, in one release."""
        if self.epsilon is None:
            return 0.0
        least, greatest = self.problem.model.means
        rate, step = self.epsilon / self.lattice, (greatest - least) / self.lattice
        return geometric_variance(rate) * step**2

    def zeros(self, trials: int) -> Floats:
        return np.zeros((1 if self.problem.bounds is None else 2, 2, trials))

    def of(self, values: Floats, treated: NDArray[np.bool_]) -> Floats:
        """The secret sums of a row of outcomes for each trial, which may have its own arms."""
        sums = self.zeros(len(values))
        for arms, terms in zip(sums, self._terms(values), strict=True):
            if treated.ndim == 1:
                arms[:] = (terms @ np.stack([~treated, treated], axis=1).astype(np.float64)).T
            else:
                arms[1] = np.einsum("ij,ij->i", terms, treated)
                arms[0] = terms.sum(axis=1) - arms[1]
        return sums

    def _terms(self, values: Floats) -> list[Floats]:
        if self.problem.bounds is None:
            return [values]
        least, greatest = self.problem.bounds
        steps = np.rint(np.clip((values - least) / (greatest - least), 0, 1) * LATTICE)
        # Rounding down adds less than 1 to the most that the sums move, which is a whole number.
        return [steps, np.floor(steps * (LATTICE - steps) / LATTICE)]

    def release(self, sums: Floats, rng: Rng, rows: Ints, earlier: int) -> Floats:
        """The sums of these trials with noise, after so many earlier releases."""
        noisy, arms = sums.copy(), self.problem.arms
        if self.epsilon is not None and len(rows):
            width = len(sums) * arms
            noise = rng.geometric(self.epsilon / self.lattice, Span(rows, earlier * width, width))
            noisy[:, -arms:] += noise.T.reshape(len(sums), arms, -1)
        return noisy

    def totals(self, released: Floats, control: Values, treated: Values) -> Totals:
        """What the sum of the releases stands for, with arms of these sizes."""
        if self.problem.bounds is None:
            return Totals(*released[0])
        least, greatest = self.problem.bounds
        sums, slacks = released * ((greatest - least) / LATTICE)
        slacks *= greatest - least
        return Totals(sums[0] + least * control, sums[1] + least * treated, *slacks)
