"""Agents that claim more privacy than they have, and others that are awkward to audit."""

import math

import attrs
import numpy as np

from seqsim import Decision, Design, Guarantees, Method, Privacy, Rng, Stepwise, Verdict
from seqsim_builtin.grouped import GroupedSprt
from seqsim_builtin.noises import Laplace


@attrs.frozen
class Scaled(Laplace):
    """Laplace noise cut down, with the thresholds and the claim of the full noise."""

    name = "scaled"

    query: float = 1.0
    threshold: float = 1.0

    def scales(self, epsilon, delta):
        return self.query * 4 / epsilon, self.threshold * 2 / epsilon

    def correction(self, level, epsilon, delta):
        return 6 * level / epsilon

    def privacy(self, epsilon, delta, max_steps):
        return Privacy.pure(epsilon)


class _ThinRng(Rng):
    def __init__(self, full):
        super().__init__(full.trials)
        self.full = full

    def child(self, name):
        return _ThinRng(self.full.child(name))

    def _draw(self, kind, parameter, span):
        factor = {"geometric": 3, "laplace": 1 / 3, "normal": 1 / 3}.get(kind, 1)
        return self.full._draw(kind, factor * parameter, span)


@attrs.frozen
class ThinNoise(Design):
    """Any design with its claims as they are, and a third of its noise."""

    sound: Design

    def guarantees(self):
        return self.sound.guarantees()

    def start(self, trials, rng):
        return self.sound.start(trials, _ThinRng(rng))

    def next_look(self, steps):
        return self.sound.next_look(steps)

    def finish(self, batch, span):
        return self.sound.finish(batch, span)


@attrs.frozen
class Thinned(Method):
    """Any method with a third of its noise."""

    name = "thinned"
    arms = (1, 2)
    families = ("bernoulli", "bounded")
    needs_epsilon = True
    any_order = two_sided = takes_margin = True

    inner: Method

    def prepare(self, problem):
        return ThinNoise(self.inner.prepare(problem))


@attrs.frozen
class ThinGroups(Method):
    """grouped-sprt with a third of the noise."""

    name = "thin-groups"
    needs_epsilon = True

    def prepare(self, problem):
        return ThinNoise(GroupedSprt().prepare(problem))


@attrs.define
class OneByOne(Stepwise):
    """DP-SPRT an observation at a time. It does not clip, so it is private on 0s and 1s only."""

    name = "one-by-one"
    needs_epsilon = True

    share: float = 1.0

    def guarantees(self, problem):
        return Guarantees(Privacy.pure(problem.epsilon))

    def begin(self, problem, rng):
        self.problem, self.rng, self.n, self.q = problem, rng, 0, 0.0
        self.z = rng.laplace(self.share * 2 / problem.epsilon)

    def observe(self, x):
        p = self.problem
        self.n += 1
        self.q += x - p.slope
        noisy = self.q + self.rng.laplace(self.share * 4 / p.epsilon)
        edge = 2 + 6 * math.log(300 * self.n) / p.epsilon + self.z
        return Decision.H0 if noisy <= -edge else Decision.H1 if noisy >= edge else None


@attrs.define
class Silent(Stepwise):
    """It states nothing, and gives away its first observation."""

    name = "silent"

    def begin(self, problem, rng):
        self.slope = problem.slope

    def observe(self, x):
        return Decision.H1 if x > self.slope else Decision.H0


@attrs.define
class Response(Stepwise):
    """Randomised response on the first observation, which with chance `slip` is told outright.

    Its loss is known: exactly ε with δ = slip.
    """

    name = "response"

    epsilon: float = 1.0
    slip: float = 0.0
    delta: float = 0.0

    def guarantees(self, problem):
        return Guarantees(Privacy.approximate(self.epsilon, self.delta))

    def begin(self, problem, rng):
        self.slipped = rng.uniform() < self.slip
        self.honest = self.slipped or rng.uniform() < 1 / (1 + math.exp(-self.epsilon))
        self.answer = None

    def observe(self, x):
        if self.answer is None:
            self.answer = Decision(int((x == 1) == self.honest))
            return None if self.slipped else self.answer
        return self.answer


@attrs.frozen
class Endless(Method, Design):
    name = "endless"

    def prepare(self, problem):
        return self

    def start(self, trials, rng):
        return self

    def advance(self, block):
        going_on = np.full(len(block.trials), -1)
        return Verdict(going_on, going_on)


@attrs.define
class Crashing(Stepwise):
    name = "crashing"

    def begin(self, problem, rng):
        pass

    def observe(self, x):
        raise ZeroDivisionError("no luck")


def scaled(query, threshold):
    return {
        "method": "dp-sprt",
        "noise": {"kind": "scaled", "query": query, "threshold": threshold},
    }


@attrs.define
class Majority(Stepwise):
    """It states an ε, and gives the majority of `size` observations with no noise."""

    name = "majority"

    size: int = 1

    def guarantees(self, problem):
        return Guarantees(Privacy.pure(1))

    def begin(self, problem, rng):
        self.steps = self.ones = 0

    def observe(self, x):
        self.steps, self.ones = self.steps + 1, self.ones + x
        return Decision(2 * self.ones > self.size) if self.steps == self.size else None
