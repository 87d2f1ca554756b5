"""The least κ, or the nearest thresholds, at which exact errors meet their targets."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from seqsim import Decision, InputError, NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact import guided
from seqsim_builtin.exact.evaluation import SEARCH, ComputedLaw
from seqsim_builtin.exact.noisy import NoisyTest
from seqsim_builtin.exact.search import least_pair, narrow

# The values searched are whole multiples of these, so they are the same on every machine.
_KAPPA_UNITS = 10_000
_KAPPA_STRIDES = range(0, 4 * _KAPPA_UNITS, 1_500)
_KAPPA_GAP = 20
"""A range of κ that meets the targets may be missed if it is narrower than this."""
_THRESHOLD_DIGITS = 4


def least_kappa(problem: Problem, test_at: Callable[[float], NoisyTest]) -> float:
    """`test_at` gives the test with a κ."""

    def in_units(units: float) -> NoisyTest:
        return test_at(units / _KAPPA_UNITS)

    with _refusals("kappa", "give kappa as a number; from 1 up, the errors are proved"):
        units = guided.least_units(problem, in_units, _KAPPA_STRIDES)
        if units is None:
            units = _by_evaluations(problem, in_units)
    if units is None:
        raise _out_of_reach(problem, "kappa", "raise max_steps, epsilon, alpha or beta")
    return units / _KAPPA_UNITS


def _by_evaluations(problem: Problem, test_at: Callable[[float], NoisyTest]) -> int | None:
    """Wrong decisions fall as κ grows and undecided trials rise, so few values may be left."""
    targets = np.array([problem.alpha, problem.beta])

    @functools.cache
    def failures(units: int) -> tuple[Floats, Floats, float]:
        """Wrong decisions and undecided trials, as shares of both targets, and the excess."""
        h0, h1 = (test_at(units).evaluate(mean, SEARCH) for mean in (problem.h0, problem.h1))
        return (
            np.array([h0.at_most(Decision.H1), h1.at_most(Decision.H0)]) / targets,
            np.array([h.at_most(Decision.UNDECIDED) for h in (h0, h1)]) / targets,
            max(h0.excess(Decision.H1, problem.alpha), h1.excess(Decision.H0, problem.beta)),
        )

    def excess(units: int) -> float:
        return failures(units)[2]

    def first(fails: int, last: int) -> int | None:
        if excess(last) <= 0:
            return narrow(excess, fails, last)
        # No value in between has fewer wrong decisions than the last, or undecided than the first.
        if last - fails < _KAPPA_GAP or (failures(last)[0] + failures(fails)[1]).max() > 1:
            return None
        middle = (fails + last) // 2
        return first(fails, middle) or first(middle, last)

    if excess(0) <= 0:
        return 0
    # Upward from 0, because a smaller κ stops sooner and so is cheaper to evaluate.
    for units in _KAPPA_STRIDES:
        if failures(units)[1].max() > 1:
            break
        if found := first(units, units + _KAPPA_STRIDES.step):
            return found
    return None


def least_thresholds(
    problem: Problem, evaluate: Callable[[float, float, float], ComputedLaw]
) -> tuple[float, float]:
    """`evaluate` takes the lower and upper thresholds and the true mean."""
    guaranteed = -math.log(min(problem.alpha, problem.beta))
    units = 10 ** (_THRESHOLD_DIGITS - 1 - math.floor(math.log10(guaranteed)))
    # Wald's identity: the thresholds are at most one step nearer than his approximate ones.
    down, up = sorted(problem.gap * (x - problem.slope) for x in (0, 1))
    a = math.log((1 - problem.alpha) / problem.beta) + down
    b = math.log((1 - problem.beta) / problem.alpha) - up
    with _refusals("thresholds", "use thresholds: guaranteed, whose errors are proved"):
        found = least_pair(
            lambda a, b: evaluate(-a / units, b / units, problem.h0).excess(
                Decision.H1, problem.alpha
            ),
            lambda a, b: evaluate(-a / units, b / units, problem.h1).excess(
                Decision.H0, problem.beta
            ),
            start=(max(math.floor(a * units), 1), max(math.floor(b * units), 1)),
            most=math.ceil((2 * guaranteed + 5) * units),
        )
    if found is None:
        raise _out_of_reach(problem, "thresholds", "raise max_steps, alpha or beta")
    return -found[0] / units, found[1] / units


@contextlib.contextmanager
def _refusals(key: str, fix: str) -> Iterator[None]:
    try:
        yield
    except NotExact as reason:
        raise InputError(f"cannot be calibrated: {reason}", key=key, fix=fix) from None


def _out_of_reach(problem: Problem, key: str, fix: str) -> InputError:
    return InputError(
        f"no value meets both error targets within {problem.max_steps:,} steps, when a trial that "
        "ends undecided counts as an error",
        key=key,
        fix=fix,
    )
