"""The pairs of streams worth trying, fitted to when the agent is seen to stop."""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqsim.auditing.outputs import FIRST_LOOK_STEP
from seqsim.auditing.patterns import Pattern, Patterns
from seqsim.auditing.runner import BUDGET, FEWEST, AuditRunner, Cost, EndCounts
from seqsim.auditing.streams import FixedStream, Pair, Stretch
from seqsim.model.blocks import Decision
from seqsim.model.rng import derive_seed

_PILOT_SHARE = 0.1


@attrs.frozen
class Candidates:
    """The pairs with which a search begins."""

    costs: dict[Pair, Cost]
    """Of running either stream of each pair, the plainest pair first."""
    cut_short: bool
    """Whether the agent usually outlasts the longest streams, with `max_steps` further still."""


def candidates(runner: AuditRunner) -> Candidates:
    patterns = Patterns(runner.problem, runner.assignment.in_rounds)
    one_way = {
        pattern: _piloted(runner, FixedStream.of(patterns.stretch(pattern, runner.longest)))
        for pattern in (patterns.falling, patterns.rising)
    }
    bases = dict(one_way.values())
    shapes = _Shapes(runner, patterns, {pattern: ends for pattern, (_, ends) in one_way.items()})
    for shape in dict.fromkeys(shapes.all()):
        work = sum(runner.cost_model.cost(ends).of(ends.trials) for ends in bases.values())
        if work > _PILOT_SHARE * BUDGET:
            break
        bases.update([_piloted(runner, shape)])
    # The streams take turns, so that a search that can afford only the first pairs sees each.
    turns = itertools.zip_longest(
        *(_pairs(runner, patterns, base, bases[base], number) for number, base in enumerate(bases))
    )
    costs = {
        pair: runner.cost_model.cost(bases[pair.base])
        for pair in itertools.chain(*turns)
        if pair is not None
    }
    outlasts = all(ends.decided < ends.trials / 2 for _, ends in one_way.values())
    return Candidates(costs, outlasts and runner.longest < runner.problem.max_steps)


def _piloted(runner: AuditRunner, stream: FixedStream) -> tuple[FixedStream, EndCounts]:
    """The stream, cut a little after the last stop seen, and how trials end on it."""
    ends = runner.pilot(stream, "pilot")
    length = min(math.ceil(1.5 * ends.quantile(1)) + 8, stream.length)
    return stream.first(length), attrs.evolve(ends, counts=ends.counts[:, : length + 2])


