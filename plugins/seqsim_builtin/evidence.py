"""The running sum on which the likelihood ratio depends."""

import numpy as np
from numpy.typing import NDArray

from seqsim import Block, OutsideInterval, Problem, RunningSum, Verdict

Floats = NDArray[np.float64]


class Evidence:
    """q_n = Σ (x_i − slope) over the kept observations, mirrored so that H1 lies upward.

    The log-likelihood ratio is |gap| · q_n.
    """

    def __init__(self, problem: Problem, trials: int) -> None:
        self._problem = problem
        self._sum = RunningSum(trials)
        self._kept = RunningSum(trials)

    def add(self, block: Block) -> tuple[Floats, Floats]:
        """q_n after each step of the block, and how many observations it sums."""
        if block.kept is None:
            count = block.steps.astype(np.float64)
            q = self._sum.add(block, block.values, less=self._problem.slope)
        else:
            count = self._kept.add(block, block.kept)
            q = self._sum.add(block, block.values)
            q -= self._problem.slope * count
        return np.negative(q, out=q) if self._problem.gap < 0 else q, count

    def compare(
        self, block: Block, mechanism: OutsideInterval, lower: Floats, upper: Floats
    ) -> Verdict:
        """Add the block, and put q_n to the mechanism."""
        if block.kept is None and self._problem.gap > 0:
            return mechanism.compare_sum(block, self._sum, lower, upper, less=self._problem.slope)
        return mechanism.compare(block, self.add(block)[0], lower, upper)
