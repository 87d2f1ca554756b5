"""Checking a design's ledger against itself, once stored, and against the design's batch."""

import inspect
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from seqsim.auditing.outputs import ESTIMATE, LAST_LOOK, Quantity, TrialOutputs
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Decision, Span
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.ledger import Group, Ledger, LookResult, Occasion
from seqsim.model.method import Method
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.testing.under_test import MethodUnderTest, run_check

_TRIALS = 8
_ROUNDS_AFTER_A_STOP = 16


def check_ledger(method: Method, problem: Problem | None = None) -> None:
    """Its ledger is carried on from its releases unchanged, and in rounds agrees with its batch."""
    run_check(ledger, method, problem)


class _SteadyNoise(Rng):
    """Draws that depend only on their law and its scale, so that their order does not matter."""

    def child(self, name: str) -> Rng:
        return self

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        if kind == "geometric":
            return np.full(span.shape, np.ceil(0.7 / parameter))
        values = {"uniform": 0.4, "bernoulli": float(parameter > 0.4)}
        return np.full(span.shape, values.get(kind, 0.7 * parameter))


@attrs.frozen
class _LookTaken:
    """One look of a ledger, with all that could be seen of it."""

    people: int
    result: LookResult
    next_look: int | None

    def seen(self) -> dict[str, Any]:
        shown = attrs.asdict(self.result, recurse=False)
        return dict(plain({"people": self.people, **shown, "next look": self.next_look}))


def ledger(tested: MethodUnderTest) -> None:
    # An older plug-in may mean something else by this name.
    hook = tested.design.ledger
    if not inspect.ismethod(hook) or "in_rounds" not in inspect.signature(hook).parameters:
        return
    for trial in range(_TRIALS):
        try:
            whole, stored = (list(_looks(tested, trial, stored=each)) for each in (False, True))
        except PLUGIN_FAULTS as error:
            tested.crashed(f"in its ledger, {explain(error)}")
        for number, (one, other) in enumerate(zip(whole, stored, strict=False), 1):
            if example := _different(one.seen(), other.seen()):
                tested.fail(
                    f"is not carried on from its ledger's releases: at look {number}, {example}",
                    "put all that later looks need into releases(), unrounded, and read it back",
                )
        if whole and tested.assignment.in_rounds:
            batch = tested.play(tested.data[trial : trial + 1], rng=_SteadyNoise(1))
            _compare(tested, whole, batch)


def _looks(tested: MethodUnderTest, trial: int, *, stored: bool) -> Iterator[_LookTaken]:
    """A live test of one trial: its planned looks and, if it can go on after a stop, a last one.

    If `stored`, the ledger is made anew from its releases after each step, as between two calls.
    """
    values, wave = tested.data[trial], tested.record.outline().wave
    in_rounds, waiting = tested.assignment.in_rounds, np.arange(len(values))

    def opened(releases: Mapping[str, Any] | None) -> Ledger | None:
        return tested.design.ledger(_SteadyNoise(1), releases, in_rounds=in_rounds)

    def kept(old: Ledger) -> Ledger:
        new = opened(json.loads(json.dumps(old.releases(), allow_nan=False))) if stored else old
        return new or old

    if (test := opened(None)) is None:
        return
    occasion: Occasion = "planned"
    due, people = test.next_look(), 0
    while due is not None and 0 < due - people <= len(waiting):
        rows, waiting = np.split(waiting, [due - people])
        treated = tested.arms[trial, rows] if tested.problem.arms == 2 else None
        if not people and treated is not None and len(set(treated)) < 2:
            return
        waves = None if in_rounds or wave is None else rows // wave
        result = test.look(Group(values[rows], treated, waves), occasion)
        people += len(rows) if result.unused is None else int(np.count_nonzero(~result.unused))
        test = kept(test)
        yield _LookTaken(people, result, due := test.next_look())
        if occasion == "final":
            return
        if result.decision != Decision.UNDECIDED:
            if test.carry_on() is None:
                return
            test, occasion = kept(test), "final"
            due = people + _ROUNDS_AFTER_A_STOP * tested.problem.round_size


def _compare(tested: MethodUnderTest, looks: list[_LookTaken], batch: TrialOutputs) -> None:
    """The ledger's stop against the batch's, on the same outcomes and with the same noise."""
    stop = next((look for look in looks if look.result.decision != Decision.UNDECIDED), None)
    if stop is None and not batch.stopped[0]:
        return
    stop = stop or looks[-1]
    of_ledger: dict[str, Any] = {"decision": stop.result.decision.name, "people": stop.people}
    of_batch: dict[str, Any] = {
        "decision": Decision(batch.decisions[0]).name,
        "people": batch.steps[0],
    }
    numbers = dict(zip(ESTIMATE, stop.result.estimate or (), strict=False))
    numbers |= {Quantity(LAST_LOOK, name): value for name, value in stop.result.figures.items()}
    for quantity in (quantity for quantity in numbers if quantity in batch.numbers):
        of_ledger[str(quantity)], of_batch[str(quantity)] = numbers[quantity], batch.of(quantity)[0]
    if example := _different(plain(of_batch), plain(of_ledger)):
        tested.fail(
            f"has a ledger that disagrees with its batch: in one trial, {example}",
            "let both call the same code to release a group, with the same noise, and to decide",
        )


def _different(one: Any, other: Any, name: str = "") -> str | None:
    """The first difference between two JSON values, beyond rounding."""
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        found = (_different(*pair, name) for pair in zip(one, other, strict=True))
    elif isinstance(one, dict) and isinstance(other, dict):
        found = (_different(one.get(key), other.get(key), key) for key in one | other)
    elif isinstance(one, float) and isinstance(other, float):
        close = math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-12)
        return None if close else f"{name} should be {one:.10g}, and is {other:.10g}"
    else:
        return None if one == other else f"{name} should be {one}, and is {other}"
    return next(filter(None, found), None)
