"""The least κ, or the nearest thresholds, at which exact errors meet their targets."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

from seqsim import Decision, InputError, NotExact, Problem
from seqsim_builtin.exact.evaluation import Evaluation
from seqsim_builtin.exact.search import least_pair, narrow

# The values searched are whole multiples of these, so they are the same on every machine.
_KAPPA_UNITS = 10_000
_KAPPA_STRIDE = 1_500
_MOST_KAPPA = 4
_THRESHOLD_DIGITS = 4


def least_kappa(problem: Problem, evaluate: Callable[[float, float], Evaluation]) -> float:
    """`evaluate` takes κ and the true mean.

    Wrong decisions fall as κ grows, and undecided trials rise, so their sum has one dip.
    """

    @functools.cache
    def excesses(units: int) -> tuple[float, float]:
        """Of all failures, and of the undecided trials alone."""
        h0, h1 = (evaluate(units / _KAPPA_UNITS, mean) for mean in (problem.h0, problem.h1))
        late = max(
            h0.at_most(Decision.UNDECIDED) / problem.alpha,
            h1.at_most(Decision.UNDECIDED) / problem.beta,
        )
        return max(
            h0.excess(Decision.H1, problem.alpha), h1.excess(Decision.H0, problem.beta)
        ), late

    def excess(units: int) -> float:
        return excesses(units)[0]

    with _refusals("kappa", "give kappa as a number; from 1 up, the errors are proved"):
        # Upward from 0, because a smaller κ stops sooner and so is cheaper to evaluate.
        for units in range(0, _MOST_KAPPA * _KAPPA_UNITS, _KAPPA_STRIDE):
            if excess(units) <= 0:
                return narrow(excess, units - _KAPPA_STRIDE, units) / _KAPPA_UNITS if units else 0.0
            if excesses(units)[1] > 1:
                break
        # The dip may have been stepped over.
        best = min(range(0, units + 1, _KAPPA_STRIDE), key=excess)
        stride = _KAPPA_STRIDE
        while stride > 10 and units:
            stride //= 2
            left = max(best - stride, 0)
            best = min(left, best, best + stride, key=excess)
            if excess(best) <= 0:
                fails = (best - 1) // _KAPPA_STRIDE * _KAPPA_STRIDE
                return narrow(excess, fails, best) / _KAPPA_UNITS
    raise _out_of_reach(problem, "kappa", "raise max_steps, epsilon, alpha or beta")


def least_thresholds(
    problem: Problem, evaluate: Callable[[float, float, float], Evaluation]
) -> tuple[float, float]:
    """`evaluate` takes the lower and upper thresholds and the true mean."""
    wald = -math.log(min(problem.alpha, problem.beta))
    units = 10 ** (_THRESHOLD_DIGITS - 1 - math.floor(math.log10(wald)))
    with _refusals("thresholds", "use thresholds: guaranteed, whose errors are proved"):
        found = least_pair(
            lambda a, b: evaluate(-a / units, b / units, problem.h0).excess(
                Decision.H1, problem.alpha
            ),
            lambda a, b: evaluate(-a / units, b / units, problem.h1).excess(
                Decision.H0, problem.beta
            ),
            start=(1, 1),
            most=math.ceil((2 * wald + 5) * units),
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
