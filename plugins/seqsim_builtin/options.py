"""Declaring and checking numeric options, and reading a problem's settings."""

import math
from collections.abc import Callable
from typing import Any

import attrs

from seqsim import InputError, Problem


def between(
    low: float, high: float = math.inf, *, ends: str = "()"
) -> Callable[[Any, "attrs.Attribute[Any]", Any], None]:
    """An attrs validator for an interval, open unless `ends` says so. Words and None pass."""

    def check(_: Any, option: "attrs.Attribute[Any]", given: Any) -> None:
        for value in given if isinstance(given, tuple) else (given,):
            if value is None or isinstance(value, str):
                continue
            above = low <= value if ends[0] == "[" else low < value
            below = value <= high if ends[1] == "]" else value < high
            if not (above and below):
                fix = f"give a number in {ends[0]}{low:g}, {high:g}{ends[1]}"
                raise InputError(f"{value:g} is out of range", key=option.name, fix=fix)

    return check


def has_ample_steps(problem: Problem) -> bool:
    """Whether `max_steps` is so far above the lower bound that no good test comes near it."""
    bounds = (problem.lower_bound(h, problem.epsilon) for h in (problem.h0, problem.h1))
    return all(bound is not None and 100 * bound <= problem.max_steps for bound in bounds)


def budget(problem: Problem) -> float:
    """The problem's ε, which `Method.check` has required of a private method."""
    if problem.epsilon is None:
        raise InputError("a private method needs an epsilon", fix="give an epsilon, such as 1")
    return problem.epsilon
