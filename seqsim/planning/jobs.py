"""The two jobs of a plan: getting a candidate's design, and finding its laws."""

from collections.abc import Sequence
from typing import Any

import attrs

from seqsim.engine.jobs import Place
from seqsim.engine.packing import Packed, unpacked
from seqsim.engine.preparation import PLANNING_SEED, prepare
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, explain
from seqsim.model.method import Design, Method
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed
from seqsim.planning.evaluation import EvaluationResult, evaluate
from seqsim.planning.fixed import fixed_size
from seqsim.planning.simulation import simulated_law, typical_steps

_FIRST_LOOKS = 4


@attrs.frozen
class PlannedDesign:
    """A candidate's design, with what a plan needs to know before it finds the laws."""

    record: DesignRecord
    design: Design | Packed | None = None
    """None if the method failed."""
    typical: int | None = None
    """About its median stopping time under H0. None if it could not be simulated."""
    first_looks: list[int] = attrs.field(factory=list)
    protocol: dict[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class DesignJob:
    """A job that prepares a candidate as a live test would, and sees how long its trials are."""

    agent: int
    method: Method
    problem: Problem

    def __call__(self, place: Place) -> PlannedDesign | InputError:
        try:
            design, record = prepare(self.method, with_seed(self.problem, PLANNING_SEED))
        except InputError as error:
            return error
        if design is None:
            return PlannedDesign(record)
        try:
            return PlannedDesign(
                record,
                design if place is Place.HERE else Packed.of(design),
                typical_steps(
                    design, Cell(self.problem, self.problem.h0), fixed_size(self.problem)
                ),
                _first_looks(design),
                plain(dict(design.protocol())),
            )
        except PLUGIN_FAULTS as error:
            return PlannedDesign(attrs.evolve(record, failure=explain(error)))

    def __str__(self) -> str:
        return f"preparing {self.method.name!r} for {self.problem}"


def _first_looks(design: Design) -> list[int]:
    looks = [0]
    while len(looks) <= _FIRST_LOOKS and (look := design.next_look(looks[-1])) is not None:
        looks.append(int(look))
    return looks[1:]


@attrs.frozen
class LawJob:
    """A job that finds a design's law in some cells: exactly if it can, or else by simulation."""

    agent: int
    planned: PlannedDesign
    cells: Sequence[Cell]
    budget: float
    """The steps that each simulation aims at."""
    simulate_first: bool = False

    def __call__(self, place: Place) -> EvaluationResult:
        planned = self.planned
        assert planned.design is not None
        design: Design = unpacked(planned.design)
        if self.simulate_first:
            result = self._simulated(design, EvaluationResult(planned.record))
            if len(result.laws) == len(self.cells):
                return result
            return evaluate(design, planned.record, self.cells)
        result = evaluate(design, planned.record, self.cells)
        return result if result.obstacle is None else self._simulated(design, result)

    def _simulated(self, design: Design, known: EvaluationResult) -> EvaluationResult:
        laws, typical = dict(known.laws), self.planned.typical
        for cell in (cell for cell in self.cells if cell not in laws):
            law = None if typical is None else simulated_law(design, cell, typical, self.budget)
            if law is None:
                why = "its simulation failed" if typical is None else "it is too long to simulate"
                return attrs.evolve(known, laws=laws, obstacle=f"{known.obstacle}, and {why}")
            laws[cell] = law
        return EvaluationResult(known.record, laws)

    def __str__(self) -> str:
        return f"evaluating a design for {self.cells[0].problem}"
