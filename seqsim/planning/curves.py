"""How a planned design fares when the effect, or the control's mean, is not what was hoped."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from seqsim.engine.jobs import Executor
from seqsim.engine.observer import Observer
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError
from seqsim.model.law import Law
from seqsim.model.problem import Problem
from seqsim.planning.evaluation import EvaluationResult
from seqsim.planning.jobs import HYPOTHESES, LawJob, PlannedDesign

_EFFECTS = np.arange(-4, 17) / 8
"""As shares of the way from the edge of H0 to the hoped-for effect."""
_TWO_SIDED_EFFECTS = np.arange(-12, 13) / 6
_ODDS = 2.0 ** (np.arange(-4, 5) / 3)
"""Baselines, by how their odds within the possible range compare with those of h0."""
_BUDGET = 1e7


@attrs.frozen
class CurvePoint:
    """How a design fares at one pair of true means."""

    cell: Cell
    accept_h1: float
    mean_steps: float
    trials: int | None

    @property
    def effect(self) -> float:
        """Treated less control or, with one arm, the mean less h0."""
        baseline = self.cell.baseline
        return self.cell.truth - (self.cell.problem.h0 if baseline is None else baseline)

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.cell.baseline,
            "truth": self.cell.truth,
            "effect": self.effect,
            "accept_h1": self.accept_h1,
            "mean_steps": self.mean_steps,
            "trials": self.trials,
        }


@attrs.frozen
class PlanCurves:
    """Points against the effect and, with two arms, against the baseline under each hypothesis."""

    effect: Sequence[CurvePoint]
    baseline: Sequence[CurvePoint]

    def to_dict(self) -> dict[str, Any]:
        return {
            "effect": [point.to_dict() for point in self.effect],
            "baseline": [point.to_dict() for point in self.baseline],
        }


async def curves(
    problem: Problem, planned: PlannedDesign, executor: Executor, observer: Observer
) -> PlanCurves:
    edge, shares = (
        problem.treated_mean("h0"),
        _EFFECTS if problem.sides == 1 else _TWO_SIDED_EFFECTS,
    )
    by_effect = [
        Cell(
            problem,
            problem.h1 if share == 1 else edge + share * (problem.h1 - edge),
            assignment=planned.assignment,
        )
        for share in shares
    ]
    by_baseline = [
        Cell.under(problem, hypothesis, baseline, planned.assignment)
        for baseline in _baselines(problem)
        for hypothesis in HYPOTHESES
    ]
    cells = [cell for cell in dict.fromkeys(by_effect + by_baseline) if _can_be(cell)]
    laws: dict[Cell, Law] = {}

    def done(job: LawJob, result: EvaluationResult) -> None:
        laws.update(result.laws)
        observer.advance()

    observer.stage("Drawing curves", len(cells))
    await executor.each((LawJob(0, planned, [cell], _BUDGET) for cell in cells), done)
    points = {
        cell: CurvePoint(cell, law.share(Decision.H1), law.mean, law.trials)
        for cell, law in laws.items()
    }
    return PlanCurves(
        *([points[c] for c in own if c in points] for own in (by_effect, by_baseline))
    )


def _baselines(problem: Problem) -> Iterator[float]:
    low, high = problem.model.means
    if problem.arms == 2 and np.isfinite([low, high]).all():
        for factor in _ODDS.tolist():
            odds = factor * (problem.h0 - low) / (high - problem.h0)
            yield problem.h0 if factor == 1 else float(f"{high - (high - low) / (1 + odds):.4g}")


def _can_be(cell: Cell) -> bool:
    try:
        for mean in (cell.truth, cell.truth if cell.baseline is None else cell.baseline):
            cell.problem.require_mean("", mean)
            cell.problem.model.require_sampling(mean)
    except InputError:
        return False
    return True
