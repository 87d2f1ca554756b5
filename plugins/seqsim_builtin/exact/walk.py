"""The count of a Bernoulli stream, carried forward between two edges.

The count is of the outcome that favours H1: ones, or zeros if h0 > h1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import Accuracy
from seqsim_builtin.exact.hazard import Hazard

Ints = NDArray[np.int64]

STEP_COST = 80
"""What a step costs apart from its states, in state updates."""
ROUNDING = 1e-15
"""The relative error that floating point may add at each step."""
_CHUNK, _LONG_CHUNK = 1024, 8192


class WalkResult(NamedTuple):
    """Where the mass of one walk went."""

    ends: Floats
    """The chance of each decision at each step."""
    running: float
    dropped: float


class Walk:
    """Carries the count's distribution forward, step by step, taking out what stops.

    `edges` gives, for some steps, the lower and the upper edge on the count. With no `hazard`,
    a count stops as soon as it is beyond one.
    """

    def __init__(
        self,
        problem: Problem,
        mean: float,
        edges: Callable[[Ints], Floats],
        hazard: Hazard | None,
        accuracy: Accuracy,
    ) -> None:
        self._chances = (float(mean), 1.0 - mean) if problem.gap > 0 else (1.0 - mean, float(mean))
        self._max_steps, self._hazard, self._accuracy = problem.max_steps, hazard, accuracy
        self._edges, self._known, self._work = edges, dict[int, Floats](), 0

    def run(self, least: float, margin: float = 0.0) -> WalkResult:
        """With both edges moved out by the margin. Outer counts rarer than `least` are dropped."""
        from seqsim_builtin.exact.kernel import PADDING, carry, carry_sharp

        hazard = self._hazard
        mass, lowest, dropped, parts = np.ones(1), 0, 0.0, []
        start = 0
        while start < self._max_steps:
            # A step with no hazard is so quick that a long walk gains from longer chunks.
            long = hazard is None and start >= _LONG_CHUNK
            steps = min(_LONG_CHUNK if long else _CHUNK, self._max_steps - start)
            if start not in self._known:
                self._known[start] = self._edges(np.arange(start + 1, start + steps + 1))
                if not np.isfinite(self._known[start]).all():
                    raise NotExact("its thresholds are not all finite")
            edges = self._known[start] - lowest
            if margin:
                edges[0] -= margin
                edges[1] += margin
            room, ends = np.zeros((2, len(mass) + steps + 2 * PADDING)), np.zeros((2, steps))
            room[0, 1 : len(mass) + 1] = mass
            state = room, len(mass), *self._chances, edges, least, ends
            if hazard is None:
                row, first, last, lost = carry_sharp(*state)
            else:
                layout = hazard.phases, hazard.columns, hazard.per_count, hazard.half
                row, first, last, lost = carry(*state, hazard.table, *layout)
            parts.append(ends)
            mass, lowest, dropped = room[row, first + 1 : last + 1], lowest + first, dropped + lost
            if not len(mass):
                break
            self._work += steps * (len(mass) + STEP_COST)
            self._accuracy.require(start, self._work / 3)  # In case the estimate was far out.
            start += steps
        return WalkResult(np.hstack(parts), float(mass.sum()), dropped)

    def edge_rounding(self, reach: float) -> float:
        """How far rounding may have moved any edge met so far that is within reach of a count."""
        edges = np.hstack(list(self._known.values()))
        edge_rounding = ROUNDING * (np.abs(edges).max(axis=0) + np.arange(edges.shape[1]))
        return float(
            (edge_rounding * (np.abs(edges - np.rint(edges)) <= reach + edge_rounding)).max()
        )


def step_grid(problem: Problem) -> Ints:
    """Steps at which to look at the edges when estimating the work."""
    return np.unique(np.geomspace(1, problem.max_steps, 300).round().astype(np.int64))


def size(
    problem: Problem,
    mean: float,
    edges: tuple[Floats, Floats],
    least: Floats,
    hazard: Floats | float = 0.0,
) -> tuple[float, float]:
    """Roughly the steps of the longest run and the work of all, treating q_n as Brownian motion.

    Each run has a `least` and a row of edges on q_n, at `step_grid`. `hazard` is the least chance
    of stopping at each step.
    """
    steps, (lower, upper) = step_grid(problem), edges
    strides, level = np.diff(steps, prepend=0), -np.log(np.minimum(least, 0.5))[:, None]
    drift = (mean - problem.slope) * math.copysign(1, problem.gap)
    variance, width = mean * (1 - mean) + 1e-30, np.maximum(upper - lower, 0) + 2
    past = np.maximum(abs(drift) * steps - (upper if drift > 0 else -lower), 0)
    spent = past**2 / (2 * variance * steps) + np.cumsum(
        strides * (variance * (np.pi / width) ** 2 / 2 + hazard), axis=1
    )
    alive = np.ones(spent.shape, np.bool_)
    alive[:, 1:] = np.maximum.accumulate(spent, axis=1)[:, :-1] < level
    states = np.minimum(np.minimum(2 * np.sqrt(2 * level * variance * steps), width), steps)
    return float(steps[alive.any(axis=0)][-1]), float((strides * (states + STEP_COST))[alive].sum())
