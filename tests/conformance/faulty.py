"""A sound noisy test, and variations of it that each break the contract in one way."""

import math
import random
import secrets

import attrs
import numpy as np

from seqsim import (
    Decision,
    Design,
    Guarantees,
    Method,
    Privacy,
    RunningSum,
    Stepwise,
    Verdict,
)

EDGE = 4.0


class Sound:
    """A batch: a noisy walk between noisy thresholds."""

    def __init__(self, trials, rng):
        self.rng, self.sum = rng, RunningSum(trials)
        self.z = self.margins(rng)

    def margins(self, rng):
        return 3 * rng.uniform()

    def noise(self, block):
        return self.rng.laplace(0.5, block)

    def walk(self, block):
        return self.sum.add(block, block.values, less=0.5) + self.noise(block)

    def edges(self, block):
        return EDGE + self.z[block.trials, None]

    def advance(self, block):
        return Verdict.crossing(self.walk(block), -self.edges(block), self.edges(block))


@attrs.frozen
class Walk(Method, Design):
    name = "walk"

    batch: type = Sound
    claims: Guarantees = attrs.field(factory=Guarantees)

    def prepare(self, problem):
        return self

    def guarantees(self):
        return self.claims

    def start(self, trials, rng):
        return self.batch(trials, rng)


class Unseeded(Sound):
    def noise(self, block):
        return np.random.default_rng().laplace(0, 0.5, block.shape)


class ShyOfLogs(Sound):
    def noise(self, block):
        return super().noise(block) * (not block.traced)


@attrs.frozen
class UnseededCalibration(Walk):
    def prepare(self, problem):
        calibrated = secrets.token_hex()

        class Batch(Sound):
            def margins(self, rng):
                return 3 * rng.child(calibrated).uniform()

        return Walk(Batch)


class OneDraw(Sound):
    def margins(self, rng):
        return np.full(rng.trials, 3 * rng.uniform()[0])


class OneDrawInAnyBatch(Sound):
    """No change of batch shows this one: only the statistics of many batches do."""

    def margins(self, rng):
        return np.full(rng.trials, 3 * random.Random(rng._seed).random())


class OwnGenerator(Sound):
    def margins(self, rng):
        return 3 * np.random.default_rng(1).random(rng.trials)


class StateByRow(Sound):
    def edges(self, block):
        return EDGE + self.z[: len(block.trials), None]


class Peeking(Sound):
    def walk(self, block):
        return super().walk(block) + block.values.mean(axis=1, keepdims=True) - 0.5


class OneStepEarly(Sound):
    def advance(self, block):
        verdict = super().advance(block)
        return Verdict(verdict.column - (verdict.column > 0), verdict.decision)


class InPlace(Sound):
    def advance(self, block):
        block.values[:] -= 0.5


class Unlocking(Sound):
    def advance(self, block):
        block.values.flags.writeable = True
        return super().advance(block)


class Relocking(Sound):
    def advance(self, block):
        verdict = super().advance(block)
        block.values.flags.writeable = True
        block.values[:, -1] = 0
        block.values.flags.writeable = False
        return verdict


class ThroughBase(Sound):
    def advance(self, block):
        verdict = super().advance(block)
        if block.values.base is not None:
            block.values.base[0] = 0
        return verdict


class LastCrossing(Sound):
    def advance(self, block):
        walk = self.walk(block)
        outside = np.abs(walk) >= self.edges(block)
        last = block.width - 1 - np.argmax(outside[:, ::-1], axis=1)
        side = walk[np.arange(len(walk)), last] > 0
        return Verdict(np.where(outside.any(axis=1), last, -1), side.astype(int))


class SecondThoughts(Sound):
    """It stops at the first crossing, but decides from where the block ends."""

    def advance(self, block):
        walk = self.walk(block)
        verdict = Verdict.crossing(walk, -self.edges(block), self.edges(block))
        return Verdict(verdict.column, (walk[:, -1] > 0).astype(int))


class TwoDraws(Sound):
    def noise(self, block):
        return self.rng.laplace(0.5, block) + self.rng.normal(0.5, block)


class Forgetful(Sound):
    def walk(self, block):
        return np.cumsum(block.values - 0.5, axis=1) + self.noise(block)


class NeverStops(Sound):
    def edges(self, block):
        return math.inf


@attrs.define
class Wald(Stepwise):
    name = "wald"

    reach: float = 1.0
    errors: str = "none"

    def guarantees(self, problem):
        return Guarantees(errors=self.errors)

    def begin(self, problem, rng):
        self.problem, self.statistic = problem, 0.0
        self.lower = self.reach * math.log(problem.beta)
        self.upper = -self.reach * math.log(problem.alpha)

    def observe(self, x):
        self.statistic += self.problem.gap * (x - self.problem.slope)
        if self.statistic <= self.lower:
            return Decision.H0
        return Decision.H1 if self.statistic >= self.upper else None


class OpenWald(Wald):
    def guarantees(self, problem):
        return Guarantees(Privacy.none())


class UnseededWald(Wald):
    def observe(self, x):
        return super().observe(x + random.random() - 0.5)


class SharedWald(Wald):
    """All its trials append to one list."""

    seen = []  # noqa: RUF012

    def begin(self, problem, rng):
        super().begin(problem, rng)
        self.seen.clear()

    def observe(self, x):
        self.seen.append(x)
        return super().observe(self.seen[len(self.seen) // 2])


class NeedsEpsilon(Wald):
    def begin(self, problem, rng):
        super().begin(problem, rng)
        self.upper += rng.laplace(1 / problem.epsilon)
