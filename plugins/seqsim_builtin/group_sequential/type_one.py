"""The chance of accepting H1 wrongly, bounded over the whole of H0. Futility stops are ignored.

With two arms the bound has two parts. Treatment that is worse than control is covered by
`_least_treated`, and the common rates that lie between those computed by `_bound_between`.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.search import narrow
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.rule import GRID, StoppingRule

# The share of α that is kept back at the computed rates, to cover those between them.
_RESERVE = 0.005
_PROOF_WORK = 1e11
# Where a proof is too costly, the rates that cost less than this are still computed exactly.
_CHEAP_WORK = 6e7
_SPACING = 1.5  # Of the first rates, in standard errors.
_WITNESSES = 6
HIGHEST = 200 * GRID
"""A boundary that stands for none."""


@functools.lru_cache(maxsize=16)
def is_exact(rule: StoppingRule) -> bool:
    """Whether the error is computed exactly throughout H0."""
    if rule.problem.arms == 1:
        return laws.on_lattice(rule, (rule.problem.h0, rule.problem.h0))
    rates = 6 * math.sqrt(rule.steps[-1]) / (2 if _is_symmetric(rule) else 1)
    return rates * work(rule, (0.5, 0.5), _tail(rule)) <= _PROOF_WORK


def _is_symmetric(rule: StoppingRule) -> bool:
    """With equal arms, swapping both the arms and the outcomes shows that p and 1 − p err alike."""
    return rule.problem.allocation == (1, 1)


def _tail(rule: StoppingRule) -> float:
    return 2e-5 * rule.problem.alpha / len(rule.rounds)


def _is_carried(rule: StoppingRule, rate: float) -> bool:
    """Whether the error at this rate is computed on the lattice, with two arms."""
    return is_exact(rule) or work(rule, (rate, rate), _tail(rule)) <= _CHEAP_WORK


def errors_by_look(rule: StoppingRule, rate: float) -> list[float]:
    """The chance of first crossing the upper boundary at each look, at this common rate."""
    walk, errors = laws.start_walk(rule, (rate, rate)), []
    for upper in rule.upper:
        walk.advance()
        errors.append(walk.stop(-math.inf, upper)[1])
    return errors


def error_at(rule: StoppingRule, rate: float) -> float:
    """At least the error at this common rate, counted as if ones were the better outcome."""
    if rule.problem.arms == 1 and is_exact(rule):
        return sum(errors_by_look(rule, rate)) + 1e-9 * rule.problem.alpha
    if rule.problem.arms == 1 or not _is_carried(rule, rate):
        return _limit_error(rule, rate)
    walk = LatticeWalk(rule, (rate, rate), _tail(rule))
    error = walk.error
    for look, upper in enumerate(rule.upper):
        walk.advance()
        if upper < math.inf:
            control, treated = walk.counts
            error += walk.remove(treated >= _least_treated(rule, look, control)[:, None])
    return error


def _least_treated(rule: StoppingRule, look: int, control: Floats) -> Floats:
    """For consecutive counts of the controls, the least count of the treated that is an error.

    Noise can take counts out of range, where z is not quite monotone. So a point counts as an
    error if z is at the boundary at any point with more controls or fewer treated. The errors
    then only shrink as the treated's rate falls, and a common rate is the worst case.
    """
    (a, b), upper, size = rule.allocation, rule.upper[look], rule.steps[look]
    # z's denominator squared is peak − curve·(ones − size/2)², with the ones kept in range.
    at_edge, at_middle = rule.null_sd(look, (0, size / 2)).tolist()
    peak, curve = at_middle**2, rule.gain * size / (size + 2) ** 2

    def crossing(control: Floats) -> Floats:
        ones = np.ceil(((a + b) * control + upper * at_edge) / a - 1e-6)
        offset, lead = (a + b) * control - a * size / 2, a * a + upper**2 * curve
        root = (a * offset + upper * np.sqrt(np.abs(lead * peak - curve * offset**2))) / lead
        inside = (ones > 0) & (ones <= size)
        return np.asarray(np.where(inside, np.ceil(size / 2 + root - 1e-6), ones) - control)

    # The denominator is never below its value at the edge, so further controls cannot matter.
    further = int(upper * (at_middle - at_edge) / b + a / b) + 2
    least = crossing(control[0] + np.arange(len(control) + further))
    return np.asarray(np.minimum.accumulate(least[::-1])[::-1][: len(control)])


def _limit_error(rule: StoppingRule, rate: float) -> float:
    """The error in the limit, with each boundary lowered for what the limit leaves out."""
    walk, error = LimitWalk.of(rule, (rate, rate), _tail(rule)), 0.0
    (a, b), (down, up) = rule.allocation, rule.weights
    third_moment = abs((b * up**3 - a * down**3) * rate * (1 - rate) * (1 - 2 * rate))
    for look, upper in enumerate(rule.upper):
        walk.advance()
        if upper < math.inf:
            sd = rule.expected_sd(look, (rate, rate))
            skewness = rule.rounds[look] * third_moment / sd**3
            # Where z's denominator varies with the counts, it averages the lattice out.
            steady = a == 0 or 0.25 < rate < 0.75 or rule.noise_variance(look) > sd**2 / 2
            # Half a step of the lattice, and the first term of Cornish and Fisher's expansion.
            margin = 0.5 * steady / sd + skewness * abs(min(upper, 6) ** 2 - 1) / 6
            # With unequal arms, the noise moves z's numerator and denominator together.
            covariance = (look + 1) * rule.noise * (a - b) * a * b * (1 - 2 * rate)
            margin += abs(covariance) * min(upper, 6) ** 2 / (2 * sd**3)
            error += walk.stop(-math.inf, upper - margin)[1]
    return error


def _bound_between(size: int, low: float, high: float, errors: tuple[float, float]) -> float:
    """The most that the error can be between two rates, given bounds on it at both.

    Over (1 − p)^size, the chance of any event is a polynomial in the odds with no negative
    coefficient. Its logarithm is therefore convex in the log odds, and lies below its chord.
    """

    def log_odds(rate: float) -> float:
        return math.log(rate) - math.log1p(-rate)

    start = math.log(errors[0]) - size * math.log1p(-low)
    end = math.log(errors[1]) - size * math.log1p(-high)
    slope = (end - start) / (log_odds(high) - log_odds(low))
    worst = min(max(slope / size, low), high)
    chord = start + slope * (log_odds(worst) - log_odds(low))
    return math.exp(min(chord + size * math.log1p(-worst), 0.0))


def _first_rates(rule: StoppingRule) -> list[float]:
    """Ascending. From 0 to the first, the error can grow by a factor of (1 − p)^−size at most."""
    size = rule.steps[-1]
    least = math.asin(math.sqrt(_RESERVE / 2 / size))
    count = math.ceil(math.pi / 2 * math.sqrt(size) / _SPACING)
    angles = np.linspace(least, math.pi / 4, count + 1).tolist()
    spaced = (math.sin(angle) ** 2 for angle in angles[:-1])
    rates = list(itertools.takewhile(functools.partial(_is_carried, rule), spaced))
    if len(rates) < count:
        rates += np.geomspace(math.sin(angles[len(rates)]) ** 2, 0.5, 12)[:-1].tolist()
    return [*rates, 0.5, *([] if _is_symmetric(rule) else [1 - rate for rate in rates[::-1]])]


class BoundarySearch:
    """Finds the least of a family of upper boundaries whose error is within α throughout H0.

    It remembers the rates at which earlier families were worst, and tries those first.
    """

    def __init__(self, start: float) -> None:
        self._guess = max(round(start * GRID), 1)
        self._witnesses: deque[float] = deque(maxlen=_WITNESSES)

    def rising(self, family: Callable[[int], StoppingRule]) -> Iterator[StoppingRule]:
        """Ever higher members, below which none will do. The first is quick; the last will do.

        `family` gives the member for a whole number up to HIGHEST, and none falls as that rises.
        """
        member = functools.cache(family)
        problem = member(self._guess).problem
        target = problem.alpha * (1 - _RESERVE if problem.arms == 2 else 1)
        error = functools.cache(lambda level, rate: error_at(member(level), rate))

        def raised(level: int, rate: float) -> int:
            def excess(level: int) -> float:
                return math.log(max(error(level, rate), 1e-300) / target)

            if level and excess(level) <= 0:
                return level
            return _least(excess, level or self._guess, level)

        level = 0
        for rate in (*self._witnesses, 0.5) if problem.arms == 2 else (problem.h0,):
            level = raised(level, rate)
        self._guess = level
        yield member(level)
        if problem.arms == 1:
            return

        # An error found under a lower boundary still bounds the error under a higher one.
        rule, bounds = member(level), dict[float, float]()
        rates = _first_rates(rule)
        spans = list(itertools.pairwise(rates))
        while rates and level < HIGHEST:
            bounds |= {rate: error(level, rate) for rate in rates}
            for rate in sorted(rates, key=lambda rate: -round(bounds[rate] / target, 9)):
                if bounds[rate] > target:
                    before, level = level, raised(level, rate)
                    bounds[rate] = error(level, rate)
                    if level > before:
                        self._witnesses.appendleft(rate)
                        yield member(level)
            unproved = [
                (low, _halfway(low, high), high)
                for low, high in spans
                if _is_carried(rule, low)
                and _is_carried(rule, high)
                and _bound_between(rule.steps[-1], low, high, (bounds[low], bounds[high]))
                > problem.alpha
            ]
            rates = [middle for _, middle, _ in unproved]
            spans = [half for span in unproved for half in itertools.pairwise(span)]


def _halfway(low: float, high: float) -> float:
    """On the scale on which a rate's standard error is constant."""
    return math.sin((math.asin(math.sqrt(low)) + math.asin(math.sqrt(high))) / 2) ** 2


def _least(excess: Callable[[int], float], guess: int, fails: int) -> int:
    """The least level above `fails` that has no excess, or HIGHEST."""
    # An error near α falls by about a part in 400 from one level to the next.
    stride = min(math.ceil(abs(excess(guess)) * 0.45 * GRID) + 1, GRID)
    if excess(guess) <= 0:
        meets = guess
        while meets > fails + 1:
            lower = max(meets - stride, fails + 1)
            if excess(lower) > 0:
                return narrow(excess, lower, meets)
            meets, stride = lower, 3 * stride
        return meets
    while guess < HIGHEST:
        higher = min(guess + stride, HIGHEST)
        if excess(higher) <= 0:
            return narrow(excess, guess, higher)
        guess, stride = higher, 3 * stride
    return HIGHEST
