"""What the bets say: the interval, the decision, the finding, the p-value and the arms' means."""

import math
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from seqsim import Estimate
from seqsim_builtin.anytime.bets import log_geometric_mgf
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.loops import BOTH, COUNT, UNITS, Totals
from seqsim_builtin.anytime.tuning import error_of_end
from seqsim_builtin.anytime.units import Bools
from seqsim_builtin.evidence import Floats

Finding = Literal["better", "worse", "not-worse", "not-shown"]

_RESERVE = 0.02
"""If the arms' means are released, the share of each end's error that is kept for their interval.
The ratio's interval then has the level of the difference's."""
_TILTS = 2.0 ** -np.arange(12)
_NEWTON_STEPS = 4


@attrs.frozen(eq=False, slots=False)
class Standing:
    """How some trials stand after each of some looks. Arrays are by [look, row], in outcome units,
    and are NaN until a trial has a unit."""

    betting: Betting
    totals: Totals

    @cached_property
    def estimate(self) -> Floats:
        units, sums = self.betting.units, self.totals.sums
        with np.errstate(invalid="ignore"):
            mean = units.zero + units.span * sums[UNITS] / sums[COUNT]
        floor, ceiling = units.limits
        return np.asarray(np.minimum(np.maximum(mean, floor), ceiling))

    @cached_property
    def low(self) -> Floats:
        return self.end(True, error_of_end(self.betting.problem, True))

    @cached_property
    def high(self) -> Floats:
        return self.end(False, error_of_end(self.betting.problem, False))

    def end(self, upward: bool, error: float) -> Floats:
        """The lower end, from the upward bets, or else the upper. It ever passes the truth with a
        chance of at most `error`. It is widened to hold the estimate."""
        units, tuning, bettors = self.betting.units, self.betting.tuning, self._bettors(upward)
        gains, slopes = self.totals.gains[bettors], self.totals.slopes[bettors]
        shift = _crossing(gains, slopes, tuning.weights, error * self._kept)
        end, (floor, ceiling) = units.contest(upward)[0] + units.span * shift, units.limits
        if upward:
            return np.minimum(np.maximum(end, floor), self.estimate)
        return np.maximum(np.minimum(end, ceiling), self.estimate)

    @cached_property
    def shown(self) -> Bools:
        """Whether H0 is refuted."""
        h0, h1 = self.betting.units.hypotheses
        if self.betting.problem.sides == 2:
            return (self.low > h0) | (self.high < h0)
        return self.low > h0 if h0 < h1 else self.high < h0

    @cached_property
    def futile(self) -> Bools:
        """Whether H1 is refuted."""
        h0, h1 = self.betting.units.hypotheses
        if self.betting.problem.sides == 2:
            return self._reach < abs(h1)
        return self.high < h1 if h0 < h1 else self.low > h1

    def figures(self) -> dict[str, Floats]:
        """All that a look publishes."""
        figures = {"estimate": self.estimate, "low": self.low, "high": self.high}
        if self.betting.tuning.means_share:
            figures["control_mean"] = self._means[0]
        return figures

    def path(self) -> Floats:
        """The estimate, and what it must fall below or rise above to decide, with H1 upward."""
        h0, h1 = self.betting.units.hypotheses
        estimate, low, high = self.estimate, self.low, self.high
        if self.betting.problem.sides == 2:
            size, inner = np.abs(estimate), np.where(estimate < 0, -high, low)
            return np.array([size, abs(h1) - (self._reach - size), size - inner])
        if h1 < h0:
            estimate, low, high, h0, h1 = -estimate, -high, -low, -h0, -h1
        return np.array([estimate, h1 - (high - estimate), h0 + (estimate - low)])

    def finding(self) -> Finding | None:
        """Of a single trial, at its last look."""
        problem = self.betting.problem
        if not (self.shown[-1, 0] or self.futile[-1, 0]):
            return None
        alike, error = 0.0 if problem.arms == 2 else problem.h0, problem.alpha / problem.sides
        above, below = self.end(True, error)[-1, 0] > alike, self.end(False, error)[-1, 0] < alike
        better, worse = (above, below) if problem.direction > 0 else (below, above)
        if self.shown[-1, 0] and problem.sides == 1:
            return "better" if better else "not-worse"
        if self.shown[-1, 0] and better:
            return "better"
        return "worse" if worse else "not-shown"

    def p_value(self) -> float:
        """Of a single trial: the least α at which one of these looks would refute H0."""
        problem, weights = self.betting.problem, np.array(self.betting.tuning.weights)
        null, most = self.betting.units.hypotheses[0], -math.inf
        for upward in (True, False) if problem.sides == 2 else (problem.direction > 0,):
            gains = self.totals.gains[self._bettors(upward), :, 0] + np.log(weights)[:, None]
            beyond = self.estimate[:, 0] > null if upward else self.estimate[:, 0] < null
            most = np.logaddexp.reduce(gains).max(where=beyond, initial=most)
        return math.exp(min(math.log(problem.sides / self._kept) - most, 0))

    def means(self) -> tuple[float, float] | None:
        """Of a single trial's control arm and its treated, at its last look."""
        if not self.betting.tuning.means_share:
            return None
        control, treated = self._means[:, -1, 0].tolist()
        return control, treated

    def ratio(self, looks: int) -> Estimate | None:
        """Treated over control, when a single trial has had this many noisy releases."""
        if (means := self.means()) is None or means[0] <= 0:
            return None
        value, units = means[1] / means[0], self.betting.units
        # It is monotone in the arms' midpoint and in their difference, so the corners bound it.
        middle = np.array(self._middle_ends(looks))[:, None]
        half = np.array([self.low[-1, 0], self.high[-1, 0]]) / 2
        control, treated = middle - half, middle + half
        if units.origin < 0 and control.min() <= 0:
            return Estimate(value, -math.inf, math.inf)
        corners = np.divide(treated, control, out=np.full((2, 2), np.inf), where=control > 0)
        if units.origin >= 0:
            corners = np.maximum(corners, 0)
        return Estimate(value, float(min(corners.min(), value)), float(max(corners.max(), value)))

    @property
    def _kept(self) -> float:
        return 1 - _RESERVE if self.betting.tuning.means_share else 1

    def _bettors(self, upward: bool) -> slice:
        aims = len(self.betting.tuning.aims)
        return slice(0, aims) if upward else slice(aims, None)

    @cached_property
    def _reach(self) -> Floats:
        """How far from 0, either way, the ends of level β allow the difference to be."""
        beta = self.betting.problem.beta
        return np.maximum(self.end(False, beta), -self.end(True, beta))

    @cached_property
    def _means(self) -> Floats:
        units, sums = self.betting.units, self.totals.sums
        with np.errstate(invalid="ignore"):
            middle = units.origin + units.span * sums[BOTH] / (2 * sums[COUNT])
        both = [middle - self.estimate / 2, middle + self.estimate / 2]
        return np.asarray(np.clip(both, units.origin, units.top))

    def _middle_ends(self, looks: int) -> list[float]:
        """A confidence sequence for the midpoint of the arms' means.

        An outcome x in [0, 1] with a weight w ≤ 1 has E exp(λwx) ≤ exp((exp(λ) − 1)·w·E x).
        """
        problem, units, releases = self.betting.problem, self.betting.units, self.betting.releases
        count, both = self.totals.sums[[COUNT, BOTH], -1, 0]
        rounding = 0 if units.whole else count / releases.lattice
        tilts, costs = _TILTS, np.zeros(len(_TILTS))
        if releases.both_rate:
            tilts = tilts * min(1, 0.9 * releases.both_rate * releases.lattice)
            costs = looks * log_geometric_mgf(tilts / releases.lattice, releases.both_rate)
        error = _RESERVE * (error_of_end(problem, True) + error_of_end(problem, False)) / 2
        ends, weights = [], (1 / len(tilts),) * len(tilts)
        for signed in (tilts, -tilts):
            gains = signed * both - tilts * rounding - costs
            share = _crossing(gains, np.expm1(signed), weights, error) / (2 * count)
            ends.append(units.origin + units.span * min(max(float(share), 0), 1))
        return ends


def _crossing(gains: Floats, slopes: Floats, weights: tuple[float, ...], error: float) -> Floats:
    """The x at which Σ wⱼ·exp(Gⱼ − x·Wⱼ) is 1 / error. The first axis is j, and the W share a sign.

    It starts where one term alone is that large. The sum's logarithm is convex, so Newton's steps
    never pass the crossing, and every x on the way is refuted too.
    """
    logs = np.log(weights).reshape(-1, *[1] * (gains.ndim - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = gains + (logs + math.log(error))
        alone = excess / slopes
        if len(weights) == 1:
            return np.asarray(alone[0])
        x = np.where(slopes[0] > 0, alone.max(axis=0), alone.min(axis=0))
        for _ in range(_NEWTON_STEPS):
            terms = np.exp(excess - x * slopes)
            total = _added(terms)
            x = x + np.log(total) * total / _added(terms * slopes)
    return np.asarray(x)


def _added(terms: Floats) -> Floats:
    """Along the first axis and in order: NumPy's order, and so its rounding, varies with shape."""
    return np.asarray(sum(terms[1:], terms[0]))
