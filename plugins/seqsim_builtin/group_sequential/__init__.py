"""A group-sequential test on noisy counts, for one arm or two. See docs/group-sequential.md."""

import itertools
import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

import attrs

from seqsim import InputError, Method, Problem
from seqsim_builtin.group_sequential.spending import (
    Shape,
    Spending,
    SpendingFamily,
    SpendingFunction,
    like,
)
from seqsim_builtin.options import between, has_ample_steps

# Every command imports this file, so the rest of the package is imported only when it is used.
if TYPE_CHECKING:
    from seqsim_builtin.group_sequential.design import GroupSequentialDesign

MOST_STEPS = 10**9
_LEAST_ERROR = 1e-10
_LOOKS, _MOST_LOOKS = 4, 20
_LEAST_GAP = 0.001
_MOST_Z = 20


def _frozen(given: Any) -> Any:
    """An option that Python gives as a dict or a list, as it is read from a scenario."""
    if isinstance(given, Mapping):
        return SpendingFamily(**given)
    return tuple(given) if isinstance(given, list) else given


def _check_timing(timing: tuple[float, ...]) -> None:
    gaps = [after - before for before, after in itertools.pairwise((0, *timing))]
    if not 1 <= len(timing) <= _MOST_LOOKS:
        what, fix = f"has {len(timing)} looks", f"give 1 to {_MOST_LOOKS}, such as [0.5, 0.75, 1]"
    elif not all(gap > 0 for gap in gaps):
        what = "does not rise from 0"
        fix = "give each look's share of the size so far, such as [0.5, 0.75, 1]"
    elif timing[-1] > 1:
        shares = _listed(tuple(round(share / timing[-1], 4) for share in timing))
        what, fix = "goes past 1", f"give shares of the last look's size, such as {shares}"
    elif timing[-1] < 1:
        what, fix = "does not end at 1", f"add the last look: {_listed((*timing, 1))}"
    elif round(min(gaps), 9) < _LEAST_GAP:
        what, fix = "has looks too close to tell apart", f"keep them {_LEAST_GAP:g} or more apart"
    else:
        return
    raise InputError(f"{_listed(timing)} {what}", key="timing", fix=fix)


def _listed(values: tuple[float | None, ...]) -> str:
    return f"[{', '.join('null' if value is None else f'{value:g}' for value in values)}]"


def _outward(given: tuple[float | None, ...], sign: int) -> tuple[float, ...]:
    """Upper boundaries rounded up to the grid or, with a sign of −1, lower ones down."""
    from seqsim_builtin.group_sequential.rule import GRID

    return tuple(
        sign * math.inf if z is None else sign * math.ceil(sign * z * GRID - 1e-6) / GRID
        for z in given
    )


