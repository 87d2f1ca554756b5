"""Checks on where a method's randomness comes from."""

import math

import attrs
import numpy as np

from seqsim.auditing.finding import RISK
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing.differences import difference
from seqsim.testing.under_test import TRIALS, MethodUnderTest, noise, run_check

_BATCH_PAIRS, _HALF_BATCH = 120, 16


def check_reproducible(method: Method, problem: Problem | None = None) -> None:
    """The same seed and observations give the same decisions, estimates and looks."""
    run_check(reproducible, method, problem)


def check_independent_trials(method: Method, problem: Problem | None = None) -> None:
    """A trial's outcome does not depend on its batch, and trials share no random draw."""
    run_check(independent_trials, method, problem)


def reproducible(tested: MethodUnderTest) -> None:
    data = tested.data
    repeats = (
        (
            "run again",
            tested.play(data),
            "take all randomness from the rng that is passed in, and keep a trial's state out "
            "of the design and the class",
        ),
        (
            "prepared again",
            attrs.evolve(tested).play(data),
            "seed any simulation in prepare from problem.seed",
        ),
        (
            "with its steps logged",
            tested.play(data, traced=True),
            "let block.traced decide only whether the verdict has a path",
        ),
    )
    for how, again, fix in repeats:
        then = f"{how}, with the same seed and observations,"
        if example := difference(tested.outputs, then, again):
            tested.fail(f"is not reproducible: {example}", fix)


def independent_trials(tested: MethodUnderTest) -> None:
    _no_shared_draw(tested)
    data = tested.data
    parts = [slice(0, TRIALS // 3), slice(TRIALS // 3, TRIALS)]
    for part in parts + [slice(trial, trial + 1) for trial in range(0, TRIALS, 13)]:
        apart = tested.play(data[part], first=part.start)
        if example := difference(tested.outputs[part], f"in a batch of {len(apart)}", apart):
            tested.fail(
                f"lets trials depend on each other: in a batch of {TRIALS}, {example}",
                "keep state for each trial and index it with block.trials, compute nothing across "
                "rows, and draw from the rng that is passed in, not from a generator of your own",
            )


def _no_shared_draw(tested: MethodUnderTest) -> None:
    """Give every trial the same stream, and see whether the halves of a batch move together.

    Between two batches, take the difference of their first halves and that of their second. If
    trials are independent, the product is as likely to be negative as positive, whatever the law
    of the outcomes, so Hoeffding's inequality bounds the sum of many products.
    """
    steps = tested.outputs.steps
    typical = np.full(2 * _HALF_BATCH, np.argsort(steps, kind="stable")[TRIALS // 4])
    data, arms = tested.data[typical], tested.arms[typical]
    batches = [
        tested.play(data, rng=noise(seed, len(data)), arms=arms) for seed in range(2 * _BATCH_PAIRS)
    ]
    outcomes = [[b.steps for b in batches], [b.decisions for b in batches]] + [
        [b.of(quantity) for b in batches]
        for quantity in batches[0].numbers
        if quantity.look in (None, 1)
    ]
    for outcome in map(np.array, outcomes):
        ranks = np.searchsorted(np.sort(outcome, axis=None), outcome)
        halves = ranks.reshape(_BATCH_PAIRS, 2, 2, _HALF_BATCH).mean(axis=3)
        products = (halves[:, 0] - halves[:, 1]).prod(axis=1)
        if products.sum() > math.sqrt(-2 * math.log(RISK / len(outcomes)) * (products**2).sum()):
            tested.fail(
                "shares randomness between trials: on one stream, the trials of a batch end more "
                f"alike than chance allows, over {len(batches)} batches",
                "draw a value for each trial: rng.laplace(scale) gives one for each, to be "
                "indexed with block.trials",
            )
