"""Finding the quickest value in a range that meets its error targets.

The search does not know which way an option acts. It walks a coarse grid from the middle, quick
values first, and then splits the gaps that could hold a quicker valid value. To rule a gap out it
assumes that within it the steps, and each kind of failure, move one way.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import attrs
import numpy as np

from seqsim.maths.arrays import Floats

_GRID = 9
_DIGITS = 4
_MOST_VALUES = 120
_FINEST_GUESS = 1 / 128
"""The share of the range below which a gap is not split on the mere chance of a better value."""
_WORTH_A_LOOK = 1.005
"""The ratio of steps between two valid values at which a quicker one is sought between them."""
_TEETH = 8
"""Errors and steps can zigzag over whole numbers, so those this near the best are all tried."""


@attrs.frozen(eq=False)
class FailureRates:
    """The chances of failing in each of the cells in which a value is checked."""

    wrong: Floats
    undecided: Floats
    limits: Floats
    """The most that the two may add up to: the target, less a margin for their own error."""
    slack: Floats
    """The share of each limit within which a closer value could not be told from this one."""

    @property
    def ratios(self) -> Floats:
        return (self.wrong + self.undecided) / self.limits


@attrs.frozen
class TriedValue:
    """One value of the option, and what was found of it."""

    value: float
    steps: float = math.inf
    """The average of its mean steps under H0 and under H1."""
    failures: FailureRates | None = None
    valid: bool = False
    obstacle: str | None = None
    """Why it cannot be used or judged, in which case it has no `failures`."""


class Judge(Protocol):
    """Measures values, exactly or by simulation."""

    def __call__(self, value: float) -> TriedValue: ...

    def spent(self, found: bool) -> bool:
        """Whether the search must end now, given whether it has `found` a valid value."""


@attrs.frozen
class ValueRange:
    """The values of a range that are tried: whole numbers, or those of four digits."""

    low: float
    high: float
    whole: bool

    def _warped(self, value: float) -> float:
        return math.log(value) if 0 < 4 * self.low < self.high else value

    def place(self, value: float) -> float:
        """From 0 to 1: evenly in the value or, in a wide range, in its logarithm."""
        low, high = self._warped(self.low), self._warped(self.high)
        return (self._warped(value) / 2 - low / 2) / (high / 2 - low / 2)

    def at(self, place: float) -> float:
        warped = (1 - place) * self._warped(self.low) + place * self._warped(self.high)
        return self.rounded(math.exp(warped) if 0 < 4 * self.low < self.high else warped)

    def _decimals(self, value: float) -> int:
        span = min(self.high - self.low, 1e308)
        size = max(abs(value), span * 1e-6 if self.low <= 0 <= self.high else 0, 1e-300)
        return 0 if self.whole else _DIGITS - 1 - math.floor(math.log10(min(size, span)))

    def rounded(self, value: float) -> float:
        value = round(value) if self.whole else round(float(value), self._decimals(value))
        return min(max(value, self.low), self.high)

    def inside(self, low: float, high: float, guess: float) -> float | None:
        """The value nearest to the guess that lies strictly between these two, if any does."""
        steps = (low + 10.0 ** -self._decimals(low), high - 10.0 ** -self._decimals(high))
        values = (v for v in map(self.rounded, (guess, *steps)) if low < v < high)
        return min(values, key=lambda value: abs(value - guess), default=None)


class Search:
    """One search of a range. `best` is None if no value was found to be valid."""

    def __init__(self, scale: ValueRange, judge: Judge) -> None:
        self._scale = scale
        inner = (scale.at(k / (_GRID - 1)) for k in range(1, _GRID - 1))
        self._grid = sorted({scale.low, *inner, scale.high})
        self.tried: dict[float, TriedValue] = {}
        """In the order in which they were tried."""
        self.best: TriedValue | None = None
        value: float | None = self._grid[len(self._grid) // 2]
        while value is not None and len(self.tried) < _MOST_VALUES:
            self.tried[value] = one = judge(value)
            if one.valid and (self.best is None or self._beats(one, self.best)):
                self.best = one
            if judge.spent(self.best is not None):
                break
            value = min(self._openings(), default=(0, 0, None))[2]

    @staticmethod
    def _beats(one: TriedValue, other: TriedValue) -> bool:
        """Quicker or, if they are equally quick, safer."""
        return (one.steps, worst_ratio(one)) < (other.steps, worst_ratio(other))

    def beside(self, one: TriedValue) -> list[TriedValue]:
        """The nearest value that was tried on each side of this one."""
        values = sorted(self.tried)
        at = values.index(one.value)
        return [self.tried[v] for v in values[max(at - 1, 0) : at + 2] if v != one.value]

    def _openings(self) -> Iterator[tuple[float, float, float]]:
        """Each value that is worth trying, after the keys that put the most promising first."""
        tried = [self.tried[value] for value in sorted(self.tried)]
        below = [value for value in reversed(self._grid) if value < tried[0].value]
        above = [value for value in self._grid if value > tried[-1].value]
        for beyond, edge in ((below, tried[0]), (above, tried[-1])):
            inner = min((other.steps for other in self.beside(edge)), default=math.inf)
            slowing = self.best and edge.steps > self.best.steps and edge.steps >= inner
            if beyond and (edge.obstacle or not slowing):
                yield edge.steps, -len(beyond), beyond[0]
        for low, high in itertools.pairwise(tried):
            value = self._scale.inside(low.value, high.value, self._guess(low, high))
            if value is None:
                continue
            if self._brackets(low, high):
                yield min(low.steps, high.steps), 0, value
            elif self._may_hide(low, high):
                yield math.inf, min(low.steps, high.steps), value

    def _brackets(self, low: TriedValue, high: TriedValue) -> bool:
        """Whether the ends of a gap suggest that it holds a valid value quicker than the best."""
        best = self.best
        if low.failures is None or high.failures is None:
            return best in (low, high)
        if (low.valid and high.valid) or (best and min(low.steps, high.steps) >= best.steps):
            return False
        a, b = low.failures, high.failures
        least = np.minimum(a.wrong, b.wrong) + np.minimum(a.undecided, b.undecided)
        valid = a if low.valid else b if high.valid else None
        if valid is None:
            return bool((least <= np.minimum(a.limits, b.limits)).all())
        # The failing end is out of reach if the valid one is as near that limit as can be told.
        failing = (b if low.valid else a).ratios > 1
        return not (failing & (least > valid.limits * (1 - valid.slack))).any()

    def _may_hide(self, low: TriedValue, high: TriedValue) -> bool:
        """Whether a gap is worth splitting in case errors or steps turn round within it."""
        best, ends = self.best, (low, high)
        wide = self._scale.place(high.value) - self._scale.place(low.value) > _FINEST_GUESS
        if best is None:
            nearest = min(self.tried.values(), key=worst_ratio)
            edge = (low.failures is None) != (high.failures is None)
            return wide and (edge or (nearest in ends and nearest.failures is not None))
        lowest = best in ends and all(other.steps > best.steps for other in self.beside(best))
        if lowest and wide and max(low.steps, high.steps) > best.steps * _WORTH_A_LOOK:
            return True
        assert best.failures is not None
        return (
            self._scale.whole
            and min(abs(end.value - best.value) for end in ends) < _TEETH
            and (min(low.steps, high.steps) < best.steps or self._steps_are_jagged())
            and min(map(worst_ratio, ends)) < 2
            and bool((best.failures.ratios <= 1 - 2 * best.failures.slack).all())
        )

    def _steps_are_jagged(self) -> bool:
        """Whether some value is slower than both its neighbours."""
        steps = np.array([c.steps for _, c in sorted(self.tried.items()) if c.failures is not None])
        return bool((steps[1:-1] > np.maximum(steps[:-2], steps[2:])).any())

    def _guess(self, low: TriedValue, high: TriedValue) -> float:
        """Where the errors cross their limit, if they are smooth; or else the middle."""
        middle = self._scale.at((self._scale.place(low.value) + self._scale.place(high.value)) / 2)
        last = [one.valid for one in list(self.tried.values())[-3:]]
        creeping = len(self.tried) % 2 == 0 and len(set(last)) == 1
        if low.failures is None or high.failures is None or low.valid == high.valid or creeping:
            return middle
        cell = int((high if low.valid else low).failures.ratios.argmax())  # type: ignore[union-attr]
        a, b = low.failures.ratios[cell], high.failures.ratios[cell]
        if min(a, b) <= 0 or a == b:
            return middle
        aim = 1 - min(low.failures.slack[cell], high.failures.slack[cell]) / 2
        share = math.log(aim / a) / math.log(b / a)
        return low.value + share * (high.value - low.value) if 0 < share < 1 else middle


def worst_ratio(one: TriedValue) -> float:
    """How its failures stand to their limits, in the cell where they stand highest."""
    return math.inf if one.failures is None else float(one.failures.ratios.max())
