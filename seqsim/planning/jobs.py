"""The jobs of a plan: getting a candidate's design, its laws, and what its noise does."""

from collections.abc import Sequence
from typing import Any

import attrs

from seqsim.engine.jobs import Place
from seqsim.engine.packing import Packed, unpacked
from seqsim.engine.preparation import PLANNING_SEED, prepare
from seqsim.model.assignment import COIN, ROUNDS, Assignment
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, explain
from seqsim.model.method import Design, Method, declares
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed
from seqsim.planning.evaluation import EvaluationResult, evaluate
from seqsim.planning.fixed import fixed_size
from seqsim.planning.simulation import noise_changes, simulated_law, typical_steps

HYPOTHESES = ("h0", "h1")
"""The order of every pair in a plan that has something for each."""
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
    """What `Design.protocol` gave."""
    assignment: Assignment = ROUNDS
    """How its arms come when it is weighed."""

    def cells(self, problem: Problem) -> list[Cell]:
        """Those in which H0 and H1 just hold."""
        return [Cell.under(problem, name, assignment=self.assignment) for name in HYPOTHESES]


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
        # Real arms come as by a coin. A design with set looks is stated at its planned sizes.
        any_order = self.problem.arms == 2 and declares(type(self.method), "any_order")
        assignment = COIN if any_order and not record.outline().looks else ROUNDS
        under_h0 = Cell.under(self.problem, "h0", assignment=assignment)
        try:
            protocol = plain(dict(design.protocol()))
            return PlannedDesign(
                record,
                design if place is Place.HERE else Packed.of(design),
                typical_steps(design, under_h0, fixed_size(self.problem)),
                protocol.get("first_looks") or _first_looks(design),
                protocol,
                assignment,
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


@attrs.frozen
class NoiseJob:
    """A job that finds how often a private design's noise alone changes its decision."""

    planned: PlannedDesign
    cell: Cell
    budget: float

    def __call__(self, place: Place) -> float | None:
        planned = self.planned
        if planned.design is None or planned.typical is None:
            return None
        design = unpacked(planned.design)
        return noise_changes(design, self.cell, planned.typical, self.budget)

    def __str__(self) -> str:
        return f"running a design twice for {self.cell}"
