"""The choice of a size and of boundaries. It reads no data, so it costs no privacy."""

import functools
import math
from collections.abc import Iterator
from statistics import NormalDist

import attrs

from seqsim import InputError, Problem
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.lattice import LatticeWalk
from seqsim_builtin.group_sequential.rule import GRID, StoppingRule
from seqsim_builtin.group_sequential.spending import LEAST_SHARE, Spending, normal_boundaries, spent
from seqsim_builtin.group_sequential.type_one import HIGHEST, BoundarySearch

MOST_STEPS = 10**9
_SIZES = 16


@attrs.frozen
class SizedRule:
    """A rule with all its boundaries, and its chance of missing H1 at the planning rates."""

    rule: StoppingRule
    miss: float

    @property
    def has_power(self) -> bool:
        return self.miss <= self.rule.problem.beta * (1 - 1e-9)


def fixed_rounds(problem: Problem, epsilon: float | None) -> float:
    """The rounds that one look needs, by the normal formula."""
    rule, inverse = StoppingRule(problem, epsilon, (1,)), NormalDist().inv_cdf
    (a, b), (h0, h1) = rule.allocation, rule.planned
    pooled = (a * h0 + b * h1) / (a + b) if a else h0
    variances = rule.round_variance(pooled, pooled), rule.round_variance(h0, h1)
    rounds = 1.0
    for _ in range(60):
        null, hoped = (math.sqrt(rounds * v + rule.noise_variance(0)) for v in variances)
        needed = -inverse(problem.alpha) * null - inverse(problem.beta) * hoped
        rounds = min(max(needed / (rule.gain * abs(h1 - h0)), 1.0), 1e30)
    return rounds


class Sizer:
    """The designs of one problem and one set of options, by their number of rounds."""

    def __init__(
        self,
        problem: Problem,
        epsilon: float | None,
        looks: int,
        spending: Spending,
        futility: bool,
    ) -> None:
        self._problem, self._epsilon, self._looks = problem, epsilon, looks
        self._spending, self._futility = spending, futility
        self._shape = normal_boundaries(spending, problem.alpha, looks)
        self._search = BoundarySearch(self._shape[-1])

    def sized(self, rounds: int) -> SizedRule:
        """The design of this size, whatever its power."""
        *_, rule = self._rising(rounds)
        return self._with_futility(rule)

    def smallest(self) -> SizedRule:
        """The design of the least size, of those tried, that has the power.

        Power is a sawtooth in the size. So this finds one size at which it crosses the target,
        and then works upward from as far below that as a tooth can reach.
        """
        crossing = self._crossing()
        rule = StoppingRule.spaced(self._problem, self._epsilon, crossing, self._looks)
        drift = crossing * rule.gain * abs(self._problem.h1 - self._problem.h0)
        # Two arms take the worst of many rates, which leaves little of the teeth.
        reach = math.ceil(crossing * (2.5 if self._problem.arms == 1 else 1.0) / drift)
        # One look at one arm is cheap, and the last resort under a cap, so it misses no size.
        sizes = 40 * _SIZES if self._problem.arms == self._looks == 1 else _SIZES
        stride = max(math.ceil(reach / sizes), crossing // (60 * sizes))
        rounds = max(crossing - math.ceil(reach / stride) * stride, self._looks)
        while (found := self._powered(rounds)) is None:
            rounds += max(stride, (rounds - crossing - reach) // 8)
        return found

    def _crossing(self) -> int:
        """A size that has about the power, going by the rates that have been worst so far."""
        problem, inverse = self._problem, NormalDist().inv_cdf
        rounds = max(round(1.1 * fixed_rounds(problem, self._epsilon)), self._looks)
        fails, meets = self._looks - 1, MOST_STEPS + 1
        for attempt in range(60):
            rising = self._rising(rounds)
            rule = next(rising)
            if attempt == 1:  # Near enough now for its worst rates to be of use.
                rule = next(rising, rule)
            found = self._with_futility(rule)
            fails, meets = (fails, rounds) if found.has_power else (rounds, meets)
            if meets - fails <= max(1, rounds // 2000):
                break
            reached = -inverse(problem.alpha) - inverse(min(max(found.miss, 1e-300), 1 - 1e-9))
            needed = -inverse(problem.alpha) - inverse(problem.beta)
            guess = round(rounds * min(max(needed / max(reached, 1e-9), 0.5), 2) ** 1.8)
            if meets <= MOST_STEPS and fails >= self._looks and attempt > 4:
                guess = (fails + meets) // 2
            least = max(1, rounds // 4000) * 2 ** max(attempt - 4, 0) if meets > MOST_STEPS else 1
            rounds = min(max(guess, fails + least), meets - 1)
        return meets

    def _powered(self, rounds: int) -> SizedRule | None:
        found = None
        for rule in self._rising(rounds):
            if not (found := self._with_futility(rule)).has_power:
                return None
        return found

    def _rising(self, rounds: int) -> Iterator[StoppingRule]:
        if rounds * self._problem.round_size > MOST_STEPS:
            fix = "move h0 and h1 apart, or allow larger errors or a larger epsilon"
            raise InputError(f"the trial would need over {MOST_STEPS:,} observations", fix=fix)
        spaced = StoppingRule.spaced(self._problem, self._epsilon, rounds, self._looks)

        def member(level: int) -> StoppingRule:
            scaled = (level * (z / self._shape[-1]) for z in self._shape)
            return attrs.evolve(spaced, upper=tuple(_boundary(level) for level in scaled))

        return self._search.rising(member)

    def _with_futility(self, rule: StoppingRule) -> SizedRule:
        """With lower boundaries that spend β under the law at the planning rates."""
        walk, beta = laws.start_walk(rule, rule.planned), self._problem.beta
        lowers, miss = [], walk.error if isinstance(walk, LatticeWalk) else 0.0
        for k, upper in enumerate(rule.upper, 1):
            walk.advance()
            if k == self._looks:
                lower = upper
            else:
                allowed = spent(self._spending, beta, k / self._looks) - miss
                wanted = self._futility and allowed > LEAST_SHARE * beta
                lower = min(walk.quantile(allowed), upper) if wanted else -math.inf
            miss += walk.stop(lower, upper)[0]
            lowers.append(lower)
        return SizedRule(attrs.evolve(rule, lower=tuple(lowers)), miss)


def _boundary(level: float) -> float:
    return math.ceil(level - 1e-6) / GRID if level < HIGHEST else math.inf


@functools.lru_cache(maxsize=32)
def ended_early(rule: StoppingRule, rounds: int) -> StoppingRule:
    """The rule with a last look after these rounds, which spends the rest of α.

    If a look was taken just there, that one becomes the last, and nothing more is released.
    """
    earlier = rule.until(sum(planned < rounds for planned in rule.rounds) - 1)
    lowest, highest = 0.0, math.inf
    if rounds in rule.rounds:  # The trials beyond that look's own boundaries have stopped.
        look = len(earlier.rounds)
        lowest, highest = rule.lower[look] + 1 / GRID, rule.upper[look]

    def member(level: int) -> StoppingRule:
        last = min(max(_boundary(level), round(lowest, 6)), highest)
        parts = (*earlier.rounds, rounds), (*earlier.upper, last), (*earlier.lower, last)
        return StoppingRule(rule.problem, rule.epsilon, *parts)

    *_, ended = BoundarySearch(-NormalDist().inv_cdf(rule.problem.alpha)).rising(member)
    return ended
