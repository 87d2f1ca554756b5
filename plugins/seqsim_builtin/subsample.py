"""Sound subsampling around another method."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from seqsim import (
    Batch,
    Block,
    Design,
    Guarantees,
    InputError,
    Method,
    Privacy,
    Problem,
    Rng,
    Verdict,
)
from seqsim_builtin.dp_sprt import DpSprt, DpSprtDesign
from seqsim_builtin.noises import Laplace
from seqsim_builtin.options import between, budget

RATE_HELP = {"help": "The chance that an arrival is kept; min(1, √(ε/10)) if unset"}


def chosen_rate(rate: float | None, problem: Problem) -> float:
    return min(1.0, math.sqrt(budget(problem) / 10)) if rate is None else rate


def thin(block: Block, rate: float, rng: Rng) -> Block:
    """The block with each observation kept, independently, at this rate."""
    kept = rng.bernoulli(rate, block)
    return attrs.evolve(block, values=block.values * kept, kept=kept.astype(np.bool_))


@attrs.frozen(kw_only=True)
class Subsample(Method):
    """Show another method a random share of the arrivals. The stopping time counts them all."""

    name = "subsample"

    inner: Method = attrs.field(metadata={"help": "The method to wrap, written like an agent"})
    rate: float | None = attrs.field(
        default=None, validator=between(0, 1, ends="(]"), metadata=RATE_HELP
    )

    def check(self, problem: Problem) -> None:
        if not self.inner.allows_gaps:
            raise InputError(
                f"{self.inner.name!r} cannot be subsampled: it needs every observation",
                key="inner",
                fix="run it on its own, or wrap a method such as dp-sprt",
            )
        if type(self.inner).arms in (2, (2,), [2]):
            problem_text = f"{self.inner.name!r} takes two arms, and subsample takes one"
            raise InputError(problem_text, key="inner", fix="run it on its own")
        if isinstance(self.inner, DpSprt) and isinstance(self.inner.kappa, str):
            raise InputError(
                "kappa: calibrate holds only for a test that sees every observation",
                key="inner",
                fix="give the inner kappa as a number, or as {calibrate: [0.05, 1]}",
            )
        self.inner.check(problem)
        if self.rate is None and problem.epsilon is None:
            problem_text = "the default rate depends on epsilon, and none is given"
            raise InputError(problem_text, key="rate", fix="give a rate, such as 0.5")

    def prepare(self, problem: Problem) -> Design:
        return self._around(problem, self.inner.prepare)

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> Design:
        return self._around(problem, lambda inner: self.inner.restore(inner, described["inner"]))

    def _around(self, problem: Problem, inner_design: Callable[[Problem], Design]) -> Design:
        rate = chosen_rate(self.rate, problem)
        # The proof is for these very classes, and says nothing of a subclass.
        if not (type(self.inner) is DpSprt and type(self.inner.noise) is Laplace):
            return _Design(inner_design(problem), rate, None)
        # log(1 + (e^ε − 1)/r), in a form that does not overflow.
        epsilon = budget(problem)
        spent = epsilon + math.log1p(-math.expm1(-epsilon) * (1 - rate) / rate)
        return _Design(inner_design(attrs.evolve(problem, epsilon=spent)), rate, epsilon)


@attrs.frozen
class _Design(Design):
    inner: Design
    rate: float
    amplified: float | None
    """The ε of the whole, where subsampling is proved to lower the inner test's."""

    def guarantees(self) -> Guarantees:
        inner = self.inner.guarantees()
        privacy = inner.privacy if self.amplified is None else Privacy.pure(self.amplified)
        # Thinning leaves the test fewer observations before `max_steps`. That cannot add wrong
        # decisions, so an exactly computed error remains as a proved bound.
        return Guarantees(privacy, "proved" if inner.errors == "exact" else inner.errors)

    def describe(self) -> dict[str, Any]:
        inner = self.inner
        return {
            "rate": self.rate,
            "inner_epsilon": inner.guarantees().privacy.epsilon,
            "inner": inner.settings() if isinstance(inner, DpSprtDesign) else inner.describe(),
        }

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self.inner.start(trials, rng.child("inner")), self.rate, rng.child("keep"))


@attrs.frozen(repr=False)
class _Batch:
    inner: Batch
    rate: float
    rng: Rng

    def advance(self, block: Block) -> Verdict:
        return self.inner.advance(thin(block, self.rate, self.rng))
