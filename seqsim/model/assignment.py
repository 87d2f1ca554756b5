"""How the people of a simulated trial come to their arms."""

import itertools
from collections.abc import Callable, Iterable
from typing import Literal, get_args

import attrs
import numpy as np

from seqsim.maths.arrays import Bools
from seqsim.model.blocks import Span, checked_rows
from seqsim.model.errors import InputError, shown
from seqsim.model.problem import MAX_STEPS, Problem, require_between
from seqsim.model.rng import Rng

AssignmentKind = Literal["rounds", "coin", "blocks", "ramp", "given"]


def _in_order(ramp: Iterable[tuple[int, float]]) -> tuple[tuple[int, float], ...]:
    return tuple(sorted((int(step), float(share)) for step, share in ramp))


@attrs.frozen
class Assignment:
    """The order in which two arms come: in strict `rounds`, by a `coin` with the allocation's
    chances, in permuted `blocks`, by a coin whose chance follows a `ramp`, or as `given` by a
    source's own data or rule, of which nothing is assumed.
    """

    kind: AssignmentKind = attrs.field(
        default="rounds", validator=attrs.validators.in_(get_args(AssignmentKind))
    )
    block_size: int = attrs.field(default=0, kw_only=True)
    ramp: tuple[tuple[int, float], ...] = attrs.field(default=(), converter=_in_order, kw_only=True)
    """Pairs of a step and the share that is treated from that step on."""

    def __attrs_post_init__(self) -> None:
        if self.kind == "blocks":
            require_between("blocks", self.block_size, 1, MAX_STEPS, "a block's size")
        if self.kind == "ramp" and not (self.ramp and self.ramp[0][0] == 1):
            fix = "begin it at step 1, as in {ramp: {1: 0.1, 301: 0.5}}"
            raise InputError("the ramp gives no share for the first step", key="ramp", fix=fix)
        for step, share in self.ramp:
            require_between("ramp", share, 0, 1, f"the share treated from step {step} on")

    @property
    def in_rounds(self) -> bool:
        return self.kind == "rounds"

    def or_coin(self) -> "Assignment":
        """This, or a coin in place of arms that only their source can draw."""
        return COIN if self.kind == "given" else self

    @property
    def changes(self) -> list[int]:
        """The steps at which a ramp's share becomes another."""
        pairs = itertools.pairwise(self.ramp)
        return [step for (_, before), (step, share) in pairs if share != before]

    def check(self, problem: Problem) -> None:
        """Refuse a problem whose arms cannot come in this way."""
        if problem.arms == 1 and not self.in_rounds:
            fix = "add `arms: 2` to the hypotheses, or remove it"
            raise InputError("one arm needs no assignment", key="assignment", fix=fix)
        if self.block_size % (size := problem.round_size):
            raise InputError(
                f"blocks of {self.block_size} cannot be split {problem.ratio}",
                key="assignment",
                fix=f"give a multiple of {size}, such as {2 * size}",
            )

    def start(self, problem: Problem, rng: Rng) -> Callable[[Span], Bools]:
        """A function that draws who is treated in each span. Give it an `rng` of its own."""
        if self.in_rounds:
            return lambda span: np.broadcast_to(problem.is_treated(span.steps), span.shape)
        if self.kind == "given":
            raise ValueError(f"only its source can draw the arms of {shown(self)}")
        if self.kind == "blocks":
            return self._permuted_blocks(problem, rng)
        steps, shares = np.array(self.ramp or [(1, problem.allocation[1] / problem.round_size)]).T
        return lambda span: rng.uniform(span) < shares[steps.searchsorted(span.steps, "right") - 1]

    def _permuted_blocks(self, problem: Problem, rng: Rng) -> Callable[[Span], Bools]:
        from seqsim.maths import variates

        size, left = self.block_size, np.zeros(rng.trials, np.int64)
        quota = problem.by_arm(size)[1]

        def arms(span: Span) -> Bools:
            treated, rows = np.empty(span.shape, np.bool_), checked_rows(span, rng.trials)
            places = size - (span.steps - 1) % size
            variates.deal_blocks(treated, rng.uniform(span), places, size, quota, left, rows)
            return treated

        return arms

    def __str__(self) -> str:
        """Words that follow "the arms come"."""
        if self.kind == "ramp":
            shares = (f"{100 * share:g}% from step {step:,}" for step, share in self.ramp)
            return f"by a ramp ({', '.join(shares)})"
        if self.kind == "blocks":
            return f"in permuted blocks of {self.block_size}"
        if self.kind == "given":
            return "as the source gives them"
        return "in rounds" if self.in_rounds else "by a coin"


ROUNDS, COIN = Assignment(), Assignment("coin")
