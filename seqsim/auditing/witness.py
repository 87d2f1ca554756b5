"""What an audit found, as a record: for JSON, and in words."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs

from seqsim.auditing.events import OutputEvent
from seqsim.auditing.streams import FixedStream, Stretch
from seqsim.auditing.wording import number
from seqsim.model.blocks import ARM_NAMES
from seqsim.model.problem import Problem

_LONG_REPEAT = 6
_ARMS_SHOWN = 48


@attrs.frozen
class MeasuredStream:
    """One of two neighbouring streams, and how often the event happened on it."""

    stream: FixedStream
    value: float
    """At the step where the two differ."""
    count: int
    limit: float
    """The confidence limit for the event's chance, on the side that is nearer the other's."""


@attrs.frozen
class MeasuredWitness:
    """Two streams that differ at one step, and an event that is likelier on the first."""

    problem: Problem
    arms: str | None
    """A C or a T for each step, unless they come in rounds."""
    step: int
    event: OutputEvent
    likelier: MeasuredStream
    rarer: MeasuredStream
    trials: int

    @property
    def _arm(self) -> str:
        """That of the changed step."""
        if self.arms is not None:
            return ARM_NAMES[self.arms[self.step - 1] == "T"]
        return ARM_NAMES[(self.step - 1) % self.problem.round_size >= self.problem.allocation[0]]

    def written(self) -> dict[str, Any]:
        """As it appears in a row."""

        def side(measured: MeasuredStream) -> dict[str, Any]:
            stream, count = measured.stream.written(), measured.count
            return {"stream": stream, "count": count, "probability": count / self.trials}

        change: dict[str, Any] = {
            "step": self.step,
            "likelier": self.likelier.value,
            "rarer": self.rarer.value,
        }
        fields: dict[str, Any] = {"change": change, "event": self.event.written()}
        if self.problem.arms == 2:
            change["arm"], fields["allocation"] = self._arm, self.problem.ratio
        if self.arms is not None:
            fields["arms"] = self.arms
        if self.likelier.stream.final:
            fields["final"] = True
        return fields | {
            "likelier": side(self.likelier) | {"at_least": self.likelier.limit},
            "rarer": side(self.rarer) | {"at_most": self.rarer.limit},
        }

    def lines(self) -> list[str]:
        """In words, for the terminal and for a failed conformance check."""
        likelier, rarer = self.likelier, self.rarer

        def measured(side: MeasuredStream) -> str:
            return f"{side.count / self.trials:.4g} ({side.count:,} of {self.trials:,})"

        arm = f", in the {self._arm} arm," if self.problem.arms == 2 else ""
        ending = ", and the test is then closed early" if likelier.stream.final else ""
        return [
            *self._order_of_arms(),
            f"Stream A: {', then '.join(map(_stretch, likelier.stream.stretches))}{ending}",
            f"Stream B: the same, but step {self.step:,}{arm} is {number(rarer.value)}, "
            f"not {number(likelier.value)}",
            f"Event: the test {self.event}",
            f"P(event | A) = {measured(likelier)}, at least {likelier.limit:.4g}",
            f"P(event | B) = {measured(rarer)}, at most {rarer.limit:.4g}",
        ]

    def _order_of_arms(self) -> list[str]:
        if self.problem.arms == 1:
            return []
        if self.arms is None:
            return [
                "Arms: in rounds of {} control, then {} treated".format(*self.problem.allocation)
            ]
        more = "… (--json has them all)" if len(self.arms) > _ARMS_SHOWN else ""
        return [f"Arms, C for control and T for treated: {self.arms[:_ARMS_SHOWN]}{more}"]


def _stretch(stretch: Stretch) -> str:
    words = _in_turn(stretch.values, stretch.steps)
    if stretch.if_treated:
        return f"{words} for controls but {_in_turn(stretch.if_treated, stretch.steps)} if treated"
    return words


def _in_turn(values: Sequence[float], steps: int) -> str:
    if len(values) == 1:
        return _repeated(values[0], steps)
    groups = [(value, len(list(same))) for value, same in itertools.groupby(values)]
    pattern = " ".join(
        _repeated(value, n) if n >= _LONG_REPEAT else " ".join([number(value)] * n)
        for value, n in groups
    )
    return pattern if steps == len(values) else f"({pattern}) in turn for {steps:,} steps"


def _repeated(value: float, times: int) -> str:
    return number(value) + (f"×{times:,}" if times > 1 else "")
