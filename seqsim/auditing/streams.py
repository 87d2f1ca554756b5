"""Fixed streams, short to write down, and pairs of them that differ in one observation."""

import abc
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Span
from seqsim.model.rng import Rng
from seqsim.model.source import Stream


@attrs.frozen
class Stretch:
    """Some values, repeated in turn for this many steps."""

    values: tuple[float, ...]
    steps: int
    if_treated: tuple[float, ...] = ()
    """With arms in any order, what takes the place of each value at a step that is treated."""

    def part(self, start: int, end: int) -> "Stretch":
        turn, steps = start % len(self.values), end - start
        values, if_treated = ((v[turn:] + v[:turn])[:steps] for v in (self.values, self.if_treated))
        return Stretch(values, steps, () if if_treated == values else if_treated)

    def written(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"values": list(self.values), "steps": self.steps}
        if self.if_treated:
            fields["if_treated"] = list(self.if_treated)
        return fields


class FiniteFeed(abc.ABC):
    """Observations that end, on which an `AuditRunner` can run trials."""

    length: int
    final: bool
    """Whether the test is told that the data end there, as by `seqsim test --final`."""

    @abc.abstractmethod
    def start(self, rng: Rng, arms: Bools | None) -> Stream:
        """`arms` has who is treated at each step of a fixed stream, unless they come in rounds."""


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
        return np.concatenate([_cycled(s.values, s.steps) for s in self.stretches])

    @cached_property
    def if_treated(self) -> Floats:
        return np.concatenate([_cycled(s.if_treated or s.values, s.steps) for s in self.stretches])

    def start(self, rng: Rng, arms: Bools | None) -> Stream:
        def rows(steps: np.ndarray, span: Span) -> np.ndarray:
            # A copy, so that not even a plug-in that writes to its input can change the stream.
            return np.tile(steps[span.start :][: span.width], (len(span.trials), 1))

        if arms is None:
            return lambda span: rows(self.values, span)
        values = np.where(arms[: self.length], self.if_treated, self.values)
        return lambda span: (rows(values, span), rows(arms, span))

    def first(self, steps: int) -> "FixedStream":
        return self if steps >= self.length else FixedStream.of(*self._between(0, steps))

    def with_value(self, step: int, value: float) -> "FixedStream":
        if self.values[step - 1] == self.if_treated[step - 1] == value:
            return self
        before, after = self._between(0, step - 1), self._between(step, self.length)
        return attrs.evolve(FixedStream.of(*before, Stretch((value,), 1), *after), final=self.final)

    def _between(self, start: int, end: int) -> Iterator[Stretch]:
        for offset, stretch in zip([0, *self.turns], self.stretches, strict=True):
            low, high = max(start - offset, 0), min(end - offset, stretch.steps)
            if low < high:
                yield stretch.part(low, high)

    def written(self) -> list[dict[str, Any]]:
        return [stretch.written() for stretch in self.stretches]


def _cycled(values: tuple[float, ...], steps: int) -> Floats:
    return np.tile(np.array(values, np.float64), -(-steps // len(values)))[:steps]


@attrs.frozen
class Pair:
    """Neighbouring streams: `base` with each of two values at one step."""

    base: FixedStream
    step: int
    values: tuple[float, float]

    @property
    def streams(self) -> list[FixedStream]:
        return [self.base.with_value(self.step, value) for value in self.values]
