"""FixedStream streams, short to write down, and pairs of them that differ in one observation."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Stream


@attrs.frozen
class Stretch:
    """Some values, repeated in turn for this many steps."""

    values: tuple[float, ...]
    steps: int

    def part(self, start: int, end: int) -> "Stretch":
        turn = start % len(self.values)
        return Stretch((self.values[turn:] + self.values[:turn])[: end - start], end - start)


class FiniteFeed(Feed):
    """Observations that end, on which an `AuditRunner` can run trials."""

    length: int
    final: bool
    """Whether the test is told that the data end there, as by `seqsim test --final`."""


@attrs.frozen(slots=False)
class FixedStream(FiniteFeed):
    """The same observations for every trial."""

    stretches: tuple[Stretch, ...]
    final: bool = False

    @classmethod
    def of(cls, *stretches: Stretch) -> "FixedStream":
        return cls(tuple(s.part(0, s.steps) for s in stretches if s.steps > 0))

    @property
    def length(self) -> int:  # type: ignore[override]
        return sum(stretch.steps for stretch in self.stretches)

    @property
    def turns(self) -> list[int]:
        """The last step of each stretch but the final one."""
        return list(itertools.accumulate(stretch.steps for stretch in self.stretches[:-1]))

    @cached_property
    def values(self) -> Floats:
        cycles = [
            np.tile(s.values, -(-s.steps // len(s.values)))[: s.steps] for s in self.stretches
        ]
        return np.concatenate(cycles, dtype=np.float64)

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        # A copy, so that not even a plug-in that writes to its input can change the stream.
        return lambda span: np.tile(self.values[span.start :][: span.width], (len(span.trials), 1))

    def first(self, steps: int) -> "FixedStream":
        return self if steps >= self.length else FixedStream.of(*self._between(0, steps))

    def with_value(self, step: int, value: float) -> "FixedStream":
        if self.values[step - 1] == value:
            return self
        before, after = self._between(0, step - 1), self._between(step, self.length)
        return attrs.evolve(FixedStream.of(*before, Stretch((value,), 1), *after), final=self.final)

    def _between(self, start: int, end: int) -> Iterator[Stretch]:
        for offset, stretch in zip([0, *self.turns], self.stretches, strict=True):
            low, high = max(start - offset, 0), min(end - offset, stretch.steps)
            if low < high:
                yield stretch.part(low, high)

    def written(self) -> list[dict[str, Any]]:
        return [{"values": list(s.values), "steps": s.steps} for s in self.stretches]


@attrs.frozen
class Pair:
    """Neighbouring streams: `base` with each of two values at one step."""

    base: FixedStream
    step: int
    values: tuple[float, float]

    @property
    def streams(self) -> list[FixedStream]:
        return [self.base.with_value(self.step, value) for value in self.values]
