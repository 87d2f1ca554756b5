"""Error spending functions (Lan and DeMets, 1983), and their boundaries in normal theory."""

import functools
import math
from statistics import NormalDist
from typing import Literal

from seqsim_builtin.group_sequential.limit import LimitWalk

Spending = Literal["obrien-fleming", "pocock"]

LEAST_SHARE = 1e-9
"""A look that may spend less than this share of an error has no boundary for it."""


def spent(spending: Spending, error: float, fraction: float) -> float:
    """How much of the error may be spent by this fraction of the trial."""
    if spending == "pocock":
        return error * math.log1p((math.e - 1) * fraction)
    return math.erfc(-NormalDist().inv_cdf(error / 2) / math.sqrt(2 * fraction))


@functools.lru_cache(maxsize=64)
def normal_boundaries(spending: Spending, alpha: float, looks: int) -> tuple[float, ...]:
    """The efficacy boundaries of equally spaced looks at a normal statistic."""
    scales = [math.sqrt(k) for k in range(1, looks + 1)]
    tail = 1e-6 * LEAST_SHARE * alpha
    walk = LimitWalk([0.0] * looks, [1.0] * looks, (), scales, tail=tail, cells=128)
    boundaries, used = [], 0.0
    for k in range(1, looks + 1):
        walk.advance()
        allowed = spent(spending, alpha, k / looks) - used
        # The walk is symmetric, and a small chance keeps its digits in the lower tail.
        lower = walk.point(allowed) if allowed > LEAST_SHARE * alpha else -math.inf
        used += walk.stop(lower, math.inf)[0]
        boundaries.append(round(-lower, 6))
    return tuple(boundaries)
