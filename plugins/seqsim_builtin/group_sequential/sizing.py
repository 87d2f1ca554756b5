"""The choice of a size and of boundaries. It reads no data, so it costs no privacy."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import attrs

from seqsim import InputError, Problem
from seqsim_builtin.group_sequential import MOST_STEPS, laws
from seqsim_builtin.group_sequential.lattice import LatticeWalk
from seqsim_builtin.group_sequential.rule import StoppingRule, on_grid
from seqsim_builtin.group_sequential.spending import LEAST_SHARE, Shape
from seqsim_builtin.group_sequential.type_one import BoundarySearch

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
    rule, inverse = StoppingRule.in_rounds(problem, epsilon, (1,)), NormalDist().inv_cdf
    one, (a, b, _), (h0, h1) = rule.at(0), rule.sizes[0], rule.planned
    pooled = (a * h0 + b * h1) / (a + b) if a else h0
    variances = one.variance(pooled, pooled), one.variance(h0, h1)
    rounds = 1.0
    for _ in range(60):
        null, hoped = (math.sqrt(rounds * v + one.noise) for v in variances)
        needed = -inverse(problem.alpha / problem.sides) * null - inverse(problem.beta) * hoped
        rounds = min(max(needed / (float(one.gain) * _distance(problem)), 1.0), 1e30)
    return rounds


def _distance(problem: Problem) -> float:
    """From the edge of H0 to the hoped-for effect."""
    return abs(problem.h1 - problem.h0 - (problem.margin or 0))


class Sizer:
    """The designs of one problem and one set of options, by their number of rounds."""

    def __init__(self, problem: Problem, epsilon: float | None, shape: Shape) -> None:
        self._problem, self._epsilon, self._shape = problem, epsilon, shape
        self._alpha = problem.alpha / problem.sides
        self._nominal = shape.nominal(self._alpha)
        self._search = BoundarySearch(self._nominal[-1])

    def sized(self, rounds: int) -> SizedRule:
        """The design of this size, whatever its power."""
        *_, rule = self._rising(rounds)
        if self._leaves_no_alpha(rule):
            raise InputError(
                "z is so far from normal in this trial that these boundaries alone use up alpha",
                key="efficacy",
                fix="raise them, or leave out `efficacy` so that `spending` sets them",
            )
        return self._with_futility(rule)

    def smallest(self) -> SizedRule:
        """The design of the least size, of those tried, that has the power.

        Power is a sawtooth in the size. So this finds one size at which it crosses the target,
        and then works upward from as far below that as a tooth can reach.
        """
        crossing = self._crossing()
        drift = self._unbounded(crossing).at(-1).gain * _distance(self._problem)
        # Two arms take the worst of many rates, which leaves little of the teeth.
        reach = math.ceil(crossing * (2.5 if self._problem.arms == 1 else 1.0) / drift)
        # One look at one arm is cheap, and the last resort under a cap, so it misses no size.
        sizes = 40 * _SIZES if self._problem.arms == self._shape.looks == 1 else _SIZES
        stride = max(math.ceil(reach / sizes), crossing // (60 * sizes))
        rounds = max(crossing - math.ceil(reach / stride) * stride, self._shape.least_rounds)
        while (found := self._powered(rounds)) is None:
            rounds += max(stride, (rounds - crossing - reach) // 8)
            if self._shape.efficacy is not None and rounds > 1.25 * crossing + reach:
                self.sized(rounds)  # Which refuses boundaries that only a far larger trial allows.
        return found

    def _crossing(self) -> int:
        """A size that has about the power, going by the rates that have been worst so far."""
        problem, inverse, fewest = self._problem, NormalDist().inv_cdf, self._shape.least_rounds
        rounds = max(round(1.1 * fixed_rounds(problem, self._epsilon)), fewest)
        fails, meets = fewest - 1, MOST_STEPS + 1
        for attempt in range(60):
            rising = self._rising(rounds)
            rule = next(rising)
            if attempt == 1:  # Near enough now for its worst rates to be of use.
                rule = next(rising, rule)
            if self._leaves_no_alpha(rule):  # A size nearby may leave some.
                rule = attrs.evolve(rule, upper=self._nominal)
            found = self._with_futility(rule)
            fails, meets = (fails, rounds) if found.has_power else (rounds, meets)
            if meets - fails <= max(1, rounds // 2000):
                break
            reached = -inverse(self._alpha) - inverse(min(max(found.miss, 1e-300), 1 - 1e-9))
            needed = -inverse(self._alpha) - inverse(problem.beta)
            guess = round(rounds * min(max(needed / max(reached, 1e-9), 0.5), 2) ** 1.8)
            if meets <= MOST_STEPS and fails >= fewest and attempt > 4:
                guess = (fails + meets) // 2
            least = max(1, rounds // 4000) * 2 ** max(attempt - 4, 0) if meets > MOST_STEPS else 1
            rounds = min(max(guess, fails + least), meets - 1)
        return meets

    def _powered(self, rounds: int) -> SizedRule | None:
        found = None
        for rule in self._rising(rounds):
            if self._leaves_no_alpha(rule) or not (found := self._with_futility(rule)).has_power:
                return None
        return found

    def _rising(self, rounds: int) -> Iterator[StoppingRule]:
        if rounds * self._problem.round_size > MOST_STEPS:
            fix = "move h0 and h1 apart, or allow larger errors or a larger epsilon"
            raise InputError(f"the trial would need over {MOST_STEPS:,} observations", fix=fix)
        unbounded, given = self._unbounded(rounds), self._shape.efficacy

        def member(level: int) -> StoppingRule:
            if given is not None:
                return attrs.evolve(unbounded, upper=(*given, on_grid(level)))
            scaled = (level * (z / self._nominal[-1]) for z in self._nominal)
            return attrs.evolve(unbounded, upper=tuple(on_grid(level) for level in scaled))

        return self._search.rising(member)

    def _leaves_no_alpha(self, rule: StoppingRule) -> bool:
        """Whether the given boundaries alone err too often at this size."""
        return self._shape.efficacy is not None and rule.upper[-1] == math.inf

    def _unbounded(self, rounds: int) -> StoppingRule:
        return StoppingRule.in_rounds(self._problem, self._epsilon, self._shape.rounds(rounds))

    def _with_futility(self, rule: StoppingRule) -> SizedRule:
        """With its lower boundaries: as given, or spending β at the planning rates."""
        walk, beta, shape = laws.start_walk(rule, rule.planned), self._problem.beta, self._shape
        lowers, miss = [], walk.error if isinstance(walk, LatticeWalk) else 0.0
        for look, upper in enumerate(rule.upper[:-1]):
            walk.advance()
            lower = shape.futility_z[look] if shape.futility_z else -math.inf
            allowed = shape.beta_spent(beta, look) - miss
            if allowed > LEAST_SHARE * beta:
                lower = walk.quantile(allowed)
            lowers.append(min(lower, upper))
            # With two sides, a stop on the side that was not hoped for is a miss.
            miss += walk.stop(-upper if self._problem.sides == 2 else lowers[-1], upper)[0]
        walk.advance()
        last = rule.upper[-1]
        miss += walk.stop(last, last)[0]
        return SizedRule(attrs.evolve(rule, lower=(*lowers, last)), miss)
