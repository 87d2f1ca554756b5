"""Preparing each agent's design: once for a problem, whatever the truths and shards."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.engine.jobs import Executor, Place
from seqsim.engine.observer import Observer
from seqsim.engine.packing import Packed
from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, explain
from seqsim.model.method import Design, Method, checked_design
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed
from seqsim.model.source import Feed
from seqsim.model.stepwise import is_stepwise
from seqsim.registry.calibrated import Calibrated
from seqsim.registry.options import written_options
from seqsim.scenario.agents import Agent

PLANNING_SEED = 0
"""Stands for a run's seed in `plan` and in a live test, so that both get the same design."""


@attrs.frozen
class PreparationResult:
    """What preparing one agent for one problem gave."""

    design: Design | Packed | None
    """None if preparation failed."""
    record: DesignRecord


def prepare(
    method: Method,
    problem: Problem,
    stored: DesignRecord | None = None,
    assignment: Assignment = ROUNDS,
) -> tuple[Design | None, DesignRecord]:
    """A method's design and what it says of itself. Only an `InputError` gets out.

    Work under way passes the record that it `stored`, and gets the design that it began with.
    A calibrated method's claims are those of the record, and not of the design. It is
    calibrated for arms that come by this `assignment`.
    """
    stored = stored if stored is not None and stored.failure is None else None
    try:
        if isinstance(method, Calibrated):
            return _calibrated(method, problem, stored, assignment)
        return _designed(method, problem, stored)
    except InputError:
        raise
    except PLUGIN_FAULTS as error:
        return None, DesignRecord(failure=explain(error))


def _designed(
    method: Method, problem: Problem, stored: DesignRecord | None
) -> tuple[Design, DesignRecord]:
    design = checked_design(
        method.prepare(problem) if stored is None else method.restore(problem, stored.design)
    )
    return design, DesignRecord.of(design, written_options(method))


def _calibrated(
    method: Calibrated, problem: Problem, stored: DesignRecord | None, assignment: Assignment
) -> tuple[Design, DesignRecord]:
    from seqsim.engine.calibration import choice  # It is slow to import, and few runs need it.

    if stored is None:
        calibration = choice.choose(method, problem, assignment)
    else:
        stored, calibration = choice.without_calibration(stored)
    design, record = _designed(method.at(calibration.value), problem, stored)
    return design, choice.with_calibration(record, calibration, problem)


@attrs.frozen
class _Preparation:
    """A job that prepares one agent for one problem."""

    agent: int
    label: str
    method: Method
    problem: Problem
    seed: int
    stored: DesignRecord | None
    assignment: Assignment

    def __call__(self, place: Place) -> PreparationResult | InputError:
        try:
            problem = with_seed(self.problem, self.seed)
            design, record = prepare(self.method, problem, self.stored, self.assignment)
            sent = design is not None and place is not Place.HERE
            return PreparationResult(Packed.of(design) if sent else design, record)
        except InputError as error:
            return error
        except PLUGIN_FAULTS as error:
            failure = f"its design cannot be sent between workers: {explain(error)}"
            return PreparationResult(None, DesignRecord(failure=failure))

    def __str__(self) -> str:
        return f"preparing {self.label!r} for {self.problem}"


@attrs.frozen
class Designs:
    """The designs of a scenario's agents, by problem and by the agent's place in the scenario."""

    agents: Sequence[Agent]
    seed: int
    ready: Mapping[tuple[Problem, int], PreparationResult]

    def records(self, cell: Cell) -> list[DesignRecord]:
        return [self.ready[cell.problem, agent].record for agent in range(len(self.agents))]

    def runner(self, cell: Cell, feed: Feed) -> CellRunner:
        agents = [
            PreparedAgent(index, design, agent.definition)
            for index, agent in enumerate(self.agents)
            if (design := self.ready[cell.problem, index].design) is not None
        ]
        return CellRunner(self.seed, cell, feed, agents)


def assignments_of(cells: Iterable[Cell]) -> dict[Problem, Assignment]:
    """The problems of a scenario's cells, each with the way in which its arms come."""
    return {cell.problem: cell.assignment for cell in cells}


async def prepare_all(
    agents: Sequence[Agent],
    cells: Iterable[Cell],
    seed: int,
    executor: Executor,
    observer: Observer,
    stored: Mapping[tuple[Problem, int], DesignRecord] | None = None,
) -> Designs:
    """Every agent's design for each cell's problem. `stored` has those of a run under way."""
    assignments = assignments_of(cells)
    known = stored or {}
    ready: dict[tuple[Problem, int], PreparationResult] = {}

    def done(job: _Preparation, result: PreparationResult | InputError) -> None:
        if isinstance(result, InputError):
            raise agents[job.agent].refusal(result, job.problem)
        ready[job.problem, job.agent] = result
        observer.advance()

    for agent in agents:
        if not known and isinstance(agent.method, Calibrated) and is_stepwise(agent.method):
            observer.note(
                f"{agent.label!r} takes one observation at a time, so calibrating it can take "
                "minutes. The block form of a method is far quicker: see docs/plugins.md."
            )
    observer.stage("Preparing", len(assignments) * len(agents))
    jobs = (
        _Preparation(
            index, agent.label, agent.method, problem, seed, known.get((problem, index)), assignment
        )
        for problem, assignment in assignments.items()
        for index, agent in enumerate(agents)
    )
    await executor.each(jobs, done, observer.status)
    return Designs(agents, seed, ready)
