"""A method written by blocks: options, then a design, then a batch."""

import math
from typing import Any

import attrs
from scipy.special import expit

from seqsim import Block, Design, Guarantees, Method, Privacy, Problem, Rng, RunningSum, Verdict


@attrs.frozen
class RandomisedResponse(Method):
    """Flip each outcome with probability 1 / (1 + e^ε), and run the SPRT on what is left."""

    name = "example-randomised-response"
    families = ("bernoulli",)
    needs_epsilon = True

    def prepare(self, problem: Problem) -> Design:
        assert problem.epsilon is not None
        flip = float(expit(-problem.epsilon))
        h0, h1 = (h + flip * (1 - 2 * h) for h in (problem.h0, problem.h1))
        return _Design(attrs.evolve(problem, h0=h0, h1=h1), flip, problem.epsilon)


@attrs.frozen
class _Design(Design):
    flipped: Problem
    """The same problem, for the outcomes after flipping."""
    flip: float
    epsilon: float

    def guarantees(self) -> Guarantees:
        # Each outcome is released once, with ε-DP; the rest is Wald's test on the releases.
        return Guarantees(Privacy.pure(self.epsilon), errors="proved")

    def describe(self) -> dict[str, Any]:
        return {"flip": self.flip}

    def start(self, trials: int, rng: Rng) -> "_Batch":
        return _Batch(self, rng, RunningSum(trials))


@attrs.frozen(repr=False)
class _Batch:
    design: _Design
    rng: Rng
    total: RunningSum

    def advance(self, block: Block) -> Verdict:
        problem = self.design.flipped
        released = block.values != self.rng.bernoulli(self.design.flip, block)
        ratio = problem.gap * self.total.add(block, released, less=problem.slope)
        return Verdict.crossing(ratio, math.log(problem.beta), -math.log(problem.alpha))
