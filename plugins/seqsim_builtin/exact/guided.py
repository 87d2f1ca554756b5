"""A short cut to the least κ, where the errors fall smoothly and no trial runs out of steps.

The logarithm of each error is then close to a line in κ. Cheap guesses find where the lines meet
the targets, and an evaluation with its numerical error confirms the value. It is the value that
`calibration` would reach by evaluations alone.
"""

import contextlib
import functools
import math
from collections.abc import Callable

import attrs

from seqsim import Decision, NotExact, Problem
from seqsim_builtin.exact.evaluation import SEARCH
from seqsim_builtin.exact.noisy import NoisyTest

_CRUDE, _FINE = (3, 1e-5), (6, 1e-9)
"""The order and the share of a guess. They are good to about 0.02 and 0.0001 in the logarithm."""
_CLEARLY = 0.3
"""A crude guess at an excess that is this large needs no second opinion."""
_SMOOTH = 0.75
"""With a scale of Y below this, the errors fall in steps as the edges pass whole counts."""
_LARGEST_TARGET = 0.25
"""Near even odds, one error can rise with κ."""
_FLATTEST = 3e-4
"""If a unit of κ changes the excess by less, numerical error could decide between neighbours."""
_NUMERICAL = 1.1 * SEARCH.tolerance
"""The most that the numerical error of an evaluation at `SEARCH` adds to an excess."""
_LOOSEST = 8e-4
_MOST_TRIES = 6


class _Irregular(Exception):
    """The problem is not one that the short cut suits."""


@attrs.define
class _Error:
    """One hypothesis's wrong decisions, and the line that their excess follows near the answer."""

    mean: float
    wrong: Decision
    target: float
    at: float = 0.0
    value: float = 0.0
    slope: float = 0.0
    evaluated: bool = False
    """Whether the line passes through the result of an evaluation, and not of a guess."""

    def expected(self, units: float) -> float:
        return self.value + self.slope * (units - self.at)

    def move_to(self, units: float, chance: float, undecided: float) -> None:
        if undecided > SEARCH.share * self.target or not chance > 0:
            raise _Irregular
        self.at, self.value = units, math.log(chance * (1 + SEARCH.tolerance) / self.target)


def least_units(
    problem: Problem, test_at: Callable[[float], NoisyTest], strides: range
) -> int | None:
    """The least κ that meets both targets, in the units of `test_at`. None if it does not apply."""
    if test_at(0).y_scale < _SMOOTH or max(problem.alpha, problem.beta) > _LARGEST_TARGET:
        return None
    with contextlib.suppress(_Irregular):
        return _KappaFinder(problem, functools.cache(test_at), strides).run()
    return None


class _KappaFinder:
    def __init__(
        self, problem: Problem, test_at: Callable[[float], NoisyTest], strides: range
    ) -> None:
        self._test_at, self._strides = test_at, strides
        self._type_1 = _Error(problem.h0, Decision.H1, problem.alpha)
        # In a symmetric problem, each wrong H1 under H0 mirrors a wrong H0 under H1. The converse
        # fails only where the edges cross and the low test comes first.
        self._symmetric = abs(problem.h0 + problem.h1 - 1) < 1e-15 and problem.alpha == problem.beta
        self._errors = [_Error(problem.h1, Decision.H0, problem.beta)]
        self._errors += [] if self._symmetric else [self._type_1]
        self._evaluations = 0

    def run(self) -> int:
        root = self._bracketed()
        root = self._secant(root, _CRUDE, close=60, apart=20)
        root = self._secant(root, _FINE, close=6, apart=0)
        if max(error.slope for error in self._errors) > -_FLATTEST:
            raise _Irregular
        units, meets = math.ceil(root), functools.cache(self._meets)
        while not meets(units):
            units += 1
        while meets(units - 1):
            units -= 1
        return units

    def _guess(self, error: _Error, units: float, guess: tuple[int, float]) -> float:
        chances = self._test_at(units).guess(error.mean, *guess)
        error.move_to(units, chances[error.wrong], chances[Decision.UNDECIDED])
        return error.value

    def _bracketed(self) -> float:
        """Go up in strides until both errors seem small enough, and give a first estimate."""
        crude = functools.cache(lambda i, units: self._guess(self._errors[i], units, _CRUDE))
        each, excess = range(len(self._errors)), math.inf
        for units in self._strides:
            try:
                for error in self._errors:
                    self._test_at(units).require(error.mean, SEARCH)
            except NotExact:
                if excess < _CLEARLY:
                    raise _Irregular from None
                raise
            if not (excess := next((e for i in each if (e := crude(i, units)) > 0), 0.0)):
                break
        if excess or not units:
            raise _Irregular
        for i, error in enumerate(self._errors):
            before, after = crude(i, units - self._strides.step), crude(i, units)
            error.at, error.value, error.slope = units, after, (after - before) / self._strides.step
        return self._root()

    def _secant(
        self, root: float, guess: tuple[int, float], *, close: float, apart: float
    ) -> float:
        """Guess at the root until it moves by less than `close`.

        With `apart`, there are at least two guesses that far apart, to give the slope there.
        """
        for tries in range(_MOST_TRIES):
            for error in self._errors:
                if tries and not apart and error.expected(root) < -0.01:
                    continue  # The other error decides.
                at, value = error.at, error.value
                self._guess(error, root, guess)
                if tries:  # Two kinds of guess differ too much to give a slope between them.
                    error.slope = (error.value - value) / (root - at)
            step = self._root() - root
            if abs(step) > self._strides.step:
                break
            if abs(step) < close and (tries or not apart):
                return root + step
            root += step if abs(step) > apart else apart
        raise _Irregular

    def _root(self) -> float:
        if any(error.slope >= 0 for error in self._errors):
            raise _Irregular
        root = max(error.at - error.value / error.slope for error in self._errors)
        if root < 2:
            raise _Irregular
        return root

    def _meets(self, units: int) -> bool:
        """What evaluations at `SEARCH` would say. Only a neighbour's failure rests on a line."""
        for error in self._errors:
            doubt = SEARCH.tolerance / 2 + abs(error.slope) / 20
            if error.evaluated and error.at == units + 1 and error.expected(units) > doubt:
                return False
        self._evaluations += 1
        if self._evaluations > _MOST_TRIES or units < 1:
            raise _Irregular
        for error in sorted(self._errors, key=lambda error: -error.expected(units)):
            if (excess := self._excess(error, units)) > 0:
                return False
        # The mirror image has as few errors, but may have more numerical error.
        return not self._symmetric or excess < -_NUMERICAL or self._excess(self._type_1, units) <= 0

    def _excess(self, error: _Error, units: int) -> float:
        """With the sign that it has at `SEARCH`. Room to spare allows a looser evaluation."""
        expected = error.expected(units)
        # Looseness drops mass, which can only hide a failure, so a failure needs no room.
        slack = _LOOSEST / 4 if expected > SEARCH.tolerance else min(-expected / 3, _LOOSEST)
        loose = attrs.evolve(SEARCH, share=slack, tolerance=slack)
        for accuracy in (loose, SEARCH) if slack > SEARCH.tolerance / 2 else (SEARCH,):
            computed = self._test_at(units).evaluate(error.mean, accuracy)
            law, excess = computed.law, computed.excess(error.wrong, error.target)
            error.move_to(units, law.weights(error.wrong).sum(), law.undecided.sum())
            error.evaluated = True
            if excess < -_NUMERICAL or error.value > SEARCH.tolerance / 2:
                break
        return excess
