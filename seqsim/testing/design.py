"""Checks on what a live test asks of a design: to be restored, and to name its next look."""

import itertools
import json
from numbers import Integral

import attrs
import numpy as np

from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.differences import difference
from seqsim.testing.under_test import MethodUnderTest, run_check


def check_restore(method: Method, problem: Problem | None = None) -> None:
    """`restore` gives the design that `prepare` gave, from its description as JSON."""
    run_check(restore, method, problem)


def check_next_look(method: Method, problem: Problem | None = None) -> None:
    """If it names its next look, it neither decides nor publishes figures before that step."""
    run_check(next_look, method, problem)


def restore(tested: MethodUnderTest) -> None:
    if type(tested.method).restore is Method.restore:
        return  # It prepares again, which the check of reproducibility covers.
    stored = attrs.evolve(tested.record, design=json.loads(json.dumps(tested.record.design)))
    restored = attrs.evolve(tested, stored=stored)
    example = "; ".join(stored.changes(restored.record)) or difference(
        tested.outputs, "once restored", restored.play(tested.data)
    )
    if example:
        tested.fail(
            f"is not restored as it was prepared: {example}",
            "put all that prepare chose into describe(), unrounded, and build the design from it",
        )


def next_look(tested: MethodUnderTest) -> None:
    fix = "return the first step after the given one at which a trial can decide or publish"

    def after(steps: int) -> int | None:
        try:
            look = tested.design.next_look(steps)
        except PLUGIN_FAULTS as error:
            tested.crashed(explain(error))
        if look is not None and not (isinstance(look, Integral) and look > steps):
            tested.fail(f"gives next_look({steps}) as {look!r}, which is not a later step", fix)
        return look

    looks = [0]
    while looks[-1] < tested.data.shape[1] and (look := after(looks[-1])) is not None:
        looks.append(look)
    if len(looks) == 1:
        return
    for previous, look in itertools.pairwise(looks):
        for steps in ((previous + look) // 2, look - 1):
            if after(steps) != look:
                seen = f"next_look({previous}) as {look}, but next_look({steps}) as {after(steps)}"
                tested.fail(f"gives {seen}", fix)
    outputs = tested.outputs
    published = [steps for quantity, steps in outputs.numbers.items() if quantity.name is None]
    for did, when in (("decided", outputs.steps[outputs.stopped]), ("published", published)):
        for step in np.setdiff1d(when, looks):
            if not np.isnan(step):
                seen = f"next_look({step - 1:.0f}) as {after(int(step) - 1)}"
                tested.fail(f"gives {seen}, but a trial {did} at step {step:.0f}", fix)
