"""Preparing each agent's design: once for a problem, whatever the truths and shards."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.engine.jobs import Executor, Place
from seqsim.engine.observer import Observer
from seqsim.engine.packing import Packed
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, explain
from seqsim.model.method import Design, Method
from seqsim.model.plain import plain
from seqsim.model.problem import Cell, Problem
from seqsim.model.rng import derive_seed
from seqsim.model.source import Feed
from seqsim.scenario.agents import Agent

PLANNING_SEED = 0
"""Stands for a run's seed in `plan` and in a live test, so that both get the same design."""


@attrs.frozen
class PreparationResult:
    design: Design | Packed | None
    """None if preparation failed."""
    record: DesignRecord


def prepare(method: Method, problem: Problem) -> tuple[Design | None, DesignRecord]:
    """A method's design and what it says of itself. Only an `InputError` gets out."""
    try:
        design = method.prepare(problem)
        if not isinstance(design, Design):
            raise TypeError(f"prepare returned {type(design).__name__}, not a seqsim.Design")
        claims = design.guarantees()
        return design, DesignRecord(claims.privacy, claims.errors, plain(dict(design.describe())))
    except InputError:
        raise
    except PLUGIN_FAULTS as error:
        return None, DesignRecord(failure=explain(error))


def with_seed(problem: Problem, seed: int) -> Problem:
    """The problem with a seed for calibration, apart from those of its streams and noises."""
    return attrs.evolve(problem, seed=derive_seed(seed, attrs.asdict(problem), "calibration"))


@attrs.frozen
class _Preparation:
    agent: int
    label: str
    method: Method
    problem: Problem
    seed: int

    def __call__(self, place: Place) -> PreparationResult | InputError:
        try:
            design, record = prepare(self.method, with_seed(self.problem, self.seed))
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


async def prepare_all(
    agents: Sequence[Agent],
    cells: Iterable[Cell],
    seed: int,
    executor: Executor,
    observer: Observer,
) -> Designs:
    problems = dict.fromkeys(cell.problem for cell in cells)
    ready: dict[tuple[Problem, int], PreparationResult] = {}

    def done(job: _Preparation, result: PreparationResult | InputError) -> None:
        if isinstance(result, InputError):
            raise agents[job.agent].refusal(result, job.problem)
        ready[job.problem, job.agent] = result
        observer.advance()

    observer.stage("Preparing", len(problems) * len(agents))
    jobs = (
        _Preparation(index, agent.label, agent.method, problem, seed)
        for problem in problems
        for index, agent in enumerate(agents)
    )
    await executor.each(jobs, done)
    return Designs(agents, seed, ready)
