"""The statistic of one look: a contrast of the arms' noisy sums, over its standard deviation."""

import abc
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from seqsim import Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.releases import Totals, Values

Rates = tuple[float, float]
"""The control's mean and the treated's. With one arm, the first is h0."""

_SUBSTITUTIONS = 6
_SETTLED = 0.01  # Of a standard error.


@attrs.frozen(eq=False, slots=False)
class Contrast(abc.ABC):
    """z at a look, for arms of these sizes. One arm has no controls.

    The contrast is the difference in means, beyond the edge of H0, times `gain`. That makes it
    a·T − b·C when the arms are as a to b, and T − n·h0 with one arm: a sum of a term a person.
    """

    problem: Problem
    control: Values
    treated: Values
    arm_noise: float
    """The variance of the noise on an arm's running sum."""

    @cached_property
    def weights(self) -> tuple[Values, Values]:
        """What a control's outcome takes from the contrast, and what a treated one adds to it."""
        if self.problem.arms == 1:
            return 0, 1
        whole = self.problem.round_size
        return whole * self.treated / self.people, whole * self.control / self.people

    @cached_property
    def people(self) -> Values:
        return self.control + self.treated

    @cached_property
    def gain(self) -> Values:
        """What each unit of difference in means adds to the contrast."""
        return self.weights[1] * self.treated

    @cached_property
    def noise(self) -> Values:
        """What the noise adds to the contrast's variance."""
        return self.arm_noise * sum(weight**2 for weight in self.weights)

    @property
    def edge(self) -> float:
        """The effect at the edge of H0. With one arm the effect is the mean itself."""
        return self.problem.h0 if self.problem.arms == 1 else self.problem.margin or 0.0

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest that the effect can be."""
        least, greatest = self.problem.model.means
        return (least, greatest) if self.problem.arms == 1 else (least - greatest, greatest - least)

    def value(self, totals: Totals) -> Floats:
        """Signed so that the hoped-for effect lies upward."""
        (down, up), sign = self.weights, self.problem.direction
        treated = (sign * up) * totals.treated - sign * self.gain * self.edge
        return np.asarray(treated - (sign * down) * totals.control)

    def z(self, totals: Totals) -> Floats:
        return self.value(totals) / self.null_sd(totals)

    def seen(self, totals: Totals) -> Floats:
        """The effect that the noisy sums show, which may be beyond its limits."""
        return self.edge + self.problem.direction * self.value(totals) / self.gain

    def excess(self, rates: Rates) -> Values:
        """The contrast's mean."""
        beyond = rates[1] - rates[0] - (self.problem.margin or 0)
        return self.problem.direction * self.gain * beyond

    def variance(self, control: Values, treated: Values) -> Values:
        """The contrast's variance without the noise, when the arms have these means."""
        return self.weighted(self.spread(control), self.spread(treated))

    def weighted(self, control: Values, treated: Values) -> Values:
        """Likewise, when the arms' outcomes have these variances."""
        down, up = self.weights
        return self.control * down**2 * control + self.treated * up**2 * treated

    @abc.abstractmethod
    def spread(self, mean: Values) -> Values:
        """The variance of an outcome with this mean, for planning."""

    @abc.abstractmethod
    def spreads(self, totals: Totals, control: Values, treated: Values) -> tuple[Values, Values]:
        """The variance of an outcome in each arm, as estimated if they have these means."""

    @abc.abstractmethod
    def null_sd(self, totals: Totals) -> Floats:
        """The denominator of z."""

    @abc.abstractmethod
    def expected_sd(self, rates: Rates) -> float:
        """The denominator of z that these means lead one to expect."""

    @abc.abstractmethod
    def sd_by_effect(self, totals: Totals) -> Callable[[Values], Floats]:
        """The contrast's standard deviation, as estimated on supposing each effect."""

    def shifted(self, totals: Totals, shifts: Floats) -> Floats:
        """The effects that lie so many of their own standard errors above the one that is seen.

        Each is tested with the standard error that it implies, as in a score interval. z's own,
        which pools the arms, is too small when the larger arm has the rarer outcome.
        """
        seen, reach, sd = self.seen(totals), shifts / self.gain, self.null_sd(totals)
        effect, sd_at = np.clip(seen + reach * sd, *self.limits), self.sd_by_effect(totals)
        # Substitution settles nearly all, and quickly. With rare events it can swing or crawl.
        for _ in range(_SUBSTITUTIONS):
            before, effect = effect, np.clip(seen + reach * sd_at(effect), *self.limits)
        unsettled = np.abs(effect - before) > _SETTLED * sd / self.gain
        if unsettled.any():
            control, treated, moves, *sums = (
                np.broadcast_to(part, effect.shape)[unsettled]
                for part in (self.control, self.treated, shifts, *totals)
            )
            few = attrs.evolve(self, control=control, treated=treated)
            effect[unsettled] = few._solved(Totals(*sums), moves)
        return np.asarray(effect)

    def _solved(self, totals: Totals, shifts: Floats) -> Floats:
        seen, reach, (least, most) = self.seen(totals), shifts / self.gain, self.limits
        start, sd_at = np.clip(seen, least, most), self.sd_by_effect(totals)
        ends = np.where(shifts > 0, start, least), np.where(shifts > 0, most, start)
        return halved(lambda effect: effect < seen + reach * sd_at(effect), *ends)


