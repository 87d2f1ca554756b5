"""How a planned design fares when the effect, or the control's mean, is not what was hoped."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seqsim.engine.jobs import Executor
from seqsim.engine.observer import Observer
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError
from seqsim.model.law import Law
from seqsim.model.problem import Problem
from seqsim.planning.evaluation import EvaluationResult
from seqsim.planning.jobs import LawJob, PlannedDesign

_EFFECTS = np.arange(-4, 17) / 8
"""As shares of the hoped-for effect: from harm to twice as much."""
_ODDS = 2.0 ** (np.arange(-4, 5) / 3)
"""Baselines, by how their odds within the possible range compare with those of h0."""
_BUDGET = 1e7


async def curves(
    problem: Problem, planned: PlannedDesign, executor: Executor, observer: Observer
) -> dict[str, list[dict[str, Any]]]:
    """Points against the `effect` and, with two arms, against the `baseline`."""
    effect = problem.h1 - problem.h0
    truths = [problem.h1 if share == 1 else problem.h0 + share * effect for share in _EFFECTS]
    wanted = {
        "effect": [Cell(problem, truth) for truth in truths],
        "baseline": [
            Cell(problem, problem.treated_mean(hypothesis, baseline), baseline=baseline)
            for baseline in _baselines(problem)
            for hypothesis in ("h0", "h1")
        ],
    }
    cells = [cell for cell in dict.fromkeys(wanted["effect"] + wanted["baseline"]) if _can_be(cell)]
    laws: dict[Cell, Law] = {}

    def done(job: LawJob, result: EvaluationResult) -> None:
        laws.update(result.laws)
        observer.advance()

    observer.stage("Drawing curves", len(cells))
    await executor.each((LawJob(0, planned, [cell], _BUDGET) for cell in cells), done)
    return {
        name: [_point(cell, laws[cell]) for cell in own if cell in laws]
        for name, own in wanted.items()
    }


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


def _point(cell: Cell, law: Law) -> dict[str, Any]:
    return {
        "baseline": cell.baseline,
        "truth": cell.truth,
        "effect": cell.truth - cell.hypotheses[0],
        "accept_h1": law.share(Decision.H1),
        "mean_steps": law.mean,
        "trials": law.trials,
    }
