"""A witness in words, for the terminal and for a failed conformance check."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

_LONG_REPEAT = 6
_ARMS_SHOWN = 48


def bound(epsilon: float) -> str:
    """Rounded down, so that it stays a lower bound."""
    return f"{math.floor(1000 * epsilon) / 1000:.3f}"


def witness_lines(witness: Mapping[str, Any], trials: int) -> list[str]:
    change, likelier, rarer = witness["change"], witness["likelier"], witness["rarer"]

    def measured(side: Mapping[str, Any]) -> str:
        return f"{side['probability']:.4g} ({side['count']:,} of {trials:,})"

    arms, arm = [], ""
    if "arm" in change:
        control, treated = witness["allocation"].split(":")
        arms = [f"Arms: in rounds of {control} control, then {treated} treated"]
        if order := witness.get("arms"):
            more = "… (--json has them all)" if len(order) > _ARMS_SHOWN else ""
            arms = [f"Arms, C for control and T for treated: {order[:_ARMS_SHOWN]}{more}"]
        arm = f", in the {change['arm']} arm,"
    ending = ", and the test is then closed early" if witness.get("final") else ""
    return [
        *arms,
        f"Stream A: {_stream(likelier['stream'])}{ending}",
        f"Stream B: the same, but step {change['step']:,}{arm} is {number(change['rarer'])}, "
        f"not {number(change['likelier'])}",
        f"Event: the test {witness['event']['text']}",
        f"P(event | A) = {measured(likelier)}, at least {likelier['at_least']:.4g}",
        f"P(event | B) = {measured(rarer)}, at most {rarer['at_most']:.4g}",
    ]


def _stream(stretches: Sequence[Mapping[str, Any]]) -> str:
    def words(values: Sequence[float], steps: int, if_treated: Sequence[float] = ()) -> str:
        if if_treated:
            return f"{words(values, steps)} for controls but {words(if_treated, steps)} if treated"
        if len(values) == 1:
            return _repeated(values[0], steps)
        groups = [(value, len(list(same))) for value, same in itertools.groupby(values)]
        pattern = " ".join(
            _repeated(value, n) if n >= _LONG_REPEAT else " ".join([number(value)] * n)
            for value, n in groups
        )
        return pattern if steps == len(values) else f"({pattern}) in turn for {steps:,} steps"

    return ", then ".join(words(**stretch) for stretch in stretches)


def _repeated(value: float, times: int) -> str:
    return number(value) + (f"×{times:,}" if times > 1 else "")


def number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")