class CountContrast(Contrast):
    """For yes/no outcomes: the pooled z or, with a margin, Farrington and Manning's (1990)."""

    def spread(self, mean: Values) -> Values:
        return mean * (1 - mean)

    def spreads(self, totals: Totals, control: Values, treated: Values) -> tuple[Values, Values]:
        return self.spread(np.clip(control, 0, 1)), self.spread(np.clip(treated, 0, 1))

    def null_sd(self, totals: Totals) -> Floats:
        if self.problem.margin is None:
            return self.pooled_sd(totals.control + totals.treated)
        return np.sqrt(self._likeliest_variance(totals, self.edge) + self.noise)

    def pooled_sd(self, ones: ArrayLike) -> Floats:
        """The denominator of z without a margin, given the noisy ones of both arms together."""
        if self.problem.arms == 1:
            spread = np.full(np.shape(ones), self.spread(self.problem.h0))
        else:
            size = self.people
            kept = np.minimum(np.maximum(ones, 0.0), size)
            # p(1 − p), written so that swapping ones and zeros changes no bit of it.
            spread = (kept + 1) * (size + 1 - kept) / (size + 2) ** 2
        return np.asarray(np.sqrt(spread * (self.gain * self.problem.round_size) + self.noise))

    def _likeliest_variance(self, totals: Totals, effect: Values) -> Floats:
        """The variance at the rates, this far apart, that best explain the clamped counts."""
        seen = totals.control / self.control, totals.treated / self.treated
        rate = likeliest_treated(*seen, self.treated / self.people, effect)
        return np.asarray(np.maximum(self.variance(rate - effect, rate), 0))

    def expected_sd(self, rates: Rates) -> float:
        return float(self.null_sd(Totals(self.control * rates[0], self.treated * rates[1])))

    def sd_by_effect(self, totals: Totals) -> Callable[[Values], Floats]:
        if self.problem.arms == 1:
            return lambda effect: np.asarray(np.sqrt(self.variance(0.0, effect) + self.noise))
        pooled = (totals.control + totals.treated + 1) / (self.people + 2)
        share = self.treated / self.people
        # The pooled rate all but ignores a small arm's few events, and the likeliest rates take
        # none for no risk. Each alone has one limit miss two or three times too often.
        smaller, rarer = np.minimum(self.control, self.treated), np.minimum(pooled, 1 - pooled)
        sparse = (smaller < 0.45 * self.people) & (rarer < 0.15) & (smaller * rarer < 10)

        def sd_at(effect: Values) -> Floats:
            control = np.maximum(pooled - effect * share, np.maximum(-effect, 0))
            control = np.minimum(control, np.minimum(1 - effect, 1))
            variance = np.maximum(self.variance(control, control + effect), 0)
            if np.any(sparse):
                larger = np.maximum(variance, self._likeliest_variance(totals, effect))
                variance = np.where(sparse, larger, variance)
            return np.asarray(np.sqrt(variance + self.noise))

        return sd_at


def likeliest_treated(control: Values, treated: Values, share: Values, effect: Values) -> Floats:
    """The treated's rate that best explains those seen, given the effect and their share."""
    control, treated = np.clip(control, 0, 1), np.clip(treated, 0, 1)
    pooled = share * treated + (1 - share) * control
    # It is the middle root of p³ − 3b·p² + c·p − d.
    b = (1 + pooled + effect * (1 + share)) / 3
    c = pooled + effect * (1 + share * (effect + 2 * treated))
    d = share * treated * effect * (1 + effect)
    radius = np.sqrt(np.maximum(b * b - c / 3, 1e-30))
    sine = np.clip((b * c / 2 - b * b * b - d / 2) / (radius * radius * radius), -1, 1)
    root = b + 2 * radius * np.sin(np.arcsin(sine) / 3)
    return np.asarray(np.clip(root, np.maximum(effect, 0), np.minimum(1 + effect, 1)))


def halved(is_short: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    """The points between these at which `is_short` turns false, or the end that is nearest."""
    below, above = low, high
    for _ in range(40):
        middle = (below + above) / 2
        short = is_short(middle)
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    return np.where(below == low, low, above)
