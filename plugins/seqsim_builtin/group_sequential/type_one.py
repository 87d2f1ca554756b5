"""The chance of accepting H1 wrongly, bounded over the whole of H0. Futility stops are ignored.

With two arms the bound has two parts. The inside of H0 is covered by `_least_treated`, and the
rates that lie between those computed along its edge by `_bound_between`. Two sides are two such
bounds, which are alike as every rate is covered.

A `rate` here is a place on that edge, from 0 to 1. Without a margin it is the rate of both arms.
With one, each person has the outcome that the margin calls for with a chance of its size, and is
otherwise a one at this rate. For bounded outcomes it stands for a variance, that of yes/no ones.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.search import narrow
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.contrast import Contrast, CountContrast, Rates
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import GRID, HIGHEST, StoppingRule

# The share of α that is kept back at the computed rates, to cover those between them.
_RESERVE = 0.005
_PROOF_WORK = 1e11
# Where a proof is too costly, the rates that cost less than this are still computed exactly.
_CHEAP_WORK = 6e7
_SPACING = 1.5  # Of the first rates, in standard errors.
_WITNESSES = 6


@functools.lru_cache(maxsize=16)
def is_exact(rule: StoppingRule) -> bool:
    """Whether the error is computed exactly throughout H0."""
    if rule.problem.arms == 1:
        return laws.on_lattice(rule, (rule.problem.h0, rule.problem.h0))
    rates = 6 * math.sqrt(rule.steps[-1]) / (2 if _is_symmetric(rule) else 1)
    return rates * work(rule, (0.5, 0.5), _tail(rule)) <= _PROOF_WORK


def _is_symmetric(rule: StoppingRule) -> bool:
    """With equal arms, swapping both the arms and the outcomes shows that p and 1 − p err alike."""
    return all(size.control == size.treated for size in rule.sizes)


def _tail(rule: StoppingRule) -> float:
    return 2e-5 * rule.alpha / len(rule.sizes)


def _edge(margin: float | None, rate: float) -> Rates:
    margin = margin or 0.0
    shared = rate * (1 - abs(margin))
    return shared + max(-margin, 0), shared + max(margin, 0)


def _is_carried(rule: StoppingRule, rate: float) -> bool:
    """Whether the error at this rate is computed on the lattice, with two arms."""
    return (
        is_exact(rule) or work(rule, _edge(rule.problem.margin, rate), _tail(rule)) <= _CHEAP_WORK
    )


def errors_by_look(rule: StoppingRule, mean: float) -> list[float]:
    """The chance of first accepting H1 at each look, at the edge of H0 and this control's mean."""
    never = attrs.evolve(rule, lower=(-math.inf,) * len(rule.sizes))
    return laws.law(never, (mean, mean + (rule.problem.margin or 0))).h1.tolist()  # type: ignore[no-any-return]


def worst_by_look(rule: StoppingRule) -> Floats:
    """One side's error up to each look, at the worst of the rates that a search begins with."""
    return np.asarray(np.max([np.cumsum(_errors(rule, rate)) for rate in _first_rates(rule)], 0))


def error_at(rule: StoppingRule, rate: float) -> float:
    """At least one side's error at this rate."""
    return sum(_errors(rule, rate))


def _errors(rule: StoppingRule, rate: float) -> list[float]:
    """By look. With two arms, they are counted as if ones were the better outcome."""
    problem = rule.problem
    if problem.bounds is not None:
        return _bounded_errors(rule, rate)
    if problem.arms == 1 and is_exact(rule):
        *earlier, last = errors_by_look(rule, rate)
        return [*earlier, last + 1e-9 * rule.alpha]
    if problem.margin is not None and rule.sign < 0:
        mirrored = attrs.evolve(
            problem, h0=1 - problem.h0, h1=1 - problem.h1, margin=-problem.margin
        )
        rule = attrs.evolve(rule, problem=mirrored)
    rates = _edge(rule.problem.margin, rate)
    if problem.arms == 1 or not _is_carried(rule, rate):
        return _limit_errors(rule, rates, _allowance)
    walk, errors = LatticeWalk(rule, rates, _tail(rule)), [0.0] * len(rule.sizes)
    errors[0] = walk.error
    for look, upper in enumerate(rule.upper):
        walk.advance()
        if upper < math.inf:
            control, treated = walk.counts
            least = _least_treated(rule.at(look), upper, control, treated[-1])
            errors[look] += walk.remove(treated >= least[:, None])
    return errors


