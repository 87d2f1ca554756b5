"""A private test with set looks and an estimate, and ways for it to publish too much."""

import math

import attrs
import numpy as np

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
class NoisySums(Method):
    """At each look, it adds Laplace noise to the sum of the steps since the last.

    With two arms the controls count against the sum. It decides at the last look.
    """

    name = "noisy-sums"
    arms = (1, 2)
    families = ("bernoulli", "bounded")
    needs_epsilon = True

    fault: str = "none"
    looks: int = 3
    group: int = 12
    publishes: bool = True
    closes: bool = True

    def prepare(self, problem):
        return _Design(self, problem)


@attrs.frozen
class _Design(Design):
    method: NoisySums
    problem: object

    def guarantees(self):
        return Guarantees(Privacy.pure(self.problem.epsilon))

    def next_look(self, steps):
        group = self.method.group
        return steps - steps % group + group if steps < group * self.method.looks else None

    def start(self, trials, rng):
        return _Batch(self.method, self.problem, trials, rng)

    def finish(self, batch, span):
        if not self.method.closes:
            return None
        rows = span.trials
        total = batch.total[rows] + batch.noise[rows]
        if self.method.fault != "no noise when closed":
            total = total + batch.draw(span)
        _, estimate = batch.published(span, span.start + 1, batch.total[rows], total)
        return Verdict(np.zeros(len(rows), int), batch.decision(estimate), estimate=estimate)


class _Batch:
    def __init__(self, method, problem, trials, rng):
        self.method, self.problem, self.rng, self.fault = method, problem, rng, method.fault
        self.sum, self.total, self.noise = RunningSum(trials), np.zeros(trials), np.zeros(trials)
        low, high = problem.bounds or (0, 1)
        self.scale = (high - low) / problem.epsilon
        if self.fault == "assumes 0 to 1":
            self.scale = 1 / problem.epsilon

    def draw(self, span):
        return self.rng.laplace(self.scale, Span(span.trials, 0, 1))[:, 0]

    def advance(self, block):
        rows, method = block.trials, self.method
        weights = np.where(self.problem.is_treated(block.steps), 1, -1)
        for arm, sign in (("control", -1), ("treated", 1)):
            if self.fault == f"{arm} counts thrice":
                weights = np.where(weights == sign, 3 * sign, weights)
        sums = self.sum.add(block, block.values * weights)
        self.total[rows] = sums[:, -1]
        column = decision = np.full(len(rows), -1)
        looks, estimate, last = [], None, method.group * method.looks
        for place in np.flatnonzero((block.steps % method.group == 0) & (block.steps <= last)):
            step, raw = block.steps[place], sums[:, place]
            earlier = 0 if self.fault == "fresh noise on the running sum" else self.noise[rows]
            if self.fault != "one noise for all looks" or step == method.group:
                self.noise[rows] = earlier + self.draw(block)
            figures, estimate = self.published(block, step, raw, raw + self.noise[rows])
            looks.append((place, figures))
            if step == last:
                column = np.full(len(rows), place)
                decision = self.decision(
                    Estimate(*[(raw + self.noise[rows]) / self.units(step)] * 3)
                )
        if not method.publishes:
            return Verdict(column, decision)
        return Verdict(column, decision, estimate=estimate, looks=looks)

    def units(self, step):
        return step / self.problem.arms

    def decision(self, estimate):
        p = self.problem
        if self.fault == "always H0":
            return np.zeros(len(estimate.value), int)
        middle = (p.h0 + p.h1) / 2 - (p.h0 if p.arms == 2 else 0)
        return ((estimate.value > middle) == (p.h1 > p.h0)).astype(int)

    def published(self, span, step, raw, noisy):
        raw, value = raw / self.units(step), noisy / self.units(step)
        figures, reach, last = {"mean": value}, 0.5, step == self.method.group * self.method.looks
        low, high = value - reach, value + reach
        if self.fault == ("raw mean" if last else "raw mean until the end"):
            value = raw
        elif self.fault == "raw width":
            low, high = low - abs(raw) / 100, high + abs(raw) / 100
        elif self.fault == "raw midpoint":
            low, high = raw - 9 * abs(value) - 9, raw + 9 * abs(value) + 9
        elif self.fault == f"raw figure at look {step // self.method.group}":
            figures["check"] = raw
        elif self.fault == "no estimate below zero":
            value = np.where(raw <= 0, np.nan, value)
        return figures, Estimate(value, low, high)


@attrs.define
class RunningEstimate(Stepwise):
    """It estimates from its first observation alone, and accepts H0 at step 40."""

    name = "running-estimate"
    needs_epsilon = True

    fault: str = "none"

    def guarantees(self, problem):
        return Guarantees(Privacy.pure(problem.epsilon))

    def begin(self, problem, rng):
        self.rng, self.scale, self.steps = rng, 1 / problem.epsilon, 0

    def observe(self, x):
        self.steps += 1
        if self.steps == 1:
            self.first = x
        if self.steps == 1 or self.fault == "fresh noise at each step":
            self.value = self.first + self.rng.laplace(self.scale)
        decision = Decision.H0 if self.steps == 40 else None
        if self.fault == "silent after a zero":
            return (decision, Estimate(0.5, 0, 1)) if self.first else decision
        return decision, Estimate(self.value, -math.inf, math.inf)
