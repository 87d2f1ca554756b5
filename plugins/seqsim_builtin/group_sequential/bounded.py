"""The statistic for bounded outcomes, whose variance is estimated from the noisy sums."""

import math
from statistics import NormalDist

import numpy as np

from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.contrast import Contrast, Rates
from seqsim_builtin.group_sequential.releases import Totals, Values


class BoundedContrast(Contrast):
    """A difference in means over a standard error that errs on the large side.

    Skewed outcomes make an estimated variance smallest just when z is largest. With two arms, the
    pooled variance and Welch's go wrong on opposite sides, so the larger is used. With one, the
    variance is what it would be if the sample had missed enough outcomes at a bound to explain it.
    """

    def spread(self, mean: Values) -> Values:
        guess = self.problem.sd or math.inf
        return np.clip(self._widest(mean), 0, guess**2)

    def _widest(self, mean: Values) -> Values:
        """The variance of outcomes with this mean that are all at the bounds."""
        least, greatest = self.problem.model.means
        return (mean - least) * (greatest - mean)

    def spreads(self, totals: Totals, control: Values, treated: Values) -> tuple[Values, Values]:
        return self._sample_variances(totals)

    def _sample_variances(self, totals: Totals) -> tuple[Values, Values]:
        least, greatest = self.problem.model.means

        def of_arm(size: Values, total: Values, slack: Values) -> Values:
            people = np.maximum(size, 1)
            squares = people * self._widest(np.clip(total / people, least, greatest)) - slack
            # One outcome tells nothing of a variance, and none is above a quarter of the range².
            widest = (greatest - least) ** 2 / 4
            return np.where(size > 1, np.clip(squares / np.maximum(size - 1, 1), 0, widest), widest)

        return (
            of_arm(self.control, totals.control, totals.control_slack),
            of_arm(self.treated, totals.treated, totals.treated_slack),
        )

    def null_sd(self, totals: Totals) -> Floats:
        return self.sd_at(totals, self.edge)

    def sd_at(self, totals: Totals, effect: Values) -> Floats:
        control, treated = self._sample_variances(totals)
        if self.problem.arms == 1:
            treated = self._with_missed(totals.treated / self.treated, treated, effect)
        else:
            pooled = (self.control * control + self.treated * treated) / self.people
            larger = self.weighted(pooled, pooled) > self.weighted(control, treated)
            control, treated = np.where(larger, pooled, control), np.where(larger, pooled, treated)
        return self._padded(control, treated)

    def _with_missed(self, seen: Values, variance: Values, mean: Values) -> Values:
        """The variance, if larger, once outcomes at a bound have moved the mean to this."""
        least, greatest = self.problem.model.means
        seen = np.clip(seen, least, greatest)
        room = np.where(mean > seen, greatest - seen, seen - least)
        missed = np.abs(mean - seen) / np.maximum(room, 1e-300)
        return np.asarray(np.maximum(variance, (1 - missed) * (variance + missed * room**2)))

    def _padded(self, control: Values, treated: Values) -> Floats:
        """The standard deviation at these variances, with room for their being estimates.

        A variance W that is estimated with variance τ² errs as often as it should when raised by
        (z² + 1)τ²/4W, which without noise is the first term of Student's t. The W under the line
        is the raised one, so that noise which hides the whole variance still leaves z small.
        """
        (down, up), (least, greatest) = self.weights, self.problem.model.means
        total = self.weighted(control, treated) + self.noise
        sampling = 2 * self.weighted((down * control) ** 2, (up * treated) ** 2)
        # An arm's sum of squares has the noise of its slack, and at most that of its sum.
        noise = 2 * self.arm_noise * (greatest - least) ** 2 * (down**4 + up**4)
        root = np.sqrt(total**2 + (self._critical**2 + 1) * (sampling + noise))
        # The floor is for outcomes that are all at one bound, without noise.
        return np.asarray(np.sqrt(np.maximum((total + root) / 2, (1e-9 * (greatest - least)) ** 2)))

    @property
    def _critical(self) -> float:
        return -NormalDist().inv_cdf(self.problem.alpha / self.problem.sides)

    def expected_sd(self, rates: Rates) -> float:
        control, treated = map(self.spread, rates)
        if self.problem.arms == 2:
            # The mean of the larger of two variances, for outcomes that are about normal.
            gap = abs(float((self.treated - self.control) / self.people))
            gap *= math.sqrt(2 / self.control + 2 / self.treated)
            larger = 1 + gap / math.sqrt(2 * math.pi)
            return float(self._padded(larger * control, larger * treated))
        # The denominator grows with the contrast, and matters where z is near the boundary.
        sd, step = 0.0, self.problem.direction * self._critical / self.gain
        for _ in range(12):
            variance = self._with_missed(self.edge + step * sd, treated, self.edge)
            sd = float(self._padded(0.0, variance))
        return sd

    def shifted(self, totals: Totals, shifts: Floats) -> Floats:
        if self.problem.arms == 1:
            return super().shifted(totals, shifts)
        effect = self.seen(totals) + shifts * self.null_sd(totals) / self.gain
        return np.asarray(np.clip(effect, *self.limits))
