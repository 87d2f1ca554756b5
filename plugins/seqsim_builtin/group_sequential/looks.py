"""The boundaries of a look at the sizes that occur. They rest on no outcome."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

from seqsim_builtin.group_sequential import laws, type_one
from seqsim_builtin.group_sequential.rule import GRID, LookSize, StoppingRule, on_grid
from seqsim_builtin.group_sequential.spending import (
    LEAST_SHARE,
    Shape,
    SpendingFunction,
    crossed,
    like,
    normal_boundaries,
    spent,
)
from seqsim_builtin.group_sequential.type_one import BoundarySearch

# The share of α that an interim look may be over its budget: the tails that the laws drop.
_SLACK = 5e-4

_worst_by_look = functools.lru_cache(maxsize=16)(type_one.worst_by_look)


def follows(plan: StoppingRule, sizes: tuple[LookSize, ...]) -> bool:
    """Whether these are the plan's first looks, arm for arm."""
    return sizes == plan.sizes[: len(sizes)]


def with_look(
    plan: StoppingRule, shape: Shape, taken: StoppingRule, size: LookSize, *, last: bool
) -> StoppingRule:
    """The looks taken, and one more of this size."""
    look = len(taken.sizes)
    if follows(plan, (*taken.sizes, size)) and last == (size == plan.sizes[-1]):
        return taken.then(size, plan.upper[look], plan.lower[look])
    if last:
        return _with_last(taken, size)
    on_time = (*taken.steps, size.people) == plan.steps[: look + 1]
    start = plan.upper[look] if on_time else _normal_upper(plan, shape, taken, size)
    upper = _exact_upper(plan, shape, taken, size, start)
    unbounded = taken.then(size, upper, -math.inf)
    lower = plan.lower[look] if on_time else _futility(plan, shape, unbounded)
    return taken.then(size, upper, min(lower, upper))


def ended_early(rule: StoppingRule, size: LookSize) -> StoppingRule:
    """The rule with a last look of this size in place of any later ones.

    If a look was taken just there, that one becomes the last, and nothing more is released.
    """
    look = bisect.bisect_left(rule.steps, size.people)
    if size.people not in rule.steps:
        return _with_last(rule.until(look - 1), size)
    # The trials beyond that look's own boundaries have stopped.
    lowest = round(rule.lower[look] + 1 / GRID, 6)
    return _with_last(rule.until(look - 1), rule.sizes[look], lowest, rule.upper[look])


@functools.lru_cache(maxsize=32)
def _with_last(
    earlier: StoppingRule, size: LookSize, lowest: float = 0.0, highest: float = math.inf
) -> StoppingRule:
    """With the least last boundary, between these, that keeps the whole error within α."""

    def member(level: int) -> StoppingRule:
        last = min(max(on_grid(level), lowest), highest)
        return earlier.then(size, last, last)

    *_, ended = BoundarySearch(-NormalDist().inv_cdf(earlier.alpha)).rising(member)
    return ended


def _between(
    plan: StoppingRule, pace: Callable[[float], float], by_look: Sequence[float], people: int
) -> float:
    """What the plan has spent by so many people, going at this pace from one look to the next."""
    look = bisect.bisect_left(plan.steps, people)
    start, before = (
        (pace(plan.steps[look - 1] / plan.steps[-1]), by_look[look - 1]) if look else (0, 0)
    )
    now, end = (pace(steps / plan.steps[-1]) for steps in (people, plan.steps[look]))
    return before + (by_look[look] - before) * ((now - start) / (end - start) if end > start else 1)


def _pace(function: SpendingFunction, error: float) -> Callable[[float], float]:
    return functools.partial(spent, function, error)


def _normal_upper(plan: StoppingRule, shape: Shape, taken: StoppingRule, size: LookSize) -> float:
    """The boundary at which a normal statistic spends what it would under the plan's boundaries."""
    planned = [steps / plan.steps[-1] for steps in plan.steps]
    ends = range(1, len(planned) + 1)
    by_look = [crossed(planned[:end], plan.upper[:end], plan.alpha)[1] for end in ends]
    steps, pace = (*taken.steps, size.people), _pace(like(shape.spending), plan.alpha)
    cumulative = [_between(plan, pace, by_look, people) for people in steps]
    if cumulative[-1] <= LEAST_SHARE * plan.alpha:
        return math.inf
    return normal_boundaries([people / steps[-1] for people in steps], cumulative)[-1]


def _exact_upper(
    plan: StoppingRule, shape: Shape, taken: StoppingRule, size: LookSize, start: float
) -> float:
    """The least boundary from `start` up that errs no more than the plan would have by now."""
    if start == math.inf:
        return start
    pace = _pace(like(shape.spending), plan.alpha)
    budget = _between(plan, pace, _worst_by_look(plan).tolist(), size.people) + _SLACK * plan.alpha
    *_, rule = BoundarySearch(start).rising(
        lambda level: taken.then(size, on_grid(level), -math.inf),
        budget,
        least=max(round(on_grid(start * GRID) * GRID), 1),
    )
    return rule.upper[-1]


def _futility(plan: StoppingRule, shape: Shape, rule: StoppingRule) -> float:
    """The last look's lower boundary, which spends the β that the plan would have by then."""
    look = bisect.bisect_left(plan.steps, rule.steps[-1])
    # Past the plan's last interim look, it may stop for futility if that one may.
    if len(plan.steps) == 1 or plan.lower[min(look, len(plan.steps) - 2)] == -math.inf:
        return -math.inf
    own = None if isinstance(shape.futility, tuple) else shape.futility
    pace = _pace(own or like(shape.spending), plan.problem.beta)
    by_look = laws.law(plan, plan.planned).h0.cumsum().tolist()
    allowed, walk = (
        _between(plan, pace, by_look, rule.steps[-1]),
        laws.start_walk(rule, plan.planned),
    )
    for lower, upper in zip(rule.lower[:-1], rule.upper[:-1], strict=True):
        walk.advance()
        allowed -= walk.stop(lower, upper)[0]
    walk.advance()
    return walk.quantile(allowed) if allowed > LEAST_SHARE * plan.problem.beta else -math.inf


def projected(plan: StoppingRule, taken: StoppingRule) -> StoppingRule:
    """The looks taken and the plan's later ones, if those to come arrive as allocated."""
    rule, now = taken, taken.sizes[-1]
    for size, upper, lower in zip(plan.sizes, plan.upper, plan.lower, strict=True):
        if (more := size.people - now.people) > 0:
            control = now.control + round(more * size.control / size.people)
            later = LookSize(control, size.people - control, rule.sizes[-1].releases + 1)
            rule = rule.then(later, upper, lower)
    return rule