def _least_treated(contrast: Contrast, upper: float, control: Floats, most: float) -> Floats:
    """For consecutive counts of the controls, the least count of the treated that is an error.

    Noise can take counts out of range, where z is not quite monotone. So a point counts as an
    error if z is at the boundary at any point with more controls or fewer treated. The errors
    then only shrink as the treated's rate falls or the control's rises, and the edge of H0 is the
    worst case. A count above `most` may be given as any other that is.
    """
    assert isinstance(contrast, CountContrast)
    if contrast.problem.margin is None:
        least = _pooled_crossings(contrast, upper, control)
    else:
        least = _margin_crossings(contrast, upper, control, most)
    return np.asarray(np.minimum.accumulate(least[::-1])[::-1][: len(control)])


def _pooled_crossings(contrast: CountContrast, upper: float, control: Floats) -> Floats:
    """The least treated at the boundary, for these controls and all further ones that matter."""
    (b, a), size = contrast.weights, float(contrast.people)
    # z's denominator squared is peak − curve·(ones − size/2)², with the ones kept in range.
    at_edge, at_middle = contrast.pooled_sd((0, size / 2)).tolist()
    peak, curve = at_middle**2, contrast.gain * (a + b) / (size + 2) ** 2
    # The denominator is never below its value at the edge, so further controls cannot matter.
    further = int(upper * (at_middle - at_edge) / b + a / b) + 2
    control = control[0] + np.arange(len(control) + further)
    ones = np.ceil(((a + b) * control + upper * at_edge) / a - 1e-6)
    offset, lead = (a + b) * control - a * size / 2, a * a + upper**2 * curve
    root = (a * offset + upper * np.sqrt(np.abs(lead * peak - curve * offset**2))) / lead
    inside = (ones > 0) & (ones <= size)
    return np.asarray(np.where(inside, np.ceil(size / 2 + root - 1e-6), ones) - control)


def _margin_crossings(contrast: Contrast, upper: float, control: Floats, most: float) -> Floats:
    """Likewise, by trying each count between those that the least and the greatest sd call for."""
    (down, up), margin = map(float, contrast.weights), contrast.edge
    ends = (float(contrast.variance(*_edge(margin, rate))) for rate in (0, 1))
    narrowest = math.sqrt(min(ends) + contrast.noise)
    widest = math.sqrt(contrast.variance(0.5, 0.5) + contrast.noise)
    start = upper * narrowest + float(contrast.gain) * margin
    last = max(
        control[-1], min(control[-1] + (upper * widest + up) / down, (up * most - start) / down)
    )
    control = np.arange(control[0], last + 2)
    first = np.floor((down * control + start) / up)
    band = max(min(upper * (widest - narrowest) / up, most - first[0]), 0)
    treated = first[:, None] + np.arange(band + 3)
    crossed = contrast.z(Totals(control[:, None], treated)) >= upper - 1e-9
    return np.where(crossed.any(axis=1), first + crossed.argmax(axis=1), math.inf)


def _limit_errors(
    rule: StoppingRule, rates: Rates, allowance: Callable[[Contrast, Rates, float], float]
) -> list[float]:
    """The errors in the limit, with each boundary lowered by an allowance."""
    walk, errors = LimitWalk.of(rule, rates, _tail(rule)), [0.0] * len(rule.sizes)
    for look, upper in enumerate(rule.upper):
        walk.advance()
        if upper < math.inf:
            errors[look] = walk.stop(-math.inf, upper - allowance(rule.at(look), rates, upper))[1]
    return errors


