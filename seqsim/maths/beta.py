"""Compiled Beta variates, by Cheng's algorithm BA (Communications of the ACM 21, 1978)."""

import math

import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.maths.jit import compiled
from seqsim.maths.variates import GAMMA, uniform_at


@compiled
def from_uniforms(values: Floats, first: Floats, second: Floats) -> None:
    """Turn each uniform into a Beta variate with the two shapes of its column.

    A uniform seeds as many further ones as rejection needs, so a trial's stream moves on by one
    word for each variate.
    """
    for j in range(values.shape[1]):
        a, b = first[j], second[j]
        total, log_odds = a + b, math.log(a / b)
        spread = 1 / min(a, b) if min(a, b) <= 1 else math.sqrt((total - 2) / (2 * a * b - total))
        for i in range(values.shape[0]):
            counter = np.uint64(values[i, j] * 2.0**53)
            while True:
                u, test = uniform_at(counter + GAMMA), uniform_at(counter + GAMMA + GAMMA)
                counter += GAMMA + GAMMA
                v = spread * math.log(u / (1 - u))
                # The variate is the logistic function of t, which this keeps from overflowing.
                t = v + log_odds
                small = math.exp(-abs(t))
                log_ratio = math.log(total / b) - max(t, 0.0) - math.log1p(small)
                if total * log_ratio + (a + 1 / spread) * v >= math.log(4 * u * u * test):
                    break
            values[i, j] = (1.0 if t > 0 else small) / (1 + small)
