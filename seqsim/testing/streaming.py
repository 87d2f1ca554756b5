"""Checks on how a method treats the blocks that it is shown."""

import numpy as np

from seqsim.auditing.patterns import Patterns
from seqsim.maths.arrays import Floats, Ints
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.subject import Subject, contrast

_CUTS = {"of one step": [1], "of uneven widths": [3, 1, 50, 2, 7, 129], "of 1,000 steps": [1000]}


def check_input_unchanged(method: Method, problem: Problem | None = None) -> None:
    """It leaves every block as it was, since other agents see the same one."""
    input_unchanged(Subject.of(method, problem))


def check_no_lookahead(method: Method, problem: Problem | None = None) -> None:
    """What it has decided by a step does not depend on later observations in the block."""
    no_lookahead(Subject.of(method, problem))


def check_decision_final(method: Method, problem: Problem | None = None) -> None:
    """A decision given when the block ends at a step still stands when the block goes on."""
    decision_final(Subject.of(method, problem))


def check_any_blocks(method: Method, problem: Problem | None = None) -> None:
    """The outcomes are the same however the stream is cut into blocks, as live data needs."""
    any_blocks(Subject.of(method, problem))


def input_unchanged(subject: Subject) -> None:
    lent: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def lend(original: np.ndarray) -> np.ndarray:
        # A view of a writeable array leaves open every way round the read-only flag.
        owner = original.copy()
        lent.append((original, owner, owner.view()))
        return lent[-1][2]

    subject.play(subject.data, lend=lend)
    for original, owner, view in lent:
        name = "block.trials" if original.ndim == 1 else "block.values"
        fix = f"a block is shared with the other agents, so work on {name}.copy()"
        if not (np.array_equal(original, owner) and np.array_equal(original, view)):
            subject.fail(f"changes its input: {name} was not the same afterwards", fix)
        if view.flags.writeable:
            subject.fail(f"changes its input: it made {name} writeable", fix)


def no_lookahead(subject: Subject) -> None:
    data = subject.data
    ends = subject.play(data)
    for known in (ends.steps, ends.steps - 1, ends.steps // 2):
        for level in Patterns(subject.problem).levels:
            other = subject.play(_continued(data, known, level))
            by_then = np.minimum(ends.steps, other.steps) <= known
            if (wrong := by_then & ends.differs(other)).any():
                then = f"with the observations after step {known[np.argmax(wrong)]} changed"
                subject.fail(
                    f"looks ahead in a block: {contrast(wrong, ends, then, other)}",
                    "let each column's result depend only on the columns up to it, as a "
                    "cumulative sum does and a block's total or mean does not",
                )


def decision_final(subject: Subject) -> None:
    # The engine takes a trial away once it has stopped, so only within a block can a method go
    # back on a decision. Blocks of one step show each decision as it is first reached.
    data = subject.data
    reached = subject.play(data, widths=[1])
    for level in Patterns(subject.problem).levels:
        later = subject.play(_continued(data, reached.steps, level))
        if (later.steps < reached.steps).any():
            any_blocks(subject)  # No change of mind brings a stop forward, so the fault is there.
        if (wrong := reached.stopped & reached.differs(later)).any():
            example = contrast(wrong, reached, "when the block went on past that step", later)
            subject.fail(
                f"goes back on a decision: {example}",
                "report each trial's first crossing in the block, and the side crossed there, "
                "as Verdict.crossing does",
            )


def any_blocks(subject: Subject) -> None:
    ends = subject.play(subject.data)
    for name, widths in _CUTS.items():
        recut = subject.play(subject.data, widths=widths)
        if (wrong := ends.differs(recut)).any():
            example = contrast(wrong, ends, f"in blocks {name}", recut)
            subject.fail(
                f"depends on how the stream is cut into blocks: {example}",
                "carry all state from block to block (RunningSum does, with the same rounding), "
                "count steps with block.steps, treat a block's last column like any other, and "
                "give each kind of per-step draw its own rng.child(name)",
            )


def _continued(data: Floats, known: Ints, level: float) -> Floats:
    """Each trial's first `known` observations, and then this one over and over."""
    return np.where(np.arange(data.shape[1]) < known[:, None], data, level)
