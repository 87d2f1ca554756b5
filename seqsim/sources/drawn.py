"""Sources that draw from the problem's family."""

from typing import Literal

import attrs
import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError
from seqsim.model.families import Family
from seqsim.model.problem import MAX_STEPS, Problem, require_between
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Source, Stream


@attrs.frozen
class Iid(Source):
    """Independent draws with mean `truth`."""

    name = "iid"

    def prepare(self, problem: Problem) -> Feed:
        return _IidFeed(problem.model)


@attrs.frozen
class _IidFeed(Feed):
    independent = True
    _in_support = True

    family: Family

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        return lambda span: self.family.sample(truth, rng, span)


@attrs.frozen(kw_only=True)
class Drift(Source):
    """Independent draws whose mean moves from `truth` to `to`."""

    name = "drift"

    to: float | Literal["h0", "h1"] = attrs.field(metadata={"help": "The mean in the end"})
    at: int | None = attrs.field(
        default=None, metadata={"help": "The first step with a changed mean; 1 if unset"}
    )
    over: int | None = attrs.field(
        default=None, metadata={"help": "The steps that a linear change takes; a jump if unset"}
    )

    def __attrs_post_init__(self) -> None:
        if self.at is None and self.over is None:
            fix = "add `at: STEP` for a jump, `over: STEPS` for a linear change, or both"
            raise InputError("the drift does not say when the mean moves", fix=fix)
        for key, value in (("at", self.at), ("over", self.over)):
            if value is not None and not 1 <= value <= MAX_STEPS:
                fix = f"give a number of steps from 1 to the limit of {MAX_STEPS:,}"
                raise InputError(f"{value} is out of range", key=key, fix=fix)

    def prepare(self, problem: Problem) -> Feed:
        to = getattr(problem, self.to) if isinstance(self.to, str) else self.to
        require_between("to", to, *problem.model.means, f"a {problem.family} mean")
        return _DriftFeed(problem.model, to, self.at or 1, self.over or 1)


@attrs.frozen
class _DriftFeed(Feed):
    family: Family
    to: float
    at: int
    over: int

    def steady(self, truth: float) -> bool:
        return truth == self.to

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        def stream(span: Span) -> Floats:
            means = np.interp(span.steps, [self.at - 1, self.at - 1 + self.over], [truth, self.to])
            return self.family.sample(means, rng, span)

        return stream
