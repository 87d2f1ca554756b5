"""The grouped SPRT: Wald's test on noisy counts of disjoint groups. See docs/grouped-sprt.md."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import InputError, Method, NotExact, Problem
from seqsim_builtin.grouped import truncated, tuning
from seqsim_builtin.grouped.design import GroupedDesign
from seqsim_builtin.grouped.releases import Releases
from seqsim_builtin.grouped.truncated import TruncatedDesign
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
    truncate: bool = attrs.field(
        default=False, metadata={"help": "Always decide, by a last group that is within max_steps"}
    )

    def __attrs_post_init__(self) -> None:
        if self.truncate and self.thresholds != "calibrate":
            fix = "remove `thresholds`, or `truncate`"
            raise InputError("a truncated test calibrates its thresholds", key="truncate", fix=fix)

    @classmethod
    def candidates_for(cls, problem: Problem) -> tuple[Mapping[str, Any], ...]:
        # Under a limit that binds, the untruncated search can do worse as the limit rises.
        return ({"truncate": True},) if tuning.limit_binds(problem) else cls.candidates

    def prepare(self, problem: Problem) -> GroupedDesign | TruncatedDesign:
        size = None if self.group_size == "auto" else self.group_size
        if self.truncate:
            return _truncated(problem, size)
        if isinstance(self.thresholds, Thresholds):
            releases = Releases.of(problem, size or tuning.size_for(problem, self.thresholds))
            return GroupedDesign(problem, releases.scores(), self.thresholds, "none")
        if self.thresholds == "guaranteed":
            return _guaranteed(problem, size, None)
        try:
            choice = tuning.calibrated(problem, size)
        except NotExact:
            note = "It is too large to calibrate exactly, so the guaranteed thresholds are used."
            return _guaranteed(problem, size, note)
        if choice is None:
            note = (
                f"No design was found that meets both error targets within {problem.max_steps:,} "
                "steps, so the guaranteed thresholds are used: wrong decisions stay within the "
                "targets, but the test may well end undecided. `seqsim plan` with the same limit "
                "looks for a design that always decides."
            )
            return _guaranteed(problem, size, note)
        scores = Releases.of(problem, choice.size).scores()
        return GroupedDesign(problem, scores, scores.thresholds(*choice.limits), "exact")

    def restore(
        self, problem: Problem, described: Mapping[str, Any]
    ) -> GroupedDesign | TruncatedDesign:
        size, thresholds = (
            described["group_size"],
            Thresholds(described["lower"], described["upper"]),
        )
        if self.truncate:
            ending = described["max_groups"], described["final"]
            return TruncatedDesign.of(problem, size, thresholds, *ending)
        if isinstance(self.thresholds, Thresholds):
            return GroupedDesign(problem, Releases.of(problem, size).scores(), thresholds, "none")
        # A calibrated threshold has six digits, so it cannot be mistaken for a guaranteed one.
        if math.isclose(thresholds.upper, Thresholds.guaranteed(problem).upper, rel_tol=1e-13):
            return _guaranteed(problem, size, described.get("note"))
        return GroupedDesign(problem, Releases.of(problem, size).scores(), thresholds, "exact")


def _truncated(problem: Problem, size: int | None) -> TruncatedDesign:
    if (design := truncated.quickest(problem, size)) is None:
        raise InputError(
            f"no truncated design was found that meets both error targets within "
            f"{problem.max_steps:,} steps",
            key="max_steps",
            fix="raise max_steps, or try group-sequential with one look",
        )
    return design


def _guaranteed(problem: Problem, size: int | None, note: str | None) -> GroupedDesign:
    thresholds = Thresholds.guaranteed(problem)
    releases = Releases.of(problem, size or tuning.size_for(problem, thresholds))
    return GroupedDesign(problem, releases.proved_scores(), thresholds, "proved", note)
