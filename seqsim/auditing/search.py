"""A race between pairs of streams: each round, fewer of them get more trials.

Nothing here needs to be valid. It only chooses what fresh trials will then measure.
"""

import attrs
import numpy as np

from seqsim.auditing.bench import BUDGET, Bench, Price, Tally
from seqsim.auditing.streams import Fixed, Pair
from seqsim.auditing.windows import Lead, best_lead
from seqsim.model.rng import derive_seed

_MOST_TRIALS = 1_000_000
_MEASURING = 0.45
_LEAST_SCALE = 0.05
# A round's share of the budget, the pairs that outlive it, and the variations that each gets.
_ROUNDS = ((0.22, 8, 2), (0.12, 4, 1), (0.09, 2, 0), (0.07, 1, 0))
_TELLING = 100
"""Fewer trials than this say little of a pair, so a small budget goes on fewer pairs."""


@attrs.frozen
class Choice:
    pair: Pair
    lead: Lead
    trials: int
    """For the measurement of each stream."""


@attrs.define
class _Runner:
    price: Price
    fresh_trials: int
    tallies: list[Tally] = attrs.field(factory=list)


def search(bench: Bench, prices: dict[Pair, Price], delta: float, trials: int | None) -> Choice:
    """`trials` is for the measurement, and scales the search. If None, the budget decides."""
    measuring = _MEASURING * BUDGET / 2
    wanted = next(iter(prices.values())).each * (trials or _MOST_TRIALS)
    scale = wanted / measuring if trials else min(wanted / measuring, 1)
    budget = BUDGET * max(scale, _LEAST_SCALE)
    field = {
        pair: _Runner(price, trials or min(price.trials(measuring), _MOST_TRIALS))
        for pair, price in prices.items()
    }
    rng = np.random.default_rng(derive_seed(bench.seed, "audit variations"))
    for stage, (share, survivors, variations) in enumerate(_ROUNDS):
        field = _affordable(field, share * budget)
        _run(bench, field, share * budget, stage)
        leads = {
            pair: best_lead(runner.tallies[0], runner.tallies[1], delta, runner.fresh_trials)
            for pair, runner in field.items()
        }
        ranked = sorted(field, key=lambda pair: -leads[pair].promise)[:survivors]
        field = {pair: field[pair] for pair in ranked}
        for pair in ranked * variations:
            field.setdefault(_moved(pair, rng), attrs.evolve(field[pair], tallies=[]))
    best = ranked[0]
    return Choice(best, leads[best], field[best].fresh_trials)


def _affordable(field: dict[Pair, _Runner], work: float) -> dict[Pair, _Runner]:
    """As many of the first pairs as can have telling trials worth starting for; at least one."""
    kept: dict[Pair, _Runner] = {}
    streams: dict[Fixed, float] = {}
    for pair, runner in field.items():
        least = max(runner.price.of(_TELLING), 3 * runner.price.fixed)
        streams |= dict.fromkeys(pair.streams, least)
        if kept and sum(streams.values()) > work:
            break
        kept[pair] = runner
    return kept


def _run(bench: Bench, field: dict[Pair, _Runner], work: float, stage: int) -> None:
    """Share the work among the streams.

    They all get the same noise, so that a pair's tallies differ only through its one change.
    """
    each = work / len({stream for pair in field for stream in pair.streams})
    done: dict[tuple[Fixed, int], Tally] = {}
    for pair, runner in field.items():
        trials = runner.price.trials(each)
        for stream in pair.streams:
            if (stream, trials) not in done:
                done[stream, trials] = bench.tally(stream, trials, "search", stage)
        tallies = [done[stream, trials] for stream in pair.streams]
        if runner.tallies:
            tallies = [old + new for old, new in zip(runner.tallies, tallies, strict=True)]
        runner.tallies = tallies


def _moved(pair: Pair, rng: np.random.Generator) -> Pair:
    """The pair with its change moved: by one step, by a good share of the stream, or between."""
    distance = int(max(2, pair.base.length / 6) ** rng.random())
    step = pair.step + distance * int(rng.choice((-1, 1)))
    return attrs.evolve(pair, step=min(max(step, 1), pair.base.length))
