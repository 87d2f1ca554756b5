"""Sound tests with an estimate, written both ways, and variations that each break one rule."""

import math
import random

import attrs
import numpy as np
from scipy import stats

from seqsim import (
    Decision,
    Design,
    Estimate,
    Guarantees,
    Method,
    Privacy,
    RunningSum,
    Span,
    Stepwise,
    Verdict,
)


@attrs.frozen
class TwoLooks(Method):
    """It publishes a noisy mean at steps 10 and 20, and decides at the second."""

    name = "two-looks"
    arms = (1, 2)
    families = ("bounded",)

    fault: str = "none"

    def prepare(self, problem):
        return _Design(self.fault, (problem.h0 + problem.h1) / 2 + 1 / 3)

    def restore(self, problem, described):
        shift = {"restores another cut": 0.5}.get(self.fault, 0)
        return _Design(self.fault, described["cut"] + shift)


@attrs.frozen
class _Design(Design):
    fault: str
    cut: float

    def describe(self):
        return {"cut": round(self.cut) if self.fault == "describes too little" else self.cut}

    def next_look(self, steps):
        looks = {"hides a look": [20], "names a late end": [10, 21]}.get(self.fault, [10, 20])
        if self.fault == "counts from now":
            return steps + 10
        side = "left" if self.fault == "names this step" else "right"
        return [*looks, None][np.searchsorted(looks, steps, side)]

    def start(self, trials, rng):
        return _Batch(self, trials, rng)

    def finish(self, batch, span):
        latest = batch.latest[span.trials]
        return Verdict(np.zeros(len(latest), int), (latest > self.cut).astype(int))


class _Batch:
    def __init__(self, design, trials, rng):
        self.fault, self.cut, self.rng = design.fault, design.cut, rng
        self.sum, self.latest = RunningSum(trials), np.zeros(trials)

    def advance(self, block):
        means = self.sum.add(block, block.values) / block.steps
        self.latest[block.trials] = means[:, -1]
        if self.fault == "closes on its last block":
            self.latest[block.trials] = block.values.mean(axis=1)
        column = decision = np.full(len(means), -1)
        looks, estimate = [], None
        for place in np.flatnonzero(np.isin(block.steps, (10, 20))):
            value = means[:, place] + self.rng.normal(0.1, Span(block.trials, 0, 1))[:, 0]
            if block.steps[place] == 20:
                column, decision = np.full(len(means), place), (value > self.cut).astype(int)
            looks.append((place, {"mean": self.spoilt("look", value, means, block)}))
            value = self.spoilt("estimate", value, means, block)
            estimate = Estimate(value, value - 1, value + 1)
        return Verdict(column, decision, estimate=estimate, looks=looks)

    def spoilt(self, what, value, means, block):
        return value + {
            f"{what} from the block's end": means[:, -1],
            f"{what} with unseeded noise": random.random(),
            f"{what} from the whole batch": 1e-3 * value.mean(),
            f"{what} with one draw": random.Random(self.rng._seed).random(),
            f"{what} by the block's width": block.width,
        }.get(self.fault, 0)


@attrs.define(slots=False)
class FixedTrial(Stepwise):
    """Fifty in each arm, and the usual z test. `known` takes the variance at h0 for granted."""

    name = "fixed-trial"
    arms = 2
    families = ("bernoulli",)

    errors: str = "approximate"
    known: bool = False
    any_baseline: bool = False
    interval: str = "approximate"
    reach: float = 2.1
    estimates: bool = True

    def guarantees(self, problem):
        return Guarantees(Privacy.none(), self.errors, self.any_baseline, 0.95, self.interval)

    def begin(self, problem, rng):
        self.problem, self.n, self.ones = problem, 0, {"control": 0, "treated": 0}

    def observe(self, x, arm):
        self.n += 1
        self.ones[arm] += x
        if self.n < 100:
            return None
        control, treated = (ones / 50 for ones in self.ones.values())
        pooled = self.problem.h0 if self.known else (control + treated) / 2
        error = math.sqrt(pooled * (1 - pooled) / 25)
        decision = Decision(treated - control > _Z * error + 0.01)
        value, reach = treated - control, self.reach * error
        return (
            (decision, Estimate(value, value - reach, value + reach))
            if self.estimates
            else decision
        )


_Z = stats.norm.isf(0.05)


@attrs.frozen
class Coin(Method, Design):
    """It accepts H1 at random: with one chance at step 8, and with another when closed."""

    name = "coin"

    errors: str
    chance: float
    closing_chance: float = 0.0

    def prepare(self, problem):
        return self

    def guarantees(self):
        return Guarantees(errors=self.errors)

    def start(self, trials, rng):
        return _Tosses(rng.uniform(), self.chance)

    def finish(self, batch, span):
        return batch.verdict(span, 0, self.closing_chance)


@attrs.frozen
class _Tosses:
    draws: np.ndarray
    chance: float

    def advance(self, block):
        return self.verdict(block, 7 - block.start if 8 in block.steps else -1, self.chance)

    def verdict(self, span, column, chance):
        decisions = (self.draws[span.trials] < chance).astype(int)
        return Verdict(np.full(len(decisions), column), decisions)
