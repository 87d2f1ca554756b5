"""Finding the event that best tells two streams apart."""

import functools
import math
import operator
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from seqsim.auditing.events import ANY_END, NumberRange, OutputEvent, Window
from seqsim.auditing.outputs import LAST_LOOK, Quantity, TrialOutputs
from seqsim.auditing.runner import EndCounts
from seqsim.maths.arrays import Floats, Ints
from seqsim.model.blocks import Decision

_DECISIONS = (None, Decision.H0, Decision.H1)
# In standard errors: what the best of many windows gains by luck, and what a bound gives up.
# The second is fixed, so that the witness does not depend on how many agents are audited.
_LUCK, _MARGIN = 1.5, 4.5
_MORE_LUCK = 0.5
"""For each condition on a number, as that is the best of many again."""
_MOST_CONDITIONS = 3
_BY_BOUND = operator.attrgetter("predicted_bound")
_TAIL = np.geomspace(1e-4, 0.02, 6)
_QUANTILES = np.concatenate([[0], _TAIL, np.linspace(0.04, 0.96, 24), 1 - _TAIL[::-1], [1]])


@attrs.frozen
class BestEvent:
    """The event that a search expects to give the highest bound for one pair of streams."""

    event: OutputEvent
    likelier: int
    """On which of the two streams."""
    predicted_bound: float
    """A cautious forecast of the bound that fresh trials would give."""


def best_event(one: EndCounts, other: EndCounts, delta: float, fresh_trials: int) -> BestEvent:
    """The most promising event, from equally many trials on each stream."""
    best = _best_window(one, other, _BoundPredictor(one.trials, fresh_trials, delta))
    if not (one.sample.numbers or other.sample.numbers):
        return best
    trials = min(len(one.sample), len(other.sample))
    samples = one.sample[:trials], other.sample[:trials]

    def extended(event: OutputEvent, conditions: int) -> Iterator[BestEvent]:
        forecast = _BoundPredictor(trials, fresh_trials, delta, _LUCK + _MORE_LUCK * conditions)
        within = [sample[np.flatnonzero(event.holds(sample))] for sample in samples]
        return _narrowed(event, within, one.length, forecast)

    # Conditions are added one at a time, since numbers that are each private may not be together.
    event, found = OutputEvent(), [best]
    for conditions in range(1, _MOST_CONDITIONS + 1):
        found += extended(event, conditions)
        best = max(found, key=_BY_BOUND)
        if best.event == event:
            break
        event = best.event
    for part in _held_steady(*samples):
        found += extended(OutputEvent(ranges=(part,)), 2)
    return max(found, key=_BY_BOUND)


def _held_steady(one: TrialOutputs, other: TrialOutputs) -> Iterator[NumberRange]:
    """A narrow range for each figure of the latest look that the change has not yet reached.

    Such a range tells nothing by itself. But it fixes that look's noise, which then no longer
    hides what a later look adds.
    """
    same = [
        quantity
        for quantity, values in one.numbers.items()
        if quantity.name is not None
        and quantity.look not in (None, LAST_LOOK)
        and np.array_equal(values, other.of(quantity), equal_nan=True)
    ]
    latest = max((quantity.look or 0 for quantity in same), default=0)
    for quantity in same:
        values = np.sort(one.of(quantity)[np.isfinite(one.of(quantity))])
        if quantity.look == latest and len(values) and values[0] < values[-1]:
            least, most = (float(values[int(share * len(values))]) for share in (0.42, 0.58))
            yield NumberRange(quantity, least, most)


@attrs.frozen
class _BoundPredictor:
    """Predicts the bound that `fresh_trials` would give, from counts out of `trials`."""

    trials: int
    fresh_trials: int
    delta: float
    luck: float = _LUCK

    def best(self, counts: Ints) -> tuple[tuple[int, ...], float]:
        """The place and the bound of the best of some counts, by [stream, ...]."""
        z = self.luck + _MARGIN * math.sqrt(self.trials / self.fresh_trials)
        low, high = _wilson(counts.astype(np.float64), self.trials, z)
        ratios = (low - self.delta) / high[::-1]
        place = tuple(map(int, np.unravel_index(np.argmax(ratios), ratios.shape)))
        return place, math.log(max(float(ratios[place]), 1e-300))


def _narrowed(
    event: OutputEvent, samples: Sequence[TrialOutputs], length: int, forecast: _BoundPredictor
) -> Iterator[BestEvent]:
    """Each best way to add one condition to an event. `samples` are the trials in it."""
    if event.ranges and event.window == ANY_END and any(samples):
        one, other = (EndCounts.of(sample, length) for sample in samples)
        best = _best_window(one, other, forecast)
        yield attrs.evolve(best, event=attrs.evolve(event, window=best.event.window))
    used = {part.quantity for part in event.ranges}
    for quantity in samples[0].numbers | samples[1].numbers:
        values = [sample.of(quantity) for sample in samples]
        if quantity not in used and not np.array_equal(values[0], values[1], equal_nan=True):
            part, likelier, bound = _best_range(quantity, values, forecast)
            yield BestEvent(attrs.evolve(event, ranges=(*event.ranges, part)), likelier, bound)


