"""Checks on where a method's randomness comes from."""

import math

import numpy as np

from seqsim.auditing.finding import RISK
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.subject import TRIALS, Subject, contrast

_BATCH_PAIRS, _HALF_BATCH = 120, 16


def check_reproducible(method: Method, problem: Problem | None = None) -> None:
    """The same seed and observations give the same outcomes."""
    reproducible(Subject.of(method, problem))


def check_independent_trials(method: Method, problem: Problem | None = None) -> None:
    """A trial's outcome does not depend on its batch, and trials share no random draw."""
    independent_trials(Subject.of(method, problem))


def reproducible(subject: Subject) -> None:
    data = subject.data
    ends = subject.play(data)
    repeats = (
        (
            "run again",
            subject.play(data),
            "take all randomness from the rng that is passed in, and keep a trial's state out "
            "of the design and the class",
        ),
        (
            "prepared again",
            Subject(subject.method, subject.problem).play(data),
            "seed any simulation in prepare from problem.seed",
        ),
        (
            "with its steps logged",
            subject.play(data, traced=True),
            "let block.traced decide only whether the verdict has a path",
        ),
    )
    for how, again, fix in repeats:
        if (wrong := ends.differs(again)).any():
            example = contrast(wrong, ends, f"{how}, with the same seed and observations,", again)
            subject.fail(f"is not reproducible: {example}", fix)


def independent_trials(subject: Subject) -> None:
    _no_shared_draw(subject)
    data = subject.data
    ends = subject.play(data)
    parts = [slice(0, TRIALS // 3), slice(TRIALS // 3, TRIALS)]
    for part in parts + [slice(trial, trial + 1) for trial in range(0, TRIALS, 13)]:
        apart = subject.play(data[part], first=part.start)
        if (wrong := ends[part].differs(apart)).any():
            example = contrast(wrong, ends[part], f"in a batch of {len(wrong)}", apart)
            subject.fail(
                f"lets trials depend on each other: in a batch of {TRIALS}, {example}",
                "keep state for each trial and index it with block.trials, compute nothing across "
                "rows, and draw from the rng that is passed in, not from a generator of your own",
            )


def _no_shared_draw(subject: Subject) -> None:
    """Give every trial the same stream, and see whether the halves of a batch move together.

    Between two batches, take the difference of their first halves and that of their second. If
    trials are independent, the product is as likely to be negative as positive, whatever the law
    of the outcomes, so Hoeffding's inequality bounds the sum of many products.
    """
    steps = subject.play(subject.data).steps
    typical = subject.data[np.argsort(steps, kind="stable")[TRIALS // 4]]
    data = np.tile(typical, (2 * _HALF_BATCH, 1))
    batches = [subject.play(data, seed=seed) for seed in range(2 * _BATCH_PAIRS)]
    for outcome in (np.array([b.steps for b in batches]), np.array([b.decisions for b in batches])):
        ranks = np.searchsorted(np.sort(outcome, axis=None), outcome)
        halves = ranks.reshape(_BATCH_PAIRS, 2, 2, _HALF_BATCH).mean(axis=3)
        products = (halves[:, 0] - halves[:, 1]).prod(axis=1)
        if products.sum() > math.sqrt(-2 * math.log(RISK / 2) * (products**2).sum()):
            subject.fail(
                "shares randomness between trials: on one stream, the trials of a batch end more "
                f"alike than chance allows, over {len(batches)} batches",
                "draw a value for each trial: rng.laplace(scale) gives one for each, to be "
                "indexed with block.trials",
            )
