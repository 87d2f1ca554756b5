"""Events on (stopping time, decision), and finding the one that best tells two streams apart."""

import math

import attrs
import numpy as np

from seqsim.auditing.runner import EndCounts
from seqsim.maths.arrays import Floats, Ints
from seqsim.model.blocks import Decision

_DECISIONS = (None, Decision.H0, Decision.H1)
# In standard errors: what the best of many windows gains by luck, and what a bound gives up.
# The second is fixed, so that the witness does not depend on how many agents are audited.
_LUCK, _MARGIN = 1.5, 4.5


@attrs.frozen
class Window:
    """The event that a trial stops from step `first` to step `last`, with this decision."""

    decision: Decision | None
    """None for either."""
    first: int
    last: int | None
    """None for no limit, which takes in the trials that outlast the stream."""

    def count(self, tally: EndCounts) -> int:
        end = None if self.last is None else self.last + 1
        return int(_by_step(tally, self.decision)[self.first : end].sum())

    def __str__(self) -> str:
        verb = "stops" if self.decision is None else f"accepts {self.decision.name}"
        if self.last is None:
            return f"goes past step {self.first - 1:,}" if self.first > 1 else "ends in any way"
        if self.first == self.last:
            return f"{verb} at step {self.last:,}"
        if self.first == 1:
            return f"{verb} by step {self.last:,}"
        return f"{verb} at a step from {self.first:,} to {self.last:,}"


@attrs.frozen
class BestEvent:
    window: Window
    likelier: int
    """On which of the two streams."""
    predicted_bound: float
    """A cautious forecast of the bound that fresh trials would give."""


def best_event(one: EndCounts, other: EndCounts, delta: float, fresh_trials: int) -> BestEvent:
    """The most promising window, from tallies of equally many trials."""
    z = _LUCK + _MARGIN * math.sqrt(one.trials / fresh_trials)
    (steps,) = np.nonzero((one + other).counts.sum(axis=0))
    starts, ends = _ranges(len(steps))
    by_step = [[_by_step(tally, d)[steps] for d in _DECISIONS] for tally in (one, other)]
    sums = np.pad(np.cumsum(by_step, axis=2), ((0, 0), (0, 0), (1, 0)))
    low, high = _wilson((sums[..., ends] - sums[..., starts]).astype(np.float64), one.trials, z)
    ratios = (low - delta) / high[::-1]
    likelier, kind, best = map(int, np.unravel_index(np.argmax(ratios), ratios.shape))

    # A window with nothing seen beyond one of its ends is left open there.
    decision, seen = _DECISIONS[kind], sums[:, kind].sum(axis=0)
    first = 1 if seen[starts[best]] == 0 else int(steps[starts[best]])
    last: int | None = int(steps[ends[best] - 1])
    if seen[ends[best]] == seen[-1]:
        last = None if decision is None else one.length
    if decision is not None:
        first = min(first, one.length)
    predicted_bound = math.log(max(float(ratios[likelier, kind, best]), 1e-300))
    return BestEvent(Window(decision, first, last), likelier, predicted_bound)


def _by_step(tally: EndCounts, decision: Decision | None) -> Ints:
    counts: Ints = tally.counts.sum(axis=0) if decision is None else tally.counts[decision]
    return counts


def _ranges(size: int) -> tuple[Ints, Ints]:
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
