"""The exact law of the running noisy counts, carried from look to look."""

import functools
import itertools
import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.contrast import CountContrast, Rates
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import GRID, StoppingRule


@attrs.frozen(eq=False)
class CountLaw:
    """The chances of consecutive whole numbers."""

    first: int
    chances: Floats
    lost: float = 0.0
    """A bound on the chance that was dropped from its tails."""

    @property
    def counts(self) -> Floats:
        return np.arange(self.first, self.first + len(self.chances), dtype=np.float64)

    def plus(self, other: "CountLaw", tail: float) -> "CountLaw":
        """The law of the sum, less up to `tail` at each end."""
        chances = np.convolve(self.chances, other.chances)
        return CountLaw(self.first + other.first, chances, self.lost + other.lost).trimmed(tail)

    def trimmed(self, tail: float) -> "CountLaw":
        start = int(self.chances.cumsum().searchsorted(tail))
        end = len(self.chances) - int(self.chances[::-1].cumsum().searchsorted(tail))
        return CountLaw(self.first + start, self.chances[start:end], self.lost + 2 * tail)


def binomial(size: int, rate: float) -> CountLaw:
    """Out to where the chances are below 1e-30."""
    if rate in (0, 1):
        return CountLaw(round(size * rate), np.ones(1))
    reach = 12 * math.sqrt(size * rate * (1 - rate)) + 40
    first, last = max(int(size * rate - reach), 0), min(int(size * rate + reach), size)
    k = np.arange(first + 1, last + 1)
    logs = np.zeros(len(k) + 1)
    np.cumsum(np.log((size + 1 - k) / k) + (math.log(rate) - math.log1p(-rate)), out=logs[1:])
    chances = np.exp(logs - logs.max())
    return CountLaw(first, chances / chances.sum())


def geometric(epsilon: float, tail: float) -> CountLaw:
    reach = int(-math.log(tail) / epsilon)
    chances = math.tanh(epsilon / 2) * np.exp(-epsilon * np.abs(np.arange(-reach, reach + 1)))
    return CountLaw(-reach, chances, 2 * tail)


@functools.lru_cache(maxsize=64)
def _arm(
    sizes: tuple[tuple[int, int], ...], rate: float, epsilon: float | None, tail: float
) -> list[tuple[CountLaw, CountLaw]]:
    """For each look, the laws of what is added to an arm's count and of the count, if none stops.

    `sizes` has the arm's people and its releases up to each look.
    """

    @functools.cache
    def added(people: int, releases: int) -> CountLaw:
        law = binomial(people, rate).trimmed(tail)
        if epsilon is not None:
            for _ in range(releases):
                law = law.plus(geometric(epsilon, tail), tail)
        return law

    steps = [added(*step) for step in np.diff([(0, 0), *sizes], axis=0).tolist()]
    totals = itertools.accumulate(steps, lambda total, step: total.plus(step, tail))
    return list(zip(steps, totals, strict=True))


def _transition(before: CountLaw, release: CountLaw, after: CountLaw) -> Floats:
    """The matrix of the chances of going from each count before (rows) to each count after."""
    rows, columns = len(before.chances), len(after.chances)
    padded = np.zeros(2 * rows + len(release.chances))
    padded[rows : rows + len(release.chances)] = release.chances
    start = rows + after.first - before.first - release.first
    size = padded.itemsize
    return as_strided(padded[start:], (rows, columns), (-size, size)).copy()


def work(rule: StoppingRule, rates: Rates, tail: float) -> float:
    """Roughly the floating-point operations of a `LatticeWalk`, at a matrix product's speed."""
    if rule.problem.bounds is not None:
        return math.inf
    depth, noise = -math.log(tail), rule.sums.noise

    def width(people: int, releases: int, rate: float) -> float:
        variance = people * rate * (1 - rate) + releases * noise
        reach = 0 if rule.epsilon is None else depth / rule.epsilon
        return 2 * math.hypot(math.sqrt(1.7 * depth * variance), reach) + 1

    total = 0.0
    # Farrington and Manning's z solves a cubic at each point.
    each = 150 if rule.problem.margin is None else 600
    for look, (control, treated, releases) in enumerate(rule.sizes):
        c, t = width(control, releases, rates[0]), width(treated, releases, rates[1])
        if rule.problem.arms == 1:
            total += 12 * t * t
        else:
            total += c * t * (1.5 * (c + t) * (look > 0) + each) + 15 * (c * c + t * t)
    return total


