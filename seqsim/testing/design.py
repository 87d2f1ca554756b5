"""Checks on what a live test asks of a design: to be restored, and to name its looks and end."""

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


def check_outline(method: Method, problem: Problem | None = None) -> None:
    """If it states an outline, its trials decide only at those looks, and end by that size."""
    run_check(outline, method, problem)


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


def outline(tested: MethodUnderTest) -> None:
    if (stated := tested.record.stated_outline) is None:
        return
    fix = "state only the looks, size and group_size that every trial keeps to"
    looks, outputs = [look.steps for look in stated.looks], tested.outputs
    if looks != sorted(set(looks)) or looks[-1:] not in ([], [stated.size]):
        tested.fail(f"outlines looks at {looks}, which do not rise to its size, {stated.size}", fix)
    longest = min(int(outputs.steps.max()), tested.data.shape[1])
    if stated.size is not None and longest > stated.size:
        tested.fail(f"outlines a size of {stated.size}, but a trial took {longest} steps", fix)
    if not tested.assignment.in_rounds:
        return  # Its looks may then fall between waves.
    # At the step limit, any design may decide.
    for step in set(outputs.steps[outputs.stopped].tolist()) - {tested.problem.max_steps}:
        in_groups = step % (stated.group_size or 1) == 0 or step == stated.size
        if not (step in looks if looks else in_groups):
            tested.fail(f"outlines no look at step {step}, but a trial decided there", fix)


def next_look(tested: MethodUnderTest) -> None:
    if not tested.assignment.in_rounds:
        return  # It names the looks of arms in rounds.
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
