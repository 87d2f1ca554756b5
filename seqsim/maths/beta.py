"""Compiled Beta variates, as a ratio of gamma variates.

Those come from the rejection method of Marsaglia and Tsang (ACM TOMS 26, 2000), which is exact.
"""

import math

import numpy as np

from seqsim.maths.arrays import Bools, Floats
from seqsim.maths.jit import compiled
from seqsim.maths.variates import GAMMA, LAPLACE, NORMAL, mix, uniform_at, variate


def from_uniforms(
    values: Floats, first: Floats, second: Floats, treated: Bools | None = None
) -> None:
    """Turn each uniform into a Beta variate with the two shapes of its column.

    With `treated`, each shape has a row for the control arm and one for the treated.
    A uniform seeds as many further ones as rejection needs, so a trial's stream moves on by one
    word for each variate.
    """
    shapes = np.stack(np.atleast_2d(first, second), axis=1)
    # Below a shape of 1, Gamma(a) is Gamma(a + 1) · exp(−E / a), with E exponential.
    small = shapes < 1
    d = shapes + small - 1 / 3
    by_arm = np.concatenate([d, 1 / np.sqrt(9 * d), small / shapes], axis=1)
    _fill(values, by_arm, np.empty((0, 0), np.bool_) if treated is None else treated)


@compiled
def _fill(values: Floats, by_arm: Floats, treated: Bools) -> None:
    width, own = values.shape[1], by_arm[0].copy()
    d, c, decay = own[0:2], own[2:4], own[4:6]
    seeds, words = np.empty(width, np.uint64), np.empty(width, np.uint64)
    normals, gammas = np.empty(width), np.empty((2, width))
    small = by_arm[:, 4:6].max() > 0
    # Short loops, each of which is vectorised or has no long wait.
    for i in range(values.shape[0]):
        for k in range(len(own) if len(treated) else 0):
            for j in range(width):
                of_control, of_treated = by_arm[0, k, j], by_arm[1, k, j]
                own[k, j] = of_treated if treated[i, j] else of_control
        for j in range(width):
            seeds[j] = np.int64(values[i, j] * 2.0**53)
        for k in range(2):
            first = GAMMA * np.uint64(3 * k + 1)
            for j in range(width):
                words[j] = mix(seeds[j] + first)
            for j in range(width):
                normals[j] = variate(NORMAL, words[j])
            for j in range(width):
                u = uniform_at(seeds[j] + first + GAMMA)
                gammas[k, j] = _if_clearly_accepted(d[k, j], c[k, j] * normals[j], u)
            for j in range(width):
                if not gammas[k, j]:
                    gammas[k, j] = _gamma(d[k, j], c[k, j], seeds[j] + first)
        for j in range(width if small else 0):
            if decay[0, j] or decay[1, j]:
                one, other = (mix(seeds[j] + GAMMA * np.uint64(3)), mix(seeds[j]))
                power = decay[0, j] * abs(variate(LAPLACE, one))
                power -= decay[1, j] * abs(variate(LAPLACE, other))
                # Only the ratio of the two factors counts, so tiny shapes cannot give 0 / 0.
                gammas[1, j] *= math.exp(power)
        for j in range(width):
            values[i, j] = gammas[0, j] / (gammas[0, j] + gammas[1, j])


@compiled
def _if_clearly_accepted(d: float, t: float, u: float) -> float:
    """The proposal d (1 + t)³, or else 0. Its log-chance is at least −¾ d t⁴ / min(1, 1 + t)."""
    root = 1 + t
    clear = (1 - u) * (root if root < 1 else 1.0) > 0.75 * d * (t * t) * (t * t)
    return d * root * root * root if clear else 0.0


@compiled
def _gamma(d: float, c: float, counter: np.uint64) -> float:
    """A variate of shape d + 1/3, given c = 1 / √(9d). Each try takes two words of every six."""
    while True:
        t, u = c * variate(NORMAL, mix(counter)), uniform_at(counter + GAMMA)
        if t > -1 and math.log(u) < 3 * d * (math.log1p(t) - t + t * t / 2 - t * t * t / 3):
            return d * (1 + t) ** 3
        counter += GAMMA * np.uint64(6)