class LatticeWalk:
    """The joint law of the running noisy counts, on the trials that have not stopped.

    `mass` has a row for each count of the controls and a column for each count of the treated.
    With one arm it is a vector.
    """

    def __init__(self, rule: StoppingRule, rates: Rates, tail: float) -> None:
        self._rule = rule
        self._arms = [
            _arm(tuple((at[arm], at.releases) for at in rule.sizes), rates[arm], rule.epsilon, tail)
            for arm in (0, 1)[-rule.problem.arms :]
        ]
        self.look = -1
        self.mass: Floats = np.ones(1)
        self._z: Floats | None = None

    @property
    def error(self) -> float:
        """A bound on the mass that is dropped by the last look."""
        return sum(arm[-1][1].lost for arm in self._arms)

    @property
    def counts(self) -> list[Floats]:
        """What each axis of `mass` stands for."""
        return [arm[self.look][1].counts for arm in self._arms]

    def advance(self) -> None:
        """Go on to the next look."""
        self.look, self._z = self.look + 1, None
        look = self.look
        if look == 0:
            laws = [arm[0][1].chances for arm in self._arms]
            self.mass = np.outer(*laws) if len(laws) == 2 else laws[0].copy()
        elif len(self._arms) == 1:
            (_, before), (release, after) = self._arms[0][look - 1 : look + 1]
            start = after.first - before.first - release.first
            self.mass = np.convolve(self.mass, release.chances)[start : start + len(after.chances)]
        else:
            control, treated = self._arms
            down = _transition(control[look - 1][1], *control[look])
            across = (
                down if treated is control else _transition(treated[look - 1][1], *treated[look])
            )
            self.mass = down.T @ self.mass @ across

    @property
    def z(self) -> Floats:
        """The statistic at each point, to the bit as a running test computes it."""
        if self._z is None:
            contrast, counts = self._rule.at(self.look), self.counts
            totals = Totals(counts[0][:, None] if len(counts) == 2 else 0.0, counts[-1])
            if len(counts) == 1 or self._rule.problem.margin is not None:
                self._z = contrast.z(totals)
            else:
                assert isinstance(contrast, CountContrast)
                control, treated = counts
                ones = control[0] + treated[0] + np.arange(len(control) + len(treated) - 1)
                sd = contrast.pooled_sd(ones)
                self._z = contrast.value(totals)
                self._z /= as_strided(sd, self.mass.shape, sd.strides * 2)
        return self._z

    def remove(self, where: NDArray[np.bool_]) -> float:
        """Stop the trials at these points, and give their chance."""
        chance = float(self.mass[where].sum())
        self.mass[where] = 0.0
        return chance

    def stop(self, lower: float, upper: float) -> tuple[float, float]:
        """Stop the trials outside these boundaries, and give the chances of H0 and of H1."""
        h1 = self.remove(self.z >= upper) if upper < math.inf else 0.0
        return self.remove(self.z <= lower) if lower > -math.inf else 0.0, h1

    def quantile(self, chance: float) -> float:
        """The greatest boundary on the grid that has no more than this chance at or below it."""
        reach = 20 * GRID
        # The allowance puts a z that is on the grid, but for rounding, on the safe side.
        places = np.ceil(np.clip(self.z.ravel() * GRID - 1e-6, -reach, reach)).astype(np.intp)
        least = int(places.min())
        below = np.bincount(places - least, self.mass.ravel()).cumsum()
        fitting = int(below.searchsorted(chance, side="right"))
        if fitting == 0 or below[fitting - 1] == 0:
            return -math.inf
        return math.inf if fitting == len(below) else (least + fitting - 1) / GRID
