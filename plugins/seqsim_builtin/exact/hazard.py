"""The chance of stopping at a given distance from an edge, tabulated for a compiled loop.

A noise gives its distribution function as Python code, which is too slow to call for every
count, step and value of Z. So it is replaced by cubic pieces, which meet at 0, where Laplace's has
a kink.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from seqsim import NotExact
from seqsim_builtin.evidence import Floats

Cdf = Callable[[Floats], Floats]

SATURATED = 512
_PIECES = 128
"""The fewest pieces to one scale of the noise."""
_MOST_PIECES = 1_000_000
_SHARPEST = 1e-12
"""Finer pieces could not be numbered in a float. Nor can a float place an edge that finely."""
_ROUGHEST = 1e-6
_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_PROBES = np.array([0.0, 0.15, 0.5, 0.85, 1.0])  # Where a fit through those nodes errs most.


def tail_quantile(cdf: Cdf, chances: Floats) -> Floats:
    """The x ≥ 0 at which a symmetric law has these chances of falling below −x."""
    low, high = np.full(len(chances), -70.0), np.full(len(chances), 70.0)
    with np.errstate(over="ignore", under="ignore"):
        for _ in range(62):
            middle = (low + high) / 2
            beyond = np.asarray(cdf(-np.exp(middle))) <= chances
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.asarray(np.exp(high))


@attrs.frozen(eq=False, repr=False)
class Hazard:
    """A table of the chance of stopping x counts beyond an edge: F(x) high, and F(−x) low.

    Beyond the table, the chance is taken to be 0 or 1.
    """

    table: Floats
    """The cubics by side, phase (the piece within a count), power and column (the count), so that
    a run of counts is contiguous. Then `SATURATED` zeros and as many ones."""
    phases: int
    columns: int
    per_count: float
    half: int
    """How many pieces lie on each side of 0."""
    error: float = 0.0
    """The largest relative error of the fit that was seen, beyond `floor`."""
    floor: float = 0.0
    """The absolute error that is allowed beside it, as where the tails are left out."""

    @property
    def reach(self) -> float:
        return self.half / self.per_count

    @classmethod
    def of(cls, cdf: Cdf, scale: float, floor: float, furthest: float) -> "Hazard":
        """Out to where the chance is below `floor`, or to the furthest distance that can occur."""
        scale = max(scale, _SHARPEST)
        reach = min(scale * float(tail_quantile(cdf, np.array([floor]))[0]), furthest)
        per_count = math.ceil(_PIECES / scale)
        half = math.ceil(reach * per_count)
        if 2 * half > _MOST_PIECES:
            raise NotExact("it is too large to evaluate exactly (the noise reaches too far)")

        def at(places: Floats) -> Floats:
            x = (np.arange(-half, half)[:, None] + places) / (per_count * scale)
            tail = np.asarray(cdf(-np.abs(x).ravel()), np.float64).reshape(x.shape)
            return np.where(x < 0, tail, 1 - tail)

        rising = at(_NODES)
        fit = np.linalg.inv(np.vander(_NODES, increasing=True)).T
        cubics = np.array([rising @ fit, rising[::-1, ::-1] @ fit])
        truth = at(_PROBES)
        misfit = np.abs(cubics[0] @ np.vander(_PROBES, 4, increasing=True).T - truth)
        # A formula such as (1 + tanh x) / 2 has no digits left in its tail, which raises the floor.
        for absolute in (floor, max(floor, 1e-15)):
            error = float(np.max((misfit - absolute) / (truth + absolute)))
            if error < _ROUGHEST:
                break
        else:
            raise NotExact("the noise's distribution function is not smooth enough to tabulate")
        phases = min(per_count, 2 * half)
        cubics = np.pad(cubics, [(0, 0), (0, -2 * half % phases), (0, 0)])
        table = cubics.reshape(2, -1, phases, 4).transpose(0, 2, 3, 1)
        flat = np.concatenate([table.ravel(), np.zeros(SATURATED), np.ones(SATURATED)])
        layout = phases, table.shape[-1], float(per_count), half
        return cls(flat, *layout, max(error, 0.0), absolute)