@attrs.frozen
class _Shapes:
    """Makes the streams to be changed, from how trials end on the falling and the rising one."""

    runner: AuditRunner
    patterns: Patterns
    one_way: dict[Pattern, EndCounts]

    def all(self) -> Iterator[FixedStream]:
        """The most useful first, since the budget may not reach the last."""
        problem, patterns = self.runner.problem, self.patterns
        falling, rising = patterns.falling, patterns.rising
        numbers = any(ends.sample.numbers for ends in self.one_way.values())
        if numbers:
            # The first estimate has the least noise in it, and is the quickest to reach.
            yield self._ending(then=patterns.neutral).first(self._first_look)
        yield from self._closed_early()
        # Adding streams for any other agent would change the findings of published seeds.
        if numbers or problem.arms == 2 or problem.bounds is not None:
            yield from self._borderline(rising, falling)
            yield from self._borderline(falling, rising)
        if problem.arms == 2:
            yield from (self._ending(then=patterns.round(x, x)) for x in patterns.levels)
        if problem.bounds is not None:
            means = patterns.rounded(problem.h0), patterns.rounded(problem.h1)
            yield self._ending(then=patterns.round(*means))
        yield self._ending(self._climb(rising, 0.5), then=falling)
        yield self._lingering(falling, 0.3, 0.3)
        yield self._drawn(problem.h1)
        yield self._ending(then=patterns.neutral)
        yield self._lingering(rising, 0.03, 1)
        yield self._ending(self._climb(falling, 0.5), then=rising)
        yield self._lingering(rising, 0.3, 0.3)
        yield self._drawn(problem.treated_mean("h0"))
        yield self._lingering(falling, 0.03, 1)

    @property
    def _length(self) -> int:
        slowest = max(ends.quantile(0.9) for ends in self.one_way.values())
        return min(8 * slowest + 64, self.runner.longest)

    @property
    def _first_look(self) -> int:
        """The first step at which a trial was seen to publish figures or to stop."""
        steps = [ends.quantile(1e-9) for ends in self.one_way.values()]
        for ends in self.one_way.values():
            if FIRST_LOOK_STEP in ends.sample.numbers:
                steps.append(int(np.nanmin(ends.sample.of(FIRST_LOOK_STEP))))
        return min(steps)

    def _affords(self, runs: int, steps: int) -> bool:
        """Whether so many runs of a few trials are a fair price for finding one stream."""
        work = runs * self.runner.cost_model.cost_of(steps, steps).of(FEWEST)
        return work <= _PILOT_SHARE * BUDGET / 2

    def _whole_rounds(self, steps: int) -> int:
        """Rounded down, so that the pattern that comes next keeps its arms."""
        return steps - steps % self.runner.problem.round_size

    def _ending(self, *stretches: Stretch, then: Pattern) -> FixedStream:
        last = self.patterns.stretch(then, self._length)
        return FixedStream.of(*stretches, last).first(self._length)

    def _climb(self, pattern: Pattern, quantile: float) -> Stretch:
        """Up to just before this share of trials have stopped."""
        steps = self._whole_rounds(self.one_way[pattern].quantile(quantile) - 1)
        return self.patterns.stretch(pattern, steps)

    def _lingering(self, pattern: Pattern, quantile: float, share: float) -> FixedStream:
        climb = self._climb(pattern, quantile)
        steps = self._whole_rounds(math.ceil(share * climb.steps) + 4)
        return self._ending(
            climb, self.patterns.stretch(self.patterns.neutral, steps), then=pattern
        )

    def _drawn(self, mean: float) -> FixedStream:
        seed = derive_seed(self.runner.seed, "audit stream", mean)
        return self._ending(then=self.patterns.drawn(mean, seed))

    def _closed_early(self) -> Iterator[FixedStream]:
        """Streams that end before the first look and after it, if the agent then decides."""
        for steps in (self._first_look // 2, self._first_look * 3 // 2):
            steps = self._whole_rounds(min(steps, self._length))
            if steps and self._affords(2, steps):
                stream = self._ending(then=self.patterns.neutral).first(steps)
                closed = attrs.evolve(stream, final=True)
                before, after = (self.runner.tally(s, FEWEST, "closing") for s in (stream, closed))
                if after.decided > before.decided:
                    yield closed

    def _borderline(self, first: Pattern, then: Pattern) -> Iterator[FixedStream]:
        """One way and then the other, turning where either decision is as likely.

        A test that looks seldom is near a boundary on few streams, so this one is found by
        bisection.
        """
        size, stretch = self.runner.problem.round_size, self.patterns.stretch
        favoured = int(np.argmax(self.one_way[first].counts[: Decision.H1 + 1].sum(axis=1)))
        usual = self.one_way[first].quantile(0.5)
        too_few, enough = 0, max(usual // size, 1)
        if not self._affords(enough.bit_length(), usual):
            return
        while enough - too_few > 1:
            rounds = (too_few + enough) // 2
            stream = self._ending(stretch(first, rounds * size), then=then).first(usual)
            ends = self.runner.tally(stream, FEWEST, "borderline")
            if ends.counts[favoured].sum() < ends.trials / 2:
                too_few = rounds
            else:
                enough = rounds
        yield self._ending(stretch(first, enough * size), then=then)


def _pairs(
    runner: AuditRunner, patterns: Patterns, base: FixedStream, ends: EndCounts, number: int
) -> Iterator[Pair]:
    """A stream changed early, in the middle, near the usual stop and after each turn."""
    problem, usual = patterns.problem, ends.quantile(0.5)
    steps = [1, usual, ends.quantile(0.1), (usual + 1) // 2, ends.quantile(0.9)]
    steps += [turn + 1 for turn in base.turns]
    if problem.arms == 2:
        # The first round is changed in both arms, and the others in one arm or the other.
        steps = [
            min(_in_arm(runner, step, treated=turn % 2 == 1), base.length)
            for turn, step in enumerate([1, *steps], number)
        ]
    yield from (Pair(base, step, patterns.extremes) for step in steps)
    if problem.bounds is not None:
        # A sum of squares about the middle may be the same at the two bounds.
        middle = patterns.rounded(patterns.middle)
        yield Pair(base, steps[0], (middle, problem.bounds[number // 2 % 2]))


def _in_arm(runner: AuditRunner, step: int, *, treated: bool) -> int:
    """The arm's first step in this step's round or, with arms in any order, its nearest."""
    if runner.arms is None:
        start = step - (step - 1) % runner.problem.round_size
        return start + runner.problem.allocation[0] if treated else start
    own = 1 + np.flatnonzero(runner.arms == treated)
    return int(own[np.abs(own - step).argmin()]) if len(own) else step
