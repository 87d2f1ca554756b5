"""Searches on whole numbers for the first design that meets its targets.

A design's excess is log(failure / target): it meets the target at 0 or below.
"""

import functools
from collections.abc import Callable

_INTERPOLATIONS = 7


def narrow(excess: Callable[[int], float], fails: int, meets: int) -> int:
    """A number that meets the target, next above one that fails. `excess` should be cached."""
    over, under = excess(fails), excess(meets)
    tries, last_met = 0, None
    while meets - fails > 1:
        # False position (the Illinois rule) suits a smooth excess, and halving one with steps.
        share = over / (over - under) if tries < _INTERPOLATIONS else 0.5
        guess = min(max(fails + round(share * (meets - fails)), fails + 1), meets - 1)
        value = excess(guess)
        met = value <= 0
        damping = 0.5 if met == last_met else 1.0
        if met:
            meets, over, under = guess, over * damping, value
        else:
            fails, over, under = guess, value, under * damping
        tries, last_met = tries + 1, met
    return meets


def least_pair(
    type_1: Callable[[int, int], float],
    type_2: Callable[[int, int], float],
    start: tuple[int, int],
    most: int,
) -> tuple[int, int] | None:
    """The least thresholds −a and b, from `start` up to `most`, at which neither has an excess.

    Failure under H0 (to accept it by `max_steps`) falls with b and rises with a, and under H1 the
    other way round. So raising each in turn, only as far as it must go, never passes a pair that
    meets both targets, and ends at the one that stops soonest on every stream.
    """
    type_1, type_2 = functools.cache(type_1), functools.cache(type_2)
    a, b = start
    while True:
        upper = _raise(functools.partial(type_1, a), b, most)
        if upper is None:
            return None
        lower = _raise(functools.partial(lambda b, a: type_2(a, b), upper), a, most)
        if lower is None:
            return None
        if lower == a:
            return lower, upper
        a, b = lower, upper


def _raise(excess: Callable[[int], float], start: int, most: int) -> int | None:
    if excess(start) <= 0:
        return start
    fails, stride = start, 1
    while fails < most:
        guess = min(fails + stride, most)
        if excess(guess) <= 0:
            return narrow(excess, fails, guess)
        fails, stride = guess, stride * 6
    return None