def _allowance(contrast: Contrast, rates: Rates, upper: float) -> float:
    """For what the limit leaves out of yes/no outcomes."""
    sd, z = contrast.expected_sd(rates), min(upper, 6)
    # Where z's denominator varies with the counts, it averages the lattice out.
    varies = contrast.problem.arms == 2 and contrast.edge == 0 and not 0.25 < rates[0] < 0.75
    half_step = 0.0 if varies and contrast.noise <= sd**2 / 2 else 0.5 / sd
    # The other two are the first terms of Cornish and Fisher's expansion.
    skewness = _third_moment(contrast, rates) / sd**3 * (z**2 - 1) / 6
    return half_step + abs(skewness) + abs(_covariance(contrast, rates)) / sd**3 * z**2 / 2


def _third_moment(contrast: Contrast, rates: Rates) -> float:
    control, treated = (rate * (1 - rate) * (1 - 2 * rate) for rate in rates)
    down, up = contrast.weights
    return float(contrast.weighted(-down * control, up * treated))


def _covariance(contrast: Contrast, rates: Rates) -> float:
    """Of the contrast and the square of z's denominator, which the noise moves together."""
    if contrast.problem.arms == 1:
        return 0.0
    (down, up), (control, treated) = contrast.weights, (rate * (1 - rate) + 1e-30 for rate in rates)
    # The likeliest rates weigh each arm's count by the other's variance.
    moved = (up * control - down * treated) / (
        contrast.treated * control + contrast.control * treated
    )
    return float(contrast.arm_noise * moved * contrast.weighted(1 - 2 * rates[0], 1 - 2 * rates[1]))


def _bounded_errors(rule: StoppingRule, rate: float) -> list[float]:
    """The errors of a z whose variance is known. The statistic pays for estimating it."""
    least, greatest = rule.problem.model.means
    sd = (greatest - least) * math.sqrt(rate * (1 - rate))
    margin = rule.problem.margin or 0.0
    middle = rule.problem.h0 if rule.problem.arms == 1 else (least + greatest - margin) / 2

    def padding(contrast: Contrast, rates: Rates, upper: float) -> float:
        known = math.sqrt(contrast.variance(*rates) + contrast.noise)
        return upper * (1 - known / contrast.expected_sd(rates))

    rule = attrs.evolve(rule, problem=attrs.evolve(rule.problem, sd=max(sd, 1e-99)))
    return _limit_errors(rule, (middle, middle + margin), padding)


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
    if rule.problem.bounds is not None:
        # Only the noise's share of the variance matters, as its tails are not normal.
        return [0.5] if rule.epsilon is None else np.geomspace(1e-3 / size, 0.5, 12).tolist()
    if rule.problem.arms == 1:
        return [rule.problem.h0]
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

    def rising(
        self, family: Callable[[int], StoppingRule], budget: float = 1.0, least: int = 1
    ) -> Iterator[StoppingRule]:
        """Ever higher members, below which none will do. The first is quick; the last will do.

        `family` gives the member for a whole number up to HIGHEST, and none falls as that rises.
        The number is at least `least`, and at the rates computed the error is within `budget` too.
        """
        member = functools.cache(family)
        problem, alpha = member(self._guess).problem, member(self._guess).alpha
        one_rate = problem.arms == 1 and problem.bounds is None
        target = min(alpha if one_rate else alpha * (1 - _RESERVE), budget)
        error = functools.cache(lambda level, rate: error_at(member(level), rate))

        def raised(level: int, rate: float) -> int:
            def excess(level: int) -> float:
                return math.log(max(error(level, rate), 1e-300) / target)

            if level and excess(level) <= 0:
                return level
            return _least(excess, level or max(self._guess, least), level or least - 1)

        level = 0
        for rate in (problem.h0,) if one_rate else (*self._witnesses, 0.5):
            level = raised(level, rate)
        self._guess = level
        yield member(level)
        if one_rate:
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
                and _bound_between(rule.steps[-1], low, high, (bounds[low], bounds[high])) > alpha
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
