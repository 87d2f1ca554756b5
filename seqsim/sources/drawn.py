"""Sources that draw from the problem's family."""

from typing import Literal

import attrs
import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError
from seqsim.model.problem import MAX_STEPS, Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Source, Stream


@attrs.frozen
class Iid(Source):
    """Independent draws with mean `truth`, or `baseline` in a control arm."""

    name = "iid"

    def prepare(self, problem: Problem) -> Feed:
        return _IidFeed(problem, problem.h0)


@attrs.frozen
class _DrawnFeed(Feed):
    """Draws from the problem's family, at the mean that a subclass gives for each step."""

    _in_support = True

    problem: Problem
    control: float

    def with_baseline(self, baseline: float) -> Feed:
        return attrs.evolve(self, control=baseline)

    def means(self, truth: float, span: Span) -> float | Floats:
        """The mean of each step of the span."""
        if self.problem.arms == 1 or truth == self.control:
            return truth
        return np.where(self.problem.is_treated(span.steps), truth, self.control)

    def _check_truth(self, truth: float) -> None:
        for mean in {truth, self.control} if self.problem.arms == 2 else {truth}:
            self.problem.model.require_sampling(mean)

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        family = self.problem.model
        return lambda span: family.sample(self.means(truth, span), rng, span)


@attrs.frozen
class _IidFeed(_DrawnFeed):
    independent = True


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
    moves: Literal["truth", "baseline"] = attrs.field(
        default="truth",
        metadata={
            "help": "With two arms: the treated alone, or the baseline and both arms with it"
        },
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
        if self.moves == "baseline" and problem.arms == 1:
            fix = "add `arms: 2` to the hypotheses, or remove it"
            raise InputError("one arm has no baseline to move", key="moves", fix=fix)
        if not isinstance(self.to, str):
            problem.require_mean("to", self.to)
        return _DriftFeed(problem, problem.h0, self)


@attrs.frozen
class _DriftFeed(_DrawnFeed):
    drift: Drift

    def _ends(self, truth: float) -> tuple[float, float]:
        """The control's mean and the treated's, once the drift is over."""
        to, alone = self.drift.to, self.drift.moves == "truth"
        if isinstance(to, str):
            to = self.problem.treated_mean(to, self.control if alone else None)
        return (self.control, to) if alone else (to, to + (truth - self.control))

    def steady(self, truth: float) -> bool:
        return self.drift.moves == "baseline" or truth == self._ends(truth)[1]

    def _check_truth(self, truth: float) -> None:
        super()._check_truth(truth)
        for mean in self._ends(truth)[-self.problem.arms :]:
            self.problem.require_mean("to", mean)
            self.problem.model.require_sampling(mean)

    def means(self, truth: float, span: Span) -> Floats:
        # A round takes the means of its first step, so that the arms' difference stays exact.
        steps = span.steps - (span.steps - 1) % self.problem.round_size
        before = (self.drift.at or 1) - 1
        control, treated = (
            np.interp(steps, [before, before + (self.drift.over or 1)], path)
            for path in zip((self.control, truth), self._ends(truth), strict=True)
        )
        means: Floats = np.where(self.problem.is_treated(span.steps), treated, control)
        return means
