"""The pairs of streams worth trying, fitted to when the agent is seen to stop."""

import itertools
import math
from fractions import Fraction

import attrs
import numpy as np

from seqsim.auditing.runner import BUDGET, AuditRunner, Cost, EndCounts
from seqsim.auditing.streams import Fixed, Pair, Stretch
from seqsim.model.blocks import Span
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng, derive_seed

_PILOT_SHARE = 0.1
# Far beyond any sensible clipping, yet not so far that a plug-in's arithmetic takes all day.
_EXTREME = 1000
_PERIODS = 48, 2048


@attrs.frozen
class Alphabet:
    """The observations that streams are made of, all within the family's support."""

    problem: Problem

    @property
    def sd(self) -> float:
        """Of an observation, roughly: the variance is the mean's derivative in θ."""
        return math.sqrt(abs(self.problem.h1 - self.problem.h0)) / math.sqrt(abs(self.problem.gap))

    @property
    def levels(self) -> tuple[float, float]:
        """An ordinary observation on each side of the one that favours neither hypothesis."""
        return self._either_side(2 * self.sd)

    @property
    def extremes(self) -> tuple[float, float]:
        p = self.problem
        return self._either_side(_EXTREME * max(1 / abs(p.gap), abs(p.h1 - p.h0)))

    @property
    def period(self) -> int:
        """Long enough for a pattern to hold the rarer level a few times."""
        rarer = max(min(self._share, 1 - self._share), 1e-9)
        return min(max(math.ceil(4 / rarer), _PERIODS[0]), _PERIODS[1])

    @property
    def neutral(self) -> tuple[float, ...]:
        """The two levels, evenly mixed so that the likelihood ratio stays where it is."""
        share, levels = Fraction(self._share).limit_denominator(self.period), self.levels
        highs = [math.floor(n * share) for n in range(share.denominator + 1)]
        return tuple(levels[after - before] for before, after in itertools.pairwise(highs))

    def drawn(self, mean: float, seed: int) -> tuple[float, ...]:
        span = Span(np.arange(1), 0, self.period)
        values = self.problem.model.sample(mean, Rng.seeded(seed, 1), span)
        return tuple(self._short(value) for value in values[0].tolist())

    @property
    def _share(self) -> float:
        low, high = self.levels
        return min(max((self.problem.slope - low) / (high - low), 0), 1) if low < high else 0

    def _either_side(self, distance: float) -> tuple[float, float]:
        family, middle = self.problem.model, self.problem.slope
        low, high = self._short(middle - distance), self._short(middle + distance)
        if not family.holds(np.array(0.5)):  # Counts are rounded outward.
            low, high = float(math.floor(low)), float(math.ceil(high))
        least, most = family.means
        return max(low, least), high if family.holds(np.array(high)) else most

    def _short(self, value: float) -> float:
        """With no more digits than matter."""
        value = min(max(value, -1e300), 1e300)
        return round(value, max(0, 2 - math.floor(math.log10(self.sd))))


@attrs.frozen
class Candidates:
    costs: dict[Pair, Cost]
    """Of running either stream of each pair, the plainest pair first."""
    cut_short: bool
    """Whether the agent usually outlasts the longest streams, with `max_steps` further still."""


def candidates(runner: AuditRunner) -> Candidates:
    alphabet = Alphabet(runner.problem)
    constant = {
        level: _piloted(runner, Fixed.of(Stretch((level,), runner.longest)))
        for level in alphabet.levels
    }
    bases = dict(constant.values())
    shapes = _shapes(runner, alphabet, {level: tally for level, (_, tally) in constant.items()})
    for shape in dict.fromkeys(shapes):
        work = sum(runner.cost_model.cost(tally).of(tally.trials) for tally in bases.values())
        if work > _PILOT_SHARE * BUDGET:
            break
        bases.update([_piloted(runner, shape)])
    # The streams take turns, so that a search that can afford only the first pairs sees each.
    turns = itertools.zip_longest(*(_places(base, tally) for base, tally in bases.items()))
    costs = {
        Pair(base, step, alphabet.extremes): runner.cost_model.cost(bases[base])
        for steps in turns
        for base, step in zip(bases, steps, strict=True)
        if step is not None
    }
    outlasts = all(tally.decided < tally.trials / 2 for _, tally in constant.values())
    return Candidates(costs, outlasts and runner.longest < runner.problem.max_steps)


def _piloted(runner: AuditRunner, stream: Fixed) -> tuple[Fixed, EndCounts]:
    """The stream, cut a little after the last stop seen, and how trials end on it."""
    tally = runner.pilot(stream, "pilot")
    length = min(math.ceil(1.5 * tally.quantile(1)) + 8, stream.length)
    return stream.first(length), EndCounts(tally.counts[:, : length + 2])


def _shapes(
    runner: AuditRunner, alphabet: Alphabet, constant: dict[float, EndCounts]
) -> list[Fixed]:
    """Streams that climb to the boundary and linger or turn back, and random ones."""
    problem = runner.problem
    length = min(8 * max(tally.quantile(0.9) for tally in constant.values()) + 64, runner.longest)

    def ending(*stretches: Stretch, values: tuple[float, ...]) -> Fixed:
        return Fixed.of(*stretches, Stretch(values, length)).first(length)

    def climb(level: float, quantile: float) -> Stretch:
        return Stretch((level,), constant[level].quantile(quantile) - 1)

    def lingering(level: float, quantile: float, share: float) -> Fixed:
        rise = climb(level, quantile)
        linger = Stretch(alphabet.neutral, math.ceil(share * rise.steps) + 4)
        return ending(rise, linger, values=(level,))

    def drawn(mean: float) -> Fixed:
        return ending(values=alphabet.drawn(mean, derive_seed(runner.seed, "audit stream", mean)))

    low, high = alphabet.levels
    return [
        ending(climb(high, 0.5), values=(low,)),
        lingering(low, 0.3, 0.3),
        drawn(problem.h1),
        ending(values=alphabet.neutral),
        lingering(high, 0.03, 1),
        ending(climb(low, 0.5), values=(high,)),
        lingering(high, 0.3, 0.3),
        drawn(problem.h0),
        lingering(low, 0.03, 1),
    ]


def _places(base: Fixed, tally: EndCounts) -> list[int]:
    """Where to change a stream: early, in the middle, near the usual stop and after each turn."""
    usual = tally.quantile(0.5)
    steps = [1, usual, tally.quantile(0.1), (usual + 1) // 2, tally.quantile(0.9)]
    return steps + [turn + 1 for turn in base.turns]