@attrs.frozen(kw_only=True)
class GroupSequential(Method):
    """A trial with a maximum size, a few looks at noisy counts, and an estimate at the end."""

    name = "group-sequential"
    families = ("bernoulli", "bounded")
    arms = (1, 2)
    any_order = two_sided = takes_margin = True
    candidates = ({}, {"looks": 2}, {"looks": 1})

    looks: int = attrs.field(
        default=_LOOKS,
        validator=between(1, _MOST_LOOKS, ends="[]"),
        metadata={"help": "Analyses, the last included; equally spaced unless `timing` is given"},
    )
    spending: Spending = attrs.field(
        default="obrien-fleming",
        converter=_frozen,
        metadata={"help": "How the errors are shared among the looks; pocock stops earlier"},
    )
    futility: bool | SpendingFunction | tuple[float | None, ...] = attrs.field(
        default=True,
        converter=_frozen,
        metadata={
            "help": "Whether it may accept H0 before the last look; or a spending function for "
            "that; or a z, or null, for each interim look"
        },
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
    timing: tuple[float, ...] | None = attrs.field(
        default=None,
        converter=_frozen,
        metadata={"help": "Each look's share of the size, such as [0.5, 0.75, 1]"},
    )
    efficacy: tuple[float | None, ...] | None = attrs.field(
        default=None,
        converter=_frozen,
        validator=between(0, _MOST_Z, ends="(]"),
        metadata={"help": "A z, or null for no stop, for each interim look; the last is solved"},
    )

    def __attrs_post_init__(self) -> None:
        if self.timing is not None:
            _check_timing(self.timing)
            if self.looks not in (_LOOKS, len(self.timing)):
                what = f"it is {self.looks}, and `timing` has {len(self.timing)}"
                raise InputError(what, key="looks", fix="leave it out, as `timing` sets it")
            object.__setattr__(self, "looks", len(self.timing))
        for key, given in (("efficacy", self.efficacy), ("futility", self.futility)):
            if isinstance(given, tuple) and len(given) != self.looks - 1:
                raise InputError(
                    f"{_listed(given)} is not one value for each look before the last, "
                    f"of which there are {self.looks - 1}",
                    key=key,
                    fix="give each a z, or null for no stop, or change `looks` or `timing`. "
                    "The last look's boundary is solved",
                )
        if isinstance(self.futility, tuple):
            within = between(-_MOST_Z, _MOST_Z, ends="[]")
            within(self, attrs.fields(GroupSequential).futility, self.futility)
        if self.efficacy is not None and self.spending != "obrien-fleming":
            fix = "keep one. To spend β by this function, give it as `futility`"
            raise InputError("`efficacy` sets the same boundaries", key="spending", fix=fix)

    @classmethod
    def candidates_for(cls, problem: Problem) -> tuple[Mapping[str, Any], ...]:
        # Fewer looks need a smaller maximum and less noise. With one arm and steps to spare,
        # neither would bring it level with an SPRT.
        # For bounded outcomes it is not the default, and one design serves for comparison.
        enough = has_ample_steps(problem) or problem.bounds is not None
        return cls.candidates[:1] if enough else cls.candidates

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.alpha / problem.sides >= 0.5:
            fix = "give a one-sided level below 0.5, such as 0.025"
            what = f"{problem.alpha:g} leaves {self.name!r} no interval, whose level is 1 − 2·alpha"
            raise InputError(what, key="alpha", fix=fix)
        for key in ("alpha", "beta"):
            if (error := getattr(problem, key)) < _LEAST_ERROR:
                what = f"{error:g} is too small for {self.name!r} to compute"
                raise InputError(what, key=key, fix=f"give {_LEAST_ERROR:g} or more")
        self._check_boundaries(problem)
        if self.size != "auto":
            self._check_size(problem, self.size)

    def _check_boundaries(self, problem: Problem) -> None:
        if problem.sides == 2 and not isinstance(self.futility, bool):
            fix = "leave it out, or test one side at half the alpha"
            raise InputError("two sides have no stop for futility", key="futility", fix=fix)
        shape, alpha = self._shape(problem), problem.alpha / problem.sides
        if self.efficacy is not None and shape.nominal(alpha)[-1] == math.inf:
            # By Bonferroni's bound, this leaves the last look half of α.
            enough = -NormalDist().inv_cdf(alpha / 2 / len(self.efficacy))
            raise InputError(
                f"{_listed(self.efficacy)} would alone use up an alpha of {problem.alpha:g}",
                key="efficacy",
                fix=f"raise each to {math.ceil(10 * enough) / 10:g} or more, "
                "or leave it out so that `spending` sets them",
            )
        for look, lower in enumerate(shape.futility_z or ()):
            if lower >= (upper := shape.nominal(alpha)[look]):
                what = f"{lower:g} is not below look {look + 1}'s efficacy boundary, {upper:.3f}"
                fix = "give a z at or below which to give up, such as 0. It is positive towards H1"
                raise InputError(what, key="futility", fix=fix)

    def _check_size(self, problem: Problem, size: int) -> None:
        if size < (least := self._shape(problem).least_rounds * problem.round_size):
            what = f"{size:,} observations are too few for {self.looks} looks"
            raise InputError(
                what, key="size", fix=f"give at least {least:,}, or ask for fewer looks"
            )
        if (steps := size - size % problem.round_size) > problem.max_steps:
            what = f"{size:,} is more than max_steps, which is {problem.max_steps:,}"
            raise InputError(
                what, key="size", fix=f"raise max_steps to {steps:,}, or lower the size"
            )

    def prepare(self, problem: Problem) -> "GroupSequentialDesign":
        from seqsim_builtin.group_sequential.design import GroupSequentialDesign
        from seqsim_builtin.group_sequential.sizing import Sizer

        self.check(problem)
        shape = self._shape(problem)
        sizer = Sizer(problem, self._epsilon(problem), shape)
        if self.size != "auto":
            return GroupSequentialDesign.of(sizer.sized(self.size // problem.round_size), shape)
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
        return GroupSequentialDesign.of(sized, shape)

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> "GroupSequentialDesign":
        from seqsim_builtin.group_sequential.design import GroupSequentialDesign

        return GroupSequentialDesign.restored(
            problem, self._epsilon(problem), self._shape(problem), described
        )

    def _shape(self, problem: Problem) -> Shape:
        futility: SpendingFunction | tuple[float, ...] | None
        if self.futility is False or problem.sides == 2:
            futility = None
        elif self.futility is True:
            futility = like(self.spending)
        elif isinstance(self.futility, tuple):
            futility = _outward(self.futility, -1)
        else:
            futility = self.futility
        return Shape(
            self.timing or tuple(k / self.looks for k in range(1, self.looks + 1)),
            self.spending,
            None if self.efficacy is None else _outward(self.efficacy, 1),
            futility,
        )

    def _epsilon(self, problem: Problem) -> float | None:
        return problem.epsilon if self.private else None
