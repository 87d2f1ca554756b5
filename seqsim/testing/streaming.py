"""Checks on how a method treats the blocks that it is shown."""

import itertools
from collections.abc import Iterator

import numpy as np

from seqsim.auditing.outputs import FIRST_LOOK_STEP, TrialOutputs
from seqsim.auditing.patterns import Patterns
from seqsim.maths.arrays import Ints
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.differences import difference, different_end
from seqsim.testing.under_test import MethodUnderTest, run_check

_CUTS = {"of one step": [1], "of uneven widths": [3, 1, 50, 2, 7, 129], "of 1,000 steps": [1000]}


def check_input_unchanged(method: Method, problem: Problem | None = None) -> None:
    """It leaves every block as it was, since other agents see the same one."""
    run_check(input_unchanged, method, problem)


def check_no_lookahead(method: Method, problem: Problem | None = None) -> None:
    """What it has decided or published by a step does not depend on later observations."""
    run_check(no_lookahead, method, problem)


def check_decision_final(method: Method, problem: Problem | None = None) -> None:
    """A decision given when the block ends at a step still stands when the block goes on."""
    run_check(decision_final, method, problem)


def check_any_blocks(method: Method, problem: Problem | None = None) -> None:
    """The outcomes are the same however the stream is cut into blocks, as live data needs."""
    run_check(any_blocks, method, problem)


def input_unchanged(tested: MethodUnderTest) -> None:
    lent: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def lend(original: np.ndarray) -> np.ndarray:
        # A view of a writeable array leaves open every way round the read-only flag.
        owner = original.copy()
        lent.append((original, owner, owner.view()))
        return lent[-1][2]

    tested.play(tested.data, lend=lend)
    for original, owner, view in lent:
        name = {"i": "block.trials", "f": "block.values", "b": "block.treated"}[original.dtype.kind]
        fix = f"a block is shared with the other agents, so work on {name}.copy()"
        if not (np.array_equal(original, owner) and np.array_equal(original, view)):
            tested.fail(f"changes its input: {name} was not the same afterwards", fix)
        if view.flags.writeable:
            tested.fail(f"changes its input: it made {name} writeable", fix)


def no_lookahead(tested: MethodUnderTest) -> None:
    outputs = tested.outputs
    steps = [outputs.steps, outputs.steps - 1, outputs.steps // 2]
    if FIRST_LOOK_STEP in outputs.numbers:
        steps.insert(0, np.nan_to_num(outputs.of(FIRST_LOOK_STEP)).astype(np.int64))
    for known in steps:
        for other in _continuations(tested, known):
            then = "with only later observations changed"
            if example := difference(outputs, then, other, known=known):
                tested.fail(
                    f"looks ahead in a block: {example}",
                    "let each column's result depend only on the columns up to it, as a "
                    "cumulative sum does and a block's total or mean does not, and take an "
                    "estimate at the column where its trial stops",
                )


def decision_final(tested: MethodUnderTest) -> None:
    # The engine takes a trial away once it has stopped, so only within a block can a method go
    # back on a decision. Blocks of one step show each decision as it is first reached.
    reached = tested.play(tested.data, widths=[1])
    for later in _continuations(tested, reached.steps):
        if (later.steps < reached.steps).any():
            any_blocks(tested)  # No change of mind brings a stop forward, so the fault is there.
        then = "when the block went on past that step"
        if example := different_end(reached, then, later, among=reached.stopped):
            tested.fail(
                f"goes back on a decision: {example}",
                "report each trial's first crossing in the block, and the side crossed there, "
                "as Verdict.crossing does",
            )


def any_blocks(tested: MethodUnderTest) -> None:
    runs = [(tested.data, False)]
    if tested.closing_step:
        runs.append((tested.data[:, : tested.closing_step], True))
    for (data, final), (name, widths) in itertools.product(runs, _CUTS.items()):
        usual = tested.play(data, final=True) if final else tested.outputs
        recut = tested.play(data, widths=widths, final=final)
        if example := difference(usual, f"in blocks {name}", recut):
            example = f"when closed after step {data.shape[1]}, {example}" if final else example
            tested.fail(
                f"depends on how the stream is cut into blocks: {example}",
                "carry all state from block to block (RunningSum does, with the same rounding), "
                "count steps with block.steps, treat a block's last column like any other, and "
                "give each kind of per-step draw its own rng.child(name)",
            )


def _continuations(tested: MethodUnderTest, known: Ints) -> Iterator[TrialOutputs]:
    """Runs on each trial's first `known` observations, followed by low ones and by high ones."""
    data, (low, high) = tested.data, Patterns(tested.problem).levels
    kept, treated = np.arange(data.shape[1]) < known[:, None], tested.arms[:, : data.shape[1]]
    for later in (np.where(treated, low, high), np.where(treated, high, low)):
        yield tested.play(np.where(kept, data, later))
