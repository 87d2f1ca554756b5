"""Sources that draw from the problem's family."""

from typing import Literal

import attrs
import numpy as np

from seqsim.maths.arrays import Bools, Floats
from seqsim.model.assignment import Assignment
from seqsim.model.blocks import Span
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError
from seqsim.model.families import ArmMeans
from seqsim.model.problem import MAX_STEPS, Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Source, Stream
from seqsim.sources.assigning import AssignmentOption, assignment_from

_ASSIGNMENT_HELP = {"help": "How two arms come: also {blocks: SIZE} or {ramp: {STEP: SHARE}}"}


@attrs.frozen
class Iid(Source):
    """Independent draws with mean `truth`, or `baseline` in a control arm."""

    name = "iid"

    assignment: AssignmentOption = attrs.field(default="rounds", metadata=_ASSIGNMENT_HELP)

    def prepare(self, problem: Problem) -> Feed:
        return _IidFeed(problem, problem.h0, assignment_from(self.assignment))


def iid_feed(cell: Cell) -> Feed:
    """Independent draws at a cell's baseline, with its assignment."""
    control = cell.problem.h0 if cell.baseline is None else cell.baseline
    return _IidFeed(cell.problem, control, cell.assignment)


@attrs.frozen
class _DrawnFeed(Feed):
    """Draws from the problem's family, at the means that a subclass gives for each step."""

    _in_support = True

    problem: Problem
    control: float
    assignment: Assignment

    def with_baseline(self, baseline: float) -> Feed:
        return attrs.evolve(self, control=baseline)

    def means(self, truth: float, span: Span) -> ArmMeans:
        """The mean of each arm at each step of the span."""
        return self.control, truth

    def _check_truth(self, truth: float) -> None:
        for mean in {truth, self.control} if self.problem.arms == 2 else {truth}:
            self.problem.model.require_sampling(mean)

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        problem, family = self.problem, self.problem.model

        def in_rounds(span: Span) -> Floats:
            control, treated = self.means(truth, span)
            if problem.arms == 1 or np.array_equal(control, treated):
                return family.sample(treated, rng, span)
            means = np.where(problem.is_treated(span.steps), treated, control)
            return family.sample(means, rng, span)

        if self.assignment.in_rounds:
            return in_rounds
        arms = self.assignment.start(problem, rng.child("arms"))

        def in_any_order(span: Span) -> tuple[Floats, Bools]:
            means, treated = self.means(truth, span), arms(span)
            if np.array_equal(*means):
                return family.sample(means[0], rng, span), treated
            return family.sample_arms(means, treated, rng, span), treated

        return in_any_order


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
    assignment: AssignmentOption = attrs.field(default="rounds", metadata=_ASSIGNMENT_HELP)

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
        return _DriftFeed(problem, problem.h0, assignment_from(self.assignment), self)


@attrs.frozen
class _DriftFeed(_DrawnFeed):
    drift: Drift

    def _ends(self, truth: float) -> tuple[float, float]:
        """The control's mean and the treated's, once the drift is over."""
        to, problem = self.drift.to, self.problem
        if self.drift.moves == "truth":
            end = problem.treated_mean(to, self.control) if isinstance(to, str) else to
            return self.control, end
        end = getattr(problem, to) if isinstance(to, str) else to
        return end, end + (truth - self.control)

    def steady(self, truth: float) -> bool:
        return self.drift.moves == "baseline" or truth == self._ends(truth)[1]

    def _check_truth(self, truth: float) -> None:
        super()._check_truth(truth)
        control, treated = self._ends(truth)
        low, high = self.problem.model.means
        if self.drift.moves == "baseline" and not low < treated < high:
            effect = truth - self.control
            raise InputError(
                f"{control:g} is impossible: the treated move with the baseline, so in one cell "
                f"they would end at a mean of {treated:g}",
                key="to",
                fix=f"give a baseline strictly between {max(low, low - effect):g} and "
                f"{min(high, high - effect):g}",
            )
        for mean in (control, treated)[-self.problem.arms :]:
            self.problem.require_mean("to", mean)
            self.problem.model.require_sampling(mean)

    def means(self, truth: float, span: Span) -> ArmMeans:
        steps = span.steps
        if self.assignment.in_rounds:
            # A round takes the means of its first step, so that the arms' difference stays exact.
            steps -= (steps - 1) % self.problem.round_size
        before = (self.drift.at or 1) - 1
        control, treated = (
            np.interp(steps, [before, before + (self.drift.over or 1)], path)
            for path in zip((self.control, truth), self._ends(truth), strict=True)
        )
        return control, treated
