"""Choosing a witness by successive elimination: at each stage, fewer pairs get more trials.

Nothing here needs to be valid. It only chooses what fresh trials will then measure.
"""

import attrs
import numpy as np

from seqsim.auditing.best_event import BestEvent, best_event
from seqsim.auditing.runner import BUDGET, AuditRunner, Cost, EndCounts
from seqsim.auditing.streams import FixedStream, Pair
from seqsim.model.rng import derive_seed

_MOST_TRIALS = 1_000_000
_MEASURING = 0.45
_LEAST_SCALE = 0.05
# A stage's share of the budget, the pairs that it keeps, and the variations that each gets.
_STAGES = ((0.22, 8, 2), (0.12, 4, 1), (0.09, 2, 0), (0.07, 1, 0))
_FEWEST_USEFUL = 100
"""Fewer trials than this say little of a pair, so a small budget goes on fewer pairs."""


@attrs.frozen
class Witness:
    """The pair of streams and the event that the search found most likely to show a leak."""

    pair: Pair
    best: BestEvent
    trials: int
    """For the measurement of each stream."""


@attrs.define
class _PairResults:
    """What the search knows so far of one pair."""

    cost: Cost
    fresh_trials: int
    ends: list[EndCounts] = attrs.field(factory=list)


def search(
    runner: AuditRunner, costs: dict[Pair, Cost], delta: float, trials: int | None
) -> Witness:
    """`trials` is for the measurement, and scales the search. If None, the budget decides."""
    measuring = _MEASURING * BUDGET / 2
    wanted = next(iter(costs.values())).each * (trials or _MOST_TRIALS)
    scale = wanted / measuring if trials else min(wanted / measuring, 1)
    budget = BUDGET * max(scale, _LEAST_SCALE)
    pairs = {
        pair: _PairResults(cost, trials or min(cost.trials(measuring), _MOST_TRIALS))
        for pair, cost in costs.items()
    }
    rng = np.random.default_rng(derive_seed(runner.seed, "audit variations"))
    for stage, (share, kept, variations) in enumerate(_STAGES):
        pairs = _affordable(pairs, share * budget)
        _run(runner, pairs, share * budget, stage)
        events = {
            pair: best_event(results.ends[0], results.ends[1], delta, results.fresh_trials)
            for pair, results in pairs.items()
        }
        ranked = sorted(pairs, key=lambda pair: -events[pair].predicted_bound)[:kept]
        pairs = {pair: pairs[pair] for pair in ranked}
        for pair in ranked * variations:
            pairs.setdefault(_moved(pair, rng), attrs.evolve(pairs[pair], ends=[]))
    best = ranked[0]
    return Witness(best, events[best], pairs[best].fresh_trials)


def _affordable(pairs: dict[Pair, _PairResults], work: float) -> dict[Pair, _PairResults]:
    """As many of the first pairs as the work gives a useful number of trials; at least one."""
    kept: dict[Pair, _PairResults] = {}
    streams: dict[FixedStream, float] = {}
    for pair, results in pairs.items():
        least = max(results.cost.of(_FEWEST_USEFUL), 3 * results.cost.fixed)
        streams |= dict.fromkeys(pair.streams, least)
        if kept and sum(streams.values()) > work:
            break
        kept[pair] = results
    return kept


def _run(runner: AuditRunner, pairs: dict[Pair, _PairResults], work: float, stage: int) -> None:
    """Share the work among the streams.

    They all get the same noise, so that a pair's outputs differ only through its one change.
    """
    each = work / len({stream for pair in pairs for stream in pair.streams})
    done: dict[tuple[FixedStream, int], EndCounts] = {}
    for pair, results in pairs.items():
        trials = results.cost.trials(each)
        for stream in pair.streams:
            if (stream, trials) not in done:
                done[stream, trials] = runner.tally(stream, trials, "search", stage)
        ends = [done[stream, trials] for stream in pair.streams]
        if results.ends:
            ends = [old + new for old, new in zip(results.ends, ends, strict=True)]
        results.ends = ends


def _moved(pair: Pair, rng: np.random.Generator) -> Pair:
    """The pair with its change moved: by one step, by a good share of the stream, or between."""
    distance = int(max(2, pair.base.length / 6) ** rng.random())
    step = pair.step + distance * int(rng.choice((-1, 1)))
    return attrs.evolve(pair, step=min(max(step, 1), pair.base.length))
