"""Preparing a method for a problem, and computing its laws."""

from collections.abc import Sequence

import attrs

from seqsim.engine.jobs import Place
from seqsim.engine.preparation import prepare
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, NotExact, explain
from seqsim.model.law import Law
from seqsim.model.method import Design, Method, exact_law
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
            laws[cell] = exact_law(design, cell)
        except NotExact as reason:
            obstacle = str(reason)
        except PLUGIN_FAULTS as error:
            return EvaluationResult(attrs.evolve(record, failure=explain(error)))
    return EvaluationResult(record, laws, obstacle)
