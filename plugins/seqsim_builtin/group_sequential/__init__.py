"""A group-sequential test on noisy counts, for one arm or two. See docs/group-sequential.md."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import InputError, Method, Problem
from seqsim_builtin.group_sequential.design import GroupSequentialDesign
from seqsim_builtin.group_sequential.sizing import MOST_STEPS, Sizer
from seqsim_builtin.group_sequential.spending import Spending
from seqsim_builtin.options import between, has_ample_steps

_LEAST_ERROR = 1e-10


@attrs.frozen(kw_only=True)
class GroupSequential(Method):
    """A trial with a maximum size, a few looks at noisy counts, and an estimate at the end."""

    name = "group-sequential"
    families = ("bernoulli",)
    arms = (1, 2)
    candidates = ({}, {"looks": 2}, {"looks": 1})

    looks: int = attrs.field(
        default=4,
        validator=between(1, 20, ends="[]"),
        metadata={"help": "Equally spaced analyses, the last included"},
    )
    spending: Spending = attrs.field(
        default="obrien-fleming",
        metadata={"help": "How the errors are shared among the looks; pocock stops earlier"},
    )
    futility: bool = attrs.field(
        default=True, metadata={"help": "Whether it may accept H0 before the last look"}
    )
    size: int | Literal["auto"] = attrs.field(
        default="auto",
        validator=between(1, MOST_STEPS, ends="[]"),
        metadata={
            "help": "The most observations, over both arms; auto takes the least with the power"
        },
    )
    private: bool = attrs.field(
        default=True, metadata={"help": "Whether it adds noise when there is an epsilon"}
    )

    @classmethod
    def candidates_for(cls, problem: Problem) -> tuple[Mapping[str, Any], ...]:
        # Fewer looks need a smaller maximum and less noise. With one arm and steps to spare,
        # neither would bring it level with an SPRT.
        return cls.candidates[:1] if has_ample_steps(problem) else cls.candidates

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.alpha >= 0.5:
            fix = "give a one-sided level below 0.5, such as 0.025"
            what = f"{problem.alpha:g} leaves {self.name!r} no interval, whose level is 1 − 2·alpha"
            raise InputError(what, key="alpha", fix=fix)
        for key in ("alpha", "beta"):
            if (error := getattr(problem, key)) < _LEAST_ERROR:
                what = f"{error:g} is too small for {self.name!r} to compute"
                raise InputError(what, key=key, fix=f"give {_LEAST_ERROR:g} or more")
        if self.size == "auto":
            return
        if self.size < (least := self.looks * problem.round_size):
            what = f"{self.size:,} observations are too few for {self.looks} looks"
            raise InputError(
                what, key="size", fix=f"give at least {least:,}, or ask for fewer looks"
            )
        if (steps := self.size - self.size % problem.round_size) > problem.max_steps:
            what = f"{self.size:,} is more than max_steps, which is {problem.max_steps:,}"
            raise InputError(
                what, key="size", fix=f"raise max_steps to {steps:,}, or lower the size"
            )

    def prepare(self, problem: Problem) -> GroupSequentialDesign:
        self.check(problem)
        sizer = Sizer(problem, self._epsilon(problem), self.looks, self.spending, self.futility)
        if self.size != "auto":
            return GroupSequentialDesign.of(
                sizer.sized(self.size // problem.round_size), self.spending
            )
        sized = sizer.smallest()
        if (steps := sized.rule.steps[-1]) > problem.max_steps:
            looks = "one look" if self.looks == 1 else f"{self.looks} looks"
            fewer = "" if self.looks == 1 else ", or try fewer looks"
            raise InputError(
                f"{self.name!r} needs up to {steps:,} observations with {looks}, and max_steps is "
                f"{problem.max_steps:,}",
                key="max_steps",
                fix=f"raise max_steps to {steps:,}{fewer}",
            )
        return GroupSequentialDesign.of(sized, self.spending)

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> GroupSequentialDesign:
        return GroupSequentialDesign.restored(
            problem, self._epsilon(problem), self.spending, described
        )

    def _epsilon(self, problem: Problem) -> float | None:
        return problem.epsilon if self.private else None
