"""A race between pairs of streams: each round, fewer of them get more trials.

Nothing here needs to be valid. It only chooses what fresh trials will then measure.
"""

import attrs
import numpy as np

from seqsim.auditing.runner import BUDGET, AuditRunner, Cost, EndCounts
from seqsim.auditing.streams import Fixed, Pair
from seqsim.auditing.windows import BestEvent, best_event
from seqsim.model.rng import derive_seed

_MOST_TRIALS = 1_000_000
_MEASURING = 0.45
_LEAST_SCALE = 0.05
# A round's share of the budget, the pairs that outlive it, and the variations that each gets.
_ROUNDS = ((0.22, 8, 2), (0.12, 4, 1), (0.09, 2, 0), (0.07, 1, 0))
_TELLING = 100
"""Fewer trials than this say little of a pair, so a small budget goes on fewer pairs."""


@attrs.frozen
class Witness:
    pair: Pair
    event: BestEvent
    trials: int
    """For the measurement of each stream."""


@attrs.define
class _Contender:
    cost: Cost
    fresh_trials: int
    tallies: list[EndCounts] = attrs.field(factory=list)


def search(
    runner: AuditRunner, costs: dict[Pair, Cost], delta: float, trials: int | None
) -> Witness:
    """`trials` is for the measurement, and scales the search. If None, the budget decides."""
    measuring = _MEASURING * BUDGET / 2
    wanted = next(iter(costs.values())).each * (trials or _MOST_TRIALS)
    scale = wanted / measuring if trials else min(wanted / measuring, 1)
    budget = BUDGET * max(scale, _LEAST_SCALE)
    field = {
        pair: _Contender(cost, trials or min(cost.trials(measuring), _MOST_TRIALS))
        for pair, cost in costs.items()
    }
    rng = np.random.default_rng(derive_seed(runner.seed, "audit variations"))
    for stage, (share, survivors, variations) in enumerate(_ROUNDS):
        field = _affordable(field, share * budget)
        _run(runner, field, share * budget, stage)
        events = {
            pair: best_event(
                contender.tallies[0], contender.tallies[1], delta, contender.fresh_trials
            )
            for pair, contender in field.items()
        }
        ranked = sorted(field, key=lambda pair: -events[pair].predicted_bound)[:survivors]
        field = {pair: field[pair] for pair in ranked}
        for pair in ranked * variations:
            field.setdefault(_moved(pair, rng), attrs.evolve(field[pair], tallies=[]))
    best = ranked[0]
    return Witness(best, events[best], field[best].fresh_trials)


def _affordable(field: dict[Pair, _Contender], work: float) -> dict[Pair, _Contender]:
    """As many of the first pairs as can have telling trials worth starting for; at least one."""
    kept: dict[Pair, _Contender] = {}
    streams: dict[Fixed, float] = {}
    for pair, contender in field.items():
        least = max(contender.cost.of(_TELLING), 3 * contender.cost.fixed)
        streams |= dict.fromkeys(pair.streams, least)
        if kept and sum(streams.values()) > work:
            break
        kept[pair] = contender
    return kept


def _run(runner: AuditRunner, field: dict[Pair, _Contender], work: float, stage: int) -> None:
    """Share the work among the streams.

    They all get the same noise, so that a pair's tallies differ only through its one change.
    """
    each = work / len({stream for pair in field for stream in pair.streams})
    done: dict[tuple[Fixed, int], EndCounts] = {}
    for pair, contender in field.items():
        trials = contender.cost.trials(each)
        for stream in pair.streams:
            if (stream, trials) not in done:
                done[stream, trials] = runner.tally(stream, trials, "search", stage)
        tallies = [done[stream, trials] for stream in pair.streams]
        if contender.tallies:
            tallies = [old + new for old, new in zip(contender.tallies, tallies, strict=True)]
        contender.tallies = tallies


def _moved(pair: Pair, rng: np.random.Generator) -> Pair:
    """The pair with its change moved: by one step, by a good share of the stream, or between."""
    distance = int(max(2, pair.base.length / 6) ** rng.random())
    step = pair.step + distance * int(rng.choice((-1, 1)))
    return attrs.evolve(pair, step=min(max(step, 1), pair.base.length))
