"""Methods written one observation at a time, and their adaptation to blocks."""

import abc
import copy
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from seqsim.maths.arrays import Bools
from seqsim.model.blocks import ARM_NAMES, Block, Decision, Estimate, Span, Verdict
from seqsim.model.method import Batch, Design, Guarantees, Method
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng


class TrialRng:
    """Random draws for one trial, a number at a time. The laws are those of `Rng`."""

    def __init__(self, rng: Rng, trial: int) -> None:
        self._rng = rng
        self._trials = np.array([trial])
        self._drawn: dict[tuple[str, float], Iterator[float]] = {}

    def uniform(self) -> float:
        return self._next("uniform", 0.0)

    def laplace(self, scale: float) -> float:
        return scale * self._next("laplace", 1.0)

    def normal(self, sd: float) -> float:
        return sd * self._next("normal", 1.0)

    def geometric(self, epsilon: float) -> int:
        # One at a time: a stock for each ε would grow without end if ε changed at every step.
        return int(self._rng.geometric(epsilon, Span(self._trials, 0, 1))[0, 0])

    def _next(self, kind: str, parameter: float) -> float:
        try:
            return next(self._drawn[kind, parameter])
        except (KeyError, StopIteration):
            stock = self._rng._draw(kind, parameter, Span(self._trials, 0, 64))
            self._drawn[kind, parameter] = iter(stock[0].tolist())
            return next(self._drawn[kind, parameter])


class Stepwise(Method):
    """A method that takes one observation at a time. Each trial gets its own copy.

    Give it options with `@attrs.define`. To have its path logged and drawn, keep `statistic`,
    `lower` and `upper` up to date.
    """

    allows_gaps = True

    statistic: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @abc.abstractmethod
    def begin(self, problem: Problem, rng: TrialRng) -> None:
        """Set up one trial. All its randomness must come from `rng`."""

    @abc.abstractmethod
    def observe(self, x: float) -> Decision | tuple[Decision | None, Estimate] | None:
        """Take the next observation. Return a decision to stop, or None to go on.

        With two arms it is called with a second argument, "control" or "treated". To give an
        estimate, return it after the decision: `return Decision.H1, Estimate(value, low, high)`.
        """

    def guarantees(self, problem: Problem) -> Guarantees:
        return Guarantees()

    def prepare(self, problem: Problem) -> Design:
        return _Design(self, problem)


@attrs.frozen
class _Design(Design):
    method: Stepwise
    problem: Problem

    def guarantees(self) -> Guarantees:
        return self.method.guarantees(self.problem)

    def start(self, trials: int, rng: Rng) -> Batch:
        tests = list(map(_copier(self.method), [self.method] * trials))
        for trial, test in enumerate(tests):
            test.begin(self.problem, TrialRng(rng, trial))
        return _Batch(tests, self.problem)


def _copier(method: Stepwise) -> Callable[[Stepwise], Stepwise]:
    """The quick shallow copy, unless the method holds something that trials could share."""
    options = [getattr(method, o.name, None) for o in getattr(method, "__attrs_attrs__", ())]
    scalars = all(
        isinstance(v, str | int | float | None) for v in [*options, *vars(method).values()]
    )
    return copy.copy if scalars else copy.deepcopy


def _arm_names(treated: Bools) -> list[str]:
    return [ARM_NAMES[arm] for arm in treated.tolist()]


@attrs.frozen
class _Batch:
    tests: list[Stepwise]
    problem: Problem

    def advance(self, block: Block) -> Verdict:
        columns = np.full(len(block.trials), -1, np.int64)
        decisions = np.full(len(block.trials), Decision.UNDECIDED, np.int8)
        path = np.full((3, *block.shape), np.nan) if block.traced else None
        estimates = None
        arms = None
        if self.problem.arms == 2 and block.in_rounds:
            arms = _arm_names(self.problem.is_treated(block.steps))
        for row, trial in enumerate(block.trials.tolist()):
            test = self.tests[trial]
            observe: Callable[..., Any] = test.observe
            kept = None if block.kept is None else block.kept[row].tolist()
            if block.treated is not None and not block.in_rounds:
                arms = _arm_names(block.treated[row])
            for column, x in enumerate(block.values[row].tolist()):
                answer = None
                if kept is None or kept[column]:
                    answer = observe(x) if arms is None else observe(x, arms[column])
                if path is not None:
                    path[:, row, column] = test.statistic, test.lower, test.upper
                if answer is None:
                    continue
                if type(answer) is tuple and len(answer) == 2 and isinstance(answer[1], Estimate):
                    if estimates is None:
                        estimates = np.full((3, len(block.trials)), np.nan)
                    answer, estimates[:, row] = answer
                if answer is None or answer is Decision.UNDECIDED:
                    continue
                if not isinstance(answer, Decision):
                    # False would otherwise pass for H0, when it was meant as "go on".
                    raise TypeError(
                        f"observe returned {answer!r}, not Decision.H0, Decision.H1 or None"
                    )
                columns[row], decisions[row] = column, answer
                break
        return Verdict(
            columns,
            decisions,
            None if path is None else (path[0], path[1], path[2]),
            None if estimates is None else Estimate(*estimates),
        )


def is_stepwise(method: object) -> bool:
    """Whether this is a method that takes one observation at a time, or wraps one."""
    fields = getattr(method, "__attrs_attrs__", ()) if isinstance(method, Method) else ()
    inner = (getattr(method, field.name, None) for field in fields)
    return isinstance(method, Stepwise) or any(map(is_stepwise, inner))
