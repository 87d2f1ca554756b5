"""One point of a scenario's sweeps: a problem, and what is really true."""

from typing import Any

import attrs

from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.blocks import Decision
from seqsim.model.problem import Problem


def _or_h0(baseline: float | None, cell: Any) -> float | None:
    if cell.problem.arms == 1:
        return None
    return float(cell.problem.h0 if baseline is None else baseline)


@attrs.frozen
class Cell:
    """A problem together with the true means, which its agents do not know."""

    problem: Problem
    truth: float = attrs.field(converter=float)
    """The true mean: with two arms, that of the treated."""
    steady: bool = True
    """False if the mean, or the difference between the arms, moves away from where it began."""
    baseline: float | None = attrs.field(
        default=None,
        converter=attrs.Converter(_or_h0, takes_self=True),  # type: ignore[misc]
    )
    """The control arm's true mean, h0 if not given. None with one arm."""
    assignment: Assignment = ROUNDS

    @classmethod
    def under(
        cls,
        problem: Problem,
        hypothesis: str,
        baseline: float | None = None,
        assignment: Assignment = ROUNDS,
    ) -> "Cell":
        """The cell in which `h0` or `h1` just holds. With a margin, H0's truth is not h0."""
        return cls(problem, problem.treated_mean(hypothesis, baseline), True, baseline, assignment)

    @property
    def hypotheses(self) -> tuple[float, float]:
        """The values of `truth` at which H0 and H1 just hold."""
        h0, h1 = (self.problem.treated_mean(name, self.baseline) for name in ("h0", "h1"))
        return h0, h1

    @property
    def estimand(self) -> float | None:
        """What an estimate aims at: the mean, or treated less control. None if that moves."""
        return self.truth - (self.baseline or 0) if self.steady else None

    @property
    def wrong(self) -> Decision | None:
        """The decision that is an error here, if either is."""
        h0, h1 = self.hypotheses
        truth = float(f"{2 * h0 - self.truth:.14g}") if self._on_other_side else self.truth
        if not self.steady or min(h0, h1) < truth < max(h0, h1):
            return None
        return Decision.H1 if (truth <= min(h0, h1)) == (h0 < h1) else Decision.H0

    @property
    def _on_other_side(self) -> bool:
        """With two sides, whether the arms differ in the way that was not hoped for."""
        difference = self.truth - self.hypotheses[0]
        return self.problem.sides == 2 and difference * self.problem.direction < 0

    @property
    def error_target(self) -> float | None:
        """Alpha or beta: whichever limits the wrong decision. Beta is for the hoped-for side."""
        if self.wrong is None or self._on_other_side:
            return None
        return self.problem.alpha if self.wrong is Decision.H1 else self.problem.beta

    def fields(self) -> dict[str, Any]:
        """The cell as it appears in a result row."""
        fields = self.problem.fields()
        if not self.assignment.in_rounds:
            fields["assignment"] = self.assignment.kind
        if self.baseline is not None:
            fields["baseline"] = self.baseline
        return fields | {"truth": self.truth}

    def __str__(self) -> str:
        names = dict(zip(self.hypotheses, ("H0", "H1"), strict=True))
        truth = names.get(self.truth, f"{self.truth:g}")
        baseline = "" if self.baseline is None else f", baseline {self.baseline:g}"
        arms = "" if self.assignment.in_rounds else f", arms {self.assignment}"
        drift = "" if self.steady else " at first"
        return f"{self.problem}{arms}{baseline}, truth {truth}{drift}"
