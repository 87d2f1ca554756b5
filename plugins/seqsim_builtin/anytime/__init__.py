"""The anytime test: a confidence sequence on noisy sums of groups. See docs/anytime.md."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs

from seqsim import InputError, Method, Problem
from seqsim_builtin.options import between

# Every command imports this file, so the rest of the package is imported only when it is used.
if TYPE_CHECKING:
    from seqsim_builtin.anytime.design import AnytimeDesign

__all__ = ["Anytime"]

# No test decides within 10⁹ steps below these, and the arithmetic is checked only down to them.
_LEAST_EPSILON = _LEAST_GAP = 1e-9


@attrs.frozen(kw_only=True)
class Anytime(Method):
    """A confidence sequence for bounded or yes/no outcomes, which needs no fixed end."""

    name = "anytime"
    families = ("bernoulli", "bounded")
    arms = (1, 2)
    any_order = two_sided = takes_margin = True
    candidates = ({},)

    private: bool = attrs.field(
        default=True, metadata={"help": "Whether to use the problem's epsilon, if it has one"}
    )
    sd: float | None = attrs.field(
        default=None,
        validator=between(0),
        metadata={"help": "A guess at the outcomes' sd, in place of the problem's"},
    )
    bets: Literal["auto", "single", "mixture"] = attrs.field(
        default="auto",
        metadata={
            "help": "A mixture keeps narrowing its interval, and gives each arm's mean. "
            "auto is single, except with two sides or a margin"
        },
    )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if (epsilon := self._epsilon(problem)) is not None and epsilon < _LEAST_EPSILON:
            raise InputError(
                f"{epsilon:g} is too small for {self.name!r} to decide within any step limit",
                key="epsilon",
                fix="give a larger epsilon, such as 1",
            )
        low, high = problem.bounds or (0, 1)
        if abs(problem.h1 - problem.h0 - (problem.margin or 0)) < _LEAST_GAP * (high - low):
            edge = "h0" if problem.margin is None else "h0 plus the margin"
            raise InputError(
                f"{problem.h1!r} is too close to {edge}, for outcomes from {low:g} to {high:g}, "
                f"for {self.name!r} to decide within any step limit",
                key="h1",
                fix="give the least difference that would matter",
            )

    def prepare(self, problem: Problem) -> "AnytimeDesign":
        from seqsim_builtin.anytime.design import AnytimeDesign
        from seqsim_builtin.anytime.tuning import tuned

        self.check(problem)
        epsilon = self._epsilon(problem)
        plain = problem.sides == 1 and problem.margin is None
        mixed = self.bets == "mixture" or (self.bets == "auto" and not plain)
        tuning = tuned(problem, epsilon, self.sd or problem.sd, mixed)
        return AnytimeDesign(problem, epsilon, tuning)

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> "AnytimeDesign":
        from seqsim_builtin.anytime.design import AnytimeDesign
        from seqsim_builtin.anytime.tuning import Tuning

        return AnytimeDesign(problem, self._epsilon(problem), Tuning.restored(described))

    def _epsilon(self, problem: Problem) -> float | None:
        return problem.epsilon if self.private else None
