"""The observations that an audit's streams are made of, all within the family's support."""

import itertools
import math
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from seqsim.auditing.streams import Stretch
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Span
from seqsim.model.families import ArmMeans, Bounded
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng

# Far beyond any sensible clipping, yet not so far that a plug-in's arithmetic takes all day.
_EXTREME = 1000
_PERIODS = 48, 2048

Pattern = tuple[float, ...]
"""Observations to repeat in turn. With two arms, they make whole rounds."""


def draw(
    problem: Problem, means: ArmMeans, rng: Rng, span: Span, arms: Bools | None = None
) -> Floats:
    """Independent observations with these means, in rounds or else in these arms.

    One arm is all treated. Bounded outcomes get the planning sd where their means allow it, and
    else the largest there is.
    """
    family, (control, treated) = problem.model, means
    if isinstance(family, Bounded):
        used = np.hstack(means[-problem.arms :])
        most = math.sqrt(((used - family.low) * (family.high - used)).min())
        family = attrs.evolve(family, sd=min(family.sd or most, most))
    if problem.arms == 1:
        return family.sample(treated, rng, span)
    if arms is not None:
        return family.sample_arms(means, arms, rng, span)
    return family.sample(np.where(problem.is_treated(span.steps), treated, control), rng, span)


@attrs.frozen(slots=False)
class Patterns:
    """Makes short runs of observations that push a test one way, the other way, or neither."""

    problem: Problem
    in_rounds: bool = True

    @cached_property
    def _contrast(self) -> Problem:
        """The problem with the treated's means under H0 and H1 as its h0 and h1."""
        return attrs.evolve(self.problem, h0=self.problem.treated_mean("h0"), margin=None)

    def stretch(self, pattern: Pattern, steps: int) -> Stretch:
        """The pattern for so many steps. Unless in rounds, each step has a value for either arm."""
        if self.in_rounds:
            return Stretch(pattern, steps)
        size, (controls, _) = self.problem.round_size, self.problem.allocation
        rounds = [pattern[start : start + size] for start in range(0, len(pattern), size)]
        control, treated = (
            tuple(np.hstack([np.resize(values[arm], size) for values in rounds]).tolist())
            for arm in (slice(controls), slice(controls, size))
        )
        if len(set(control)) == len(set(treated)) == 1:
            control, treated = control[:1], treated[:1]
        return Stretch(control, steps, treated)

    @property
    def middle(self) -> float:
        """The observation that favours neither hypothesis."""
        p = self._contrast
        return p.slope if p.bounds is None else (p.h0 + p.h1) / 2

    @property
    def levels(self) -> tuple[float, float]:
        """An ordinary observation on each side of the middle, or else the bounds."""
        return self.problem.bounds or self._either_side(2 * self._sd)

    @property
    def extremes(self) -> tuple[float, float]:
        p = self._contrast
        return p.bounds or self._either_side(_EXTREME * max(1 / abs(p.gap), abs(p.h1 - p.h0)))

    @property
    def falling(self) -> Pattern:
        """The strongest ordinary evidence of a low mean, or of treated below control."""
        return self.round(*self.levels[::-1])

    @property
    def rising(self) -> Pattern:
        return self.round(*self.levels)

    @property
    def neutral(self) -> Pattern:
        """The two levels, evenly mixed so that the evidence stays where it is."""
        p = self.problem
        if p.arms == 1:
            share = Fraction(self._share(self.middle)).limit_denominator(self._period)
            return self._mixed(share, share.denominator)
        rounds = self._drawn_steps // p.round_size
        arms = [
            np.reshape(self._mixed(Fraction(round(self._share(mean) * n), n), n), (rounds, -1))
            for mean, size in zip((p.h0, self.middle), p.allocation, strict=True)
            for n in [rounds * size]
        ]
        return tuple(np.hstack(arms).ravel().tolist())

    def round(self, control: float, treated: float) -> Pattern:
        """One round, with each arm at one value. One arm is all treated."""
        if self.problem.arms == 1:
            return (treated,)
        return (control,) * self.problem.allocation[0] + (treated,) * self.problem.allocation[1]

    def drawn(self, mean: float, seed: int) -> Pattern:
        span = Span(np.arange(1), 0, self._drawn_steps)
        values = draw(self.problem, (self.problem.h0, mean), Rng.seeded(seed, 1), span)
        return tuple(self.rounded(value) for value in values[0].tolist())

    def rounded(self, value: float) -> float:
        """With no more digits than matter."""
        least, most = self.problem.bounds or (-1e300, 1e300)
        value = round(min(max(value, least), most), max(0, 2 - math.floor(math.log10(self._sd))))
        return min(max(value, least), most)

    @property
    def _sd(self) -> float:
        """Of an observation, roughly: the variance is the mean's derivative in θ."""
        p = self._contrast
        if p.bounds is not None:
            return p.sd or (p.bounds[1] - p.bounds[0]) / 4
        return math.sqrt(abs(p.h1 - p.h0)) / math.sqrt(abs(p.gap))

    @property
    def _period(self) -> int:
        """Long enough for a pattern to hold the rarer level a few times."""
        share = self._share(self.middle)
        rarer = max(min(share, 1 - share), 1e-9)
        return min(max(math.ceil(4 / rarer), _PERIODS[0]), _PERIODS[1])

    @property
    def _drawn_steps(self) -> int:
        """Whole rounds that hold about a period for each arm."""
        size = self.problem.round_size
        return size * math.ceil(self.problem.arms * self._period / size)

    def _share(self, mean: float) -> float:
        """The share of high levels in a mixture with this mean."""
        low, high = self.levels
        return min(max((mean - low) / (high - low), 0), 1) if low < high else 0

    def _mixed(self, share: Fraction, steps: int) -> Pattern:
        levels, highs = self.levels, [math.floor(n * share) for n in range(steps + 1)]
        return tuple(levels[after - before] for before, after in itertools.pairwise(highs))

    def _either_side(self, distance: float) -> tuple[float, float]:
        family = self.problem.model
        low, high = self.rounded(self.middle - distance), self.rounded(self.middle + distance)
        if not family.holds(np.array(0.5)):  # Counts are rounded outward.
            low, high = float(math.floor(low)), float(math.ceil(high))
        least, most = family.means
        return max(low, least), high if family.holds(np.array(high)) else most
