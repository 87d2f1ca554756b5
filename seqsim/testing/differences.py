"""Comparing two runs of the same trials, and putting a difference into words."""

import numpy as np

from seqsim.auditing.outputs import LAST_LOOK, Quantity, TrialOutputs
from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.model.blocks import Decision

# Adding the same numbers in another order changes the last few digits of an estimate.
_ROUNDING = 1e-9


def difference(
    one: TrialOutputs, then: str, other: TrialOutputs, *, known: Ints | None = None
) -> str | None:
    """An example of how the trials' ends, estimates or looks differ, or None if they do not.

    `then` says how the other run was made. With `known`, only what each trial had made public
    by that step counts.
    """

    def public(one_step: Floats | Ints, other_step: Floats | Ints) -> Bools:
        by_then: Bools = np.fmin(one_step, other_step) <= (np.inf if known is None else known)
        return by_then

    ended = public(one.steps, other.steps)
    if example := different_end(one, then, other, among=ended):
        return example
    for quantity in one.numbers | other.numbers:
        step = Quantity(quantity.look, None)
        given = (
            ended if quantity.look in (None, LAST_LOOK) else public(one.of(step), other.of(step))
        )
        first, second = one.of(quantity), other.of(quantity)
        size = np.abs(first[np.isfinite(first)]).mean() if np.isfinite(first).any() else 0
        wrong = given & ~np.isclose(first, second, _ROUNDING, _ROUNDING * size, equal_nan=True)
        if wrong.any():
            before, after = (_spelt(float(values[np.argmax(wrong)])) for values in (first, second))
            return f"one trial gave {quantity} as {before}, but {then} as {after} {_share(wrong)}"
    return None


def different_end(one: TrialOutputs, then: str, other: TrialOutputs, among: Bools) -> str | None:
    """An example of one of these trials stopping at another step or with another decision."""
    wrong = among & ((one.steps != other.steps) | (one.decisions != other.decisions))
    if not wrong.any():
        return None
    trial = int(np.argmax(wrong))
    return f"one trial {_end(one, trial)}, but {then} it {_end(other, trial)} {_share(wrong)}"


def _end(outputs: TrialOutputs, trial: int) -> str:
    decision = Decision(int(outputs.decisions[trial]))
    if decision is Decision.UNDECIDED:
        return "did not stop"
    return f"accepted {decision.name} at step {outputs.steps[trial]}"


def _spelt(value: float) -> str:
    return "nothing" if np.isnan(value) else f"{value:.10g}"


def _share(wrong: Bools) -> str:
    return f"({wrong.sum()} of {len(wrong)} trials differ)"
