"""Preparing a method for a problem, and computing its laws."""

from collections.abc import Sequence

import attrs
import numpy as np

from seqsim.engine.jobs import Place
from seqsim.engine.preparation import prepare
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, NotExact, explain
from seqsim.model.law import Law
from seqsim.model.method import Design, Method
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed


@attrs.frozen
class EvaluationResult:
    """A design's record, and those of its laws that could be found."""

    record: DesignRecord
    laws: dict[Cell, Law] = attrs.field(factory=dict)
    obstacle: str | None = None
    """Why a law is missing."""


@attrs.frozen
class EvaluationJob:
    """A job that prepares one method for one problem, and computes its law in some cells."""

    agent: int
    method: Method
    problem: Problem
    cells: Sequence[Cell]
    seed: int

    def __call__(self, place: Place) -> EvaluationResult | InputError:
        try:
            design, record = prepare(self.method, with_seed(self.problem, self.seed))
        except InputError as error:
            return error
        return EvaluationResult(record) if design is None else evaluate(design, record, self.cells)

    def __str__(self) -> str:
        return f"evaluating {self.method.name!r} for {self.problem}"


def evaluate(design: Design, record: DesignRecord, cells: Sequence[Cell]) -> EvaluationResult:
    """The design's exact law in each cell where it has one."""
    laws: dict[Cell, Law] = {}
    obstacle = None
    for cell in cells:
        try:
            if cell.baseline is None:
                laws[cell] = _checked(design.exact(cell.truth))
            else:
                laws[cell] = _checked(design.exact_two_arms(cell.baseline, cell.truth))
        except NotExact as reason:
            obstacle = str(reason)
        except PLUGIN_FAULTS as error:
            return EvaluationResult(attrs.evolve(record, failure=explain(error)))
    return EvaluationResult(record, laws, obstacle)


def _checked(law: Law) -> Law:
    if not isinstance(law, Law) or law.trials is not None:
        raise TypeError("exact must return a seqsim.Law of probabilities")
    weights = np.array([law.h0, law.h1, law.undecided], np.float64)
    steps = np.asarray(law.steps, np.int64)
    if weights.shape[1:] != steps.shape or (np.diff(steps) <= 0).any():
        raise ValueError("a law needs ascending steps, and three weights for each")
    if not (weights.min() >= -1e-15 and abs(weights.sum() - 1) <= law.numerical_error + 1e-9):
        raise ValueError(f"the law's weights add up to {weights.sum():.10g}, or one is negative")
    return Law(steps, weights[0], weights[1], weights[2], None, law.numerical_error)
