"""The grouped SPRT: Wald's test on noisy counts of disjoint groups. See docs/grouped-sprt.md."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import Method, NotExact, Problem
from seqsim_builtin.grouped import tuning
from seqsim_builtin.grouped.design import GroupedDesign
from seqsim_builtin.grouped.releases import Releases
from seqsim_builtin.options import between
from seqsim_builtin.sprt import Thresholds


@attrs.frozen(kw_only=True)
class GroupedSprt(Method):
    """The SPRT on a noisy count from each group of observations, tuned by exact calculation."""

    name = "grouped-sprt"
    families = ("bernoulli",)
    needs_epsilon = True
    candidates = ({},)

    group_size: int | Literal["auto"] = attrs.field(
        default="auto",
        validator=between(1, tuning.LARGEST_GROUP, ends="[]"),
        metadata={"help": "Observations in a group; auto takes the size that stops soonest"},
    )
    thresholds: Literal["calibrate", "guaranteed"] | Thresholds = attrs.field(
        default="calibrate", metadata={"help": "Where the log-likelihood ratio stops the test"}
    )

    def prepare(self, problem: Problem) -> GroupedDesign:
        size = None if self.group_size == "auto" else self.group_size
        if isinstance(self.thresholds, Thresholds):
            releases = Releases.of(problem, size or tuning.size_for(problem, self.thresholds))
            return GroupedDesign(problem, releases.scores(), self.thresholds, "none")
        if self.thresholds == "guaranteed":
            return _guaranteed(problem, size, None)
        try:
            choice = tuning.calibrated(problem, size)
        except NotExact:
            note = "The problem is too large to calibrate exactly, so Wald's thresholds are used."
            return _guaranteed(problem, size, note)
        if choice is None:
            note = (
                f"No design was found that meets both error targets within {problem.max_steps:,} "
                "steps, so Wald's thresholds are used: wrong decisions stay within the targets, "
                "but the test may well end undecided."
            )
            return _guaranteed(problem, size, note)
        scores = Releases.of(problem, choice.size).scores()
        return GroupedDesign(problem, scores, scores.thresholds(*choice.limits), "exact")

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> GroupedDesign:
        size, thresholds = (
            described["group_size"],
            Thresholds(described["lower"], described["upper"]),
        )
        if isinstance(self.thresholds, Thresholds):
            return GroupedDesign(problem, Releases.of(problem, size).scores(), thresholds, "none")
        # A calibrated threshold has six digits, so it cannot be mistaken for a guaranteed one.
        if math.isclose(thresholds.upper, Thresholds.guaranteed(problem).upper, rel_tol=1e-13):
            return _guaranteed(problem, size, described.get("note"))
        return GroupedDesign(problem, Releases.of(problem, size).scores(), thresholds, "exact")


def _guaranteed(problem: Problem, size: int | None, note: str | None) -> GroupedDesign:
    wald = Thresholds.guaranteed(problem)
    releases = Releases.of(problem, size or tuning.size_for(problem, wald))
    return GroupedDesign(problem, releases.proved_scores(), wald, "proved", note)
