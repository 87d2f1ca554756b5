"""The statistic for bounded outcomes, whose variance is estimated from the noisy sums."""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.contrast import Contrast, Rates, likeliest_treated
from seqsim_builtin.group_sequential.releases import Totals, Values

_NORMAL = NormalDist()


class BoundedContrast(Contrast):
    """Student's t on the scale of z, with a standard error that errs on the large side.

    Skewed outcomes make an estimated variance smallest just when z is largest, and each estimate
    does so on a side of its own. So the largest of several is used.
    """

    @property
    def _span(self) -> float:
        least, greatest = self.problem.model.means
        return greatest - least

    def _widest(self, mean: Values) -> Values:
        """The variance of outcomes with this mean that are all at the bounds."""
        least, greatest = self.problem.model.means
        return np.maximum((mean - least) * (greatest - mean), 0)

    def spread(self, mean: Values) -> Values:
        return np.minimum(self._widest(mean), (self.problem.sd or math.inf) ** 2)

    def spreads(self, totals: Totals, control: Values, treated: Values) -> tuple[Values, Values]:
        return (
            self._sample_variance(self.control, totals.control, totals.control_slack),
            self._sample_variance(self.treated, totals.treated, totals.treated_slack),
        )

    def _sample_variance(self, size: Values, total: Values, slack: Values) -> Values:
        squares = size * self._widest(total / np.maximum(size, 1)) - slack
        # One outcome tells nothing of a variance, and none is above a quarter of the span².
        most = self._span**2 / 4
        return np.where(size > 1, np.clip(squares / np.maximum(size - 1, 1), 0, most), most)

    def null_sd(self, totals: Totals) -> Floats:
        return self._sd(totals, self.edge)

    def sd_by_effect(self, totals: Totals) -> Callable[[Values], Floats]:
        return functools.partial(self._sd, totals)

    def _sd(self, totals: Totals, effect: Values) -> Floats:
        control, treated = self.spreads(totals, 0.0, 0.0)
        if self.problem.arms == 1:
            variance = self.weighted(0.0, self._with_missed(self.seen(totals), treated, effect))
        else:
            variance = self._largest(totals, control, treated, effect)
        variance, freedom = self._with_noise(variance), self._freedom(control, treated)
        # Wallace's (1959) approximation to the z that is as far out as this t.
        x = np.maximum((self.gain * (self.seen(totals) - effect)) ** 2 / variance / freedom, 1e-12)
        shrink = np.sqrt(np.log1p(x) / x) * (8 * freedom + 1) / (8 * freedom + 3)
        return np.asarray(np.sqrt(variance) / shrink)

    def _largest(self, totals: Totals, control: Values, treated: Values, effect: Values) -> Values:
        """Of Welch's variance, the pooled one, and one that follows the means as a rate's does."""
        pooled = (self.control * control + self.treated * treated) / self.people
        seen = totals.control / self.control, totals.treated / self.treated
        least, span = self.problem.model.means[0], self._span
        rates = (seen[0] - least) / span, (seen[1] - least) / span
        mean = least + span * likeliest_treated(*rates, self.treated / self.people, effect / span)

        def moved(variance: Values, seen: Values, mean: Values) -> Values:
            slight = 1e-12 * self._span**2
            share = np.minimum((variance + slight) / (self._widest(seen) + slight), 1)
            return np.asarray(share * self._widest(mean))

        of_control = moved(control, seen[0], mean - effect)
        of_treated = moved(treated, seen[1], mean)
        larger = np.maximum(self.weighted(control, treated), self.weighted(pooled, pooled))
        return np.maximum(larger, self.weighted(of_control, of_treated))

    def _with_missed(self, seen: Values, variance: Values, mean: Values) -> Values:
        """One arm's variance, if larger, once outcomes at a bound have moved its mean to this."""
        least, greatest = self.problem.model.means
        seen = np.clip(seen, least, greatest)
        room = np.where(mean > seen, greatest - seen, seen - least)
        missed = np.abs(mean - seen) / np.maximum(room, 1e-300)
        return np.asarray(np.maximum(variance, (1 - missed) * (variance + missed * room**2)))

    @property
    def _critical(self) -> float:
        return -_NORMAL.inv_cdf(self.problem.alpha / self.problem.sides)

    @property
    def _squares_noise(self) -> float:
        """The most variance that an arm's sum of squares has from its two noisy sums."""
        return 2 * self.arm_noise * self._span**2

    def _with_noise(self, variance: Values) -> Floats:
        """The contrast's whole variance, with room for the noise in the estimate of it.

        An estimate W whose own variance is τ² errs as often as it should when it is raised by
        (z² + 1)τ²/4W. The W under the line is the raised one, so that noise which hides the whole
        variance still leaves z small.
        """
        total, blur = variance + self.noise, sum(weight**4 for weight in self.weights)
        root = np.sqrt(total**2 + (self._critical**2 + 1) * blur * self._squares_noise)
        # The floor is for outcomes that are all alike, without noise.
        return np.asarray(np.maximum((total + root) / 2, (1e-9 * self._span) ** 2))

    def _freedom(self, control: Values, treated: Values) -> Values:
        """Satterthwaite's degrees of freedom, to which the noise's known variance adds."""
        slight = (1e-9 * self._span) ** 2
        parts = self.weighted(control + slight, 0.0), self.weighted(0.0, treated + slight)
        sizes = np.maximum(self.control - 1, 1), np.maximum(self.treated - 1, 1)
        blur = sum(part**2 / size for part, size in zip(parts, sizes, strict=True))
        return (sum(parts) + self.noise) ** 2 / blur

    def expected_sd(self, rates: Rates) -> float:
        """Where it matters, which is near the boundary, and for outcomes that are about normal."""
        spreads = [float(self.spread(rate)) for rate in rates]
        sizes = [max(float(size), 1) for size in (self.control, self.treated)]
        noises = [math.sqrt(self._squares_noise) / size for size in sizes]
        control, treated = map(_mean_above_0, spreads, noises)
        student = 1 + (self._critical**2 + 1) / (2 * self._freedom(control, treated))
        if self.problem.arms == 2:
            # The pooled variance less Welch's is a multiple of the difference between the arms'.
            errors = (spread * math.sqrt(2 / n) for spread, n in zip(spreads, sizes, strict=True))
            gap = abs(sizes[1] - sizes[0]) / sum(sizes) * math.hypot(*errors, *noises)
            more = _mean_above_0(0.0, gap)
            return math.sqrt(
                student * self._with_noise(self.weighted(control + more, treated + more))
            )
        sd, step = 0.0, self.problem.direction * self._critical / self.gain
        for _ in range(12):
            variance = self._with_missed(self.edge + step * sd, treated, self.edge)
            sd = math.sqrt(student * self._with_noise(self.weighted(0.0, variance)))
        return sd


def _mean_above_0(mean: float, sd: float) -> float:
    """The mean of the larger of 0 and a normal variable."""
    return mean * _NORMAL.cdf(mean / sd) + sd * _NORMAL.pdf(mean / sd) if sd else mean
