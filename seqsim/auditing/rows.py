"""Auditing every agent of a scenario."""

import itertools
from typing import Any

import attrs

from seqsim.analysis.rows import agent_failure
from seqsim.auditing.finding import RISK, AuditResult, Claim, examine
from seqsim.auditing.runner import AuditRunner, CostModel
from seqsim.engine.cell_runner import PreparedAgent
from seqsim.engine.jobs import Place
from seqsim.engine.observer import Observer
from seqsim.engine.pool import available_cores, open_pool
from seqsim.engine.preparation import assignments_of, prepare_all
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError, PluginError, shown
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem
from seqsim.scenario.agents import Agent
from seqsim.scenario.reader import MAX_TRIALS, Scenario

NOTICE = "Passing an audit is evidence, not proof: a leak may lie in streams that were not tried."
_SECONDS_EACH = 6.0

_Key = tuple[Problem, int]
"""A problem, and an agent's place in the scenario."""


@attrs.frozen
class _Audit:
    """The job of auditing one agent for one problem. It gives a result, or why the agent failed."""

    key: _Key
    label: str
    runner: AuditRunner
    claim: Claim | None
    trials: int | None
    risk: float

    def __call__(self, place: Place) -> AuditResult | str:
        try:
            return examine(self.runner, self.claim, self.trials, self.risk)
        except PluginError as error:
            return str(error)

    def __str__(self) -> str:
        return f"auditing {self.label!r} for {self.runner.problem}"


@attrs.frozen
class AgentAudit:
    """One agent's stated privacy for one problem, and what its audit found or why it failed."""

    agent: Agent
    privacy: Privacy
    result: AuditResult | str

    def row(self, number: int, cell: Cell) -> dict[str, Any]:
        row = {"agent": self.agent.label, "method": self.agent.method.name, "cell": number}
        row |= cell.fields() | {"privacy": attrs.asdict(self.privacy)}
        if isinstance(result := self.result, str):
            unknown = ("held_to", "epsilon_lower_bound", "violated", "trials", "witness", "note")
            return row | dict.fromkeys(unknown) | {"failure": result}
        return row | {
            "held_to": result.claim and attrs.asdict(result.claim),
            "epsilon_lower_bound": result.bound,
            "violated": result.violated,
            "trials": result.trials,
            "witness": result.witness.written(),
            "note": result.note,
            "failure": None,
        }


@attrs.frozen
class ScenarioAudit:
    """The audits of a scenario's agents, for each problem of its cells."""

    cells: list[Cell]
    by_problem: dict[Problem, list[AgentAudit]]
    seed: int

    @property
    def refuted(self) -> bool:
        results = (one.result for own in self.by_problem.values() for one in own)
        return any(isinstance(result, AuditResult) and result.violated for result in results)

    def to_dict(self) -> dict[str, Any]:
        """A row for each cell and agent, as `seqsim audit --json` prints them."""
        rows, failures = [], []
        for number, cell in enumerate(self.cells):
            for one in self.by_problem[cell.problem]:
                rows.append(one.row(number, cell))
                if isinstance(why := one.result, str):
                    failures.append(agent_failure(one.agent.label, number, cell, self.seed, why))
        return {
            "rows": rows,
            "failures": failures,
            "seed": self.seed,
            "audits": sum(map(len, self.by_problem.values())),
            "confidence": 1 - RISK,
            "notice": NOTICE,
        }


async def audit(
    scenario: Scenario, *, trials: int | None, workers: int | None, observer: Observer
) -> dict[str, Any]:
    """`audit_scenario`, as JSON values."""
    return (await audit_scenario(scenario, trials, workers, observer)).to_dict()


async def audit_scenario(
    scenario: Scenario, trials: int | None, workers: int | None, observer: Observer
) -> ScenarioAudit:
    check_trials(trials, "--trials")
    seed, agents = scenario.seed, scenario.agents
    # Privacy does not depend on the truth, so cells that differ only in that share their audits.
    assignments = assignments_of(scenario.cells)
    distinct = list(itertools.product(assignments, range(len(agents))))
    results: dict[_Key, AuditResult | str] = {}

    def done(job: _Audit, result: AuditResult | str) -> None:
        results[job.key] = result
        observer.advance()

    # An audit is one job, so further workers would only stand idle.
    most = available_cores() if workers is None else workers
    async with open_pool(min(most, len(distinct))) as pool:
        designs = await prepare_all(agents, scenario.cells, seed, pool, observer)
        jobs = []
        for key in distinct:
            problem, agent, ready = key[0], agents[key[1]], designs.ready[key]
            if ready.design is None:
                results[key] = str(ready.record.failure)
                continue
            prepared_agent = PreparedAgent(0, ready.design, agent.definition)
            costs, assignment = CostModel.of(agent.method), assignments[problem].or_coin()
            runner = AuditRunner(seed, problem, prepared_agent, costs, assignment)
            claim = Claim.of(ready.record.privacy, problem)
            jobs.append(_Audit(key, agent.label, runner, claim, trials, RISK / len(distinct)))
        observer.stage("Auditing", len(jobs))
        if trials is None:
            pool.expect(_SECONDS_EACH * len(jobs))
        await pool.each(jobs, done)

    by_problem = {
        problem: [
            AgentAudit(agent, designs.ready[problem, index].record.privacy, results[problem, index])
            for index, agent in enumerate(agents)
        ]
        for problem in assignments
    }
    return ScenarioAudit(list(scenario.cells), by_problem, seed)


def check_trials(trials: int | None, key: str) -> None:
    if trials is not None and not (type(trials) is int and 1 <= trials <= MAX_TRIALS):
        fix = f"give a whole number from 1 to the limit of {MAX_TRIALS:,}"
        raise InputError(f"{shown(trials)} is out of range", key=key, fix=fix)