def _best_range(
    quantity: Quantity, values: Sequence[Floats], forecast: _BoundPredictor
) -> tuple[NumberRange, int, float]:
    """The best range of one number, the stream on which it is likelier, and its bound.

    Ranges end at quantiles. Each of those is also a range by itself, because a number with no
    noise in it takes few values, and different ones on the two streams.
    """
    given = [np.sort(side[~np.isnan(side)]) for side in values]
    edges = np.unique(
        np.concatenate([[], *(g[(_QUANTILES * (len(g) - 1)).astype(int)] for g in given if len(g))])
    )
    below = np.array(
        [
            np.stack([g.searchsorted(edges), g.searchsorted(edges, "right")], 1).ravel()
            for g in given
        ]
    )
    starts, ends = _slices(max(below.shape[1] - 1, 0))
    missing = [[len(side) - len(g)] for side, g in zip(values, given, strict=True)]
    (likelier, best), bound = forecast.best(np.hstack([below[:, ends] - below[:, starts], missing]))
    if best == len(starts):
        return NumberRange(quantity, given=False), likelier, bound

    def gap(counts: Ints) -> tuple[float, float]:
        """The nearest values seen on either side of a cut, or infinities."""
        cut = list(zip(given, counts.tolist(), strict=True))
        return (
            max((float(g[n - 1]) for g, n in cut if n), default=-math.inf),
            min((float(g[n]) for g, n in cut if n < len(g)), default=math.inf),
        )

    (under, least), (most, over) = gap(below[:, starts[best]]), gap(below[:, ends[best]])
    return NumberRange(quantity, _limit(least, under), _limit(most, over)), likelier, bound


def _limit(inside: float, outside: float) -> float | None:
    """A short number from a range's last value towards the first one beyond it, if there is one."""
    if math.isinf(inside) and math.isfinite(outside):
        return math.nextafter(outside, inside)
    if math.isinf(outside):
        return None
    for digits in range(1, 17):
        for near in (inside, inside / 2 + outside / 2):
            short = float(f"{near:.{digits}g}")
            if short != outside and min(inside, outside) <= short <= max(inside, outside):
                return short
    return inside


def _best_window(one: EndCounts, other: EndCounts, forecast: _BoundPredictor) -> BestEvent:
    (steps,) = np.nonzero((one.counts + other.counts).sum(axis=0))
    starts, ends = _slices(len(steps))
    by_step = [[_by_step(side, d)[steps] for d in _DECISIONS] for side in (one, other)]
    sums = np.pad(np.cumsum(by_step, axis=2), ((0, 0), (0, 0), (1, 0)))
    (likelier, kind, best), bound = forecast.best(sums[..., ends] - sums[..., starts])

    # A window with nothing seen beyond one of its ends is left open there.
    decision, seen = _DECISIONS[kind], sums[:, kind].sum(axis=0)
    first = 1 if seen[starts[best]] == 0 else int(steps[starts[best]])
    last: int | None = int(steps[ends[best] - 1])
    if seen[ends[best]] == seen[-1]:
        last = None if decision is None else one.length
    if decision is not None:
        first = min(first, one.length)
    return BestEvent(OutputEvent(Window(decision, first, last)), likelier, bound)


def _by_step(ends: EndCounts, decision: Decision | None) -> Ints:
    counts: Ints = ends.counts.sum(axis=0) if decision is None else ends.counts[decision]
    return counts


@functools.lru_cache(256)
def _slices(size: int) -> tuple[Ints, Ints]:
    """The starts and ends of every head and tail of a list, and of slices of all sizes."""
    every = np.arange(size)
    starts, ends = [np.zeros_like(every), every], [every + 1, np.full_like(every, size)]
    width = 1
    while width < size:
        starts.append(np.arange(0, size - width, max(1, width // 4)))
        ends.append(starts[-1] + width)
        width = math.ceil(1.4 * width)
    return np.concatenate(starts), np.concatenate(ends)


def _wilson(counts: Floats, trials: int, z: float) -> tuple[Floats, Floats]:
    """Wilson's interval for a share: near enough to Clopper-Pearson for ranking, and far faster."""
    centre = counts + z**2 / 2
    reach = z * np.sqrt(counts * (1 - counts / trials) + z**2 / 4)
    return (centre - reach) / (trials + z**2), (centre + reach) / (trials + z**2)
