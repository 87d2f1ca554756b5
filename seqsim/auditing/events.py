"""Events on what a trial makes public, and how a witness puts them."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from seqsim.auditing.outputs import Quantity, TrialOutputs
from seqsim.auditing.wording import number
from seqsim.maths.arrays import Bools
from seqsim.model.blocks import Decision


@attrs.frozen
class Window:
    """The event that a trial stops from step `first` to step `last`, with this decision."""

    decision: Decision | None
    """None for either."""
    first: int
    last: int | None
    """None for no limit, which takes in the trials that outlast the stream."""

    def holds(self, outputs: TrialOutputs) -> Bools:
        within = (outputs.steps >= self.first) & (outputs.steps <= (self.last or math.inf))
        return within if self.decision is None else within & (outputs.decisions == self.decision)

    def __str__(self) -> str:
        verb = "stops" if self.decision is None else f"accepts {self.decision.name}"
        if self.last is None:
            return f"goes past step {self.first - 1:,}" if self.first > 1 else "ends in any way"
        if self.first == self.last:
            return f"{verb} at step {self.last:,}"
        if self.first == 1:
            return f"{verb} by step {self.last:,}"
        return f"{verb} at a step from {self.first:,} to {self.last:,}"


ANY_END = Window(None, 1, None)


@attrs.frozen
class NumberRange:
    """The event that a trial gives a number from `least` to `most`. None is no limit."""

    quantity: Quantity
    least: float | None = None
    most: float | None = None
    given: bool = True
    """False for the event that it does not give the number at all."""

    def holds(self, outputs: TrialOutputs) -> Bools:
        values = outputs.of(self.quantity)
        if not self.given:
            return np.isnan(values)
        least = -math.inf if self.least is None else self.least
        return (values >= least) & (values <= (math.inf if self.most is None else self.most))

    def __str__(self) -> str:
        if not self.given:
            return f"does not give {self.quantity}"
        least, most = (end if end is None else number(end) for end in (self.least, self.most))
        if least and most:
            extent = f" as {least}" if least == most else f" as {least} to {most}"
        else:
            extent = f" as {least} or more" if least else f" as {most} or less" if most else ""
        return f"gives {self.quantity}{extent}"


@attrs.frozen
class OutputEvent:
    """The event that a trial ends within a window, with each of some numbers in a range."""

    window: Window = ANY_END
    ranges: tuple[NumberRange, ...] = ()

    def holds(self, outputs: TrialOutputs) -> Bools:
        parts = [self.window.holds(outputs), *(part.holds(outputs) for part in self.ranges)]
        return functools.reduce(np.logical_and, parts)

    def __str__(self) -> str:
        """Words that follow "the test"."""
        ending = [str(self.window)] if self.window != ANY_END or not self.ranges else []
        return ", and ".join([*ending, *map(str, self.ranges)])

    def written(self) -> dict[str, Any]:
        """As it appears in a witness."""
        window = self.window
        fields: dict[str, Any] = {
            "decision": None if window.decision is None else str(window.decision),
            "first_step": window.first,
            "last_step": window.last,
            "text": str(self),
        }
        ranges = [
            part.quantity._asdict() | {"least": part.least, "most": part.most, "given": part.given}
            for part in self.ranges
        ]
        return fields | ({"ranges": ranges} if ranges else {})
