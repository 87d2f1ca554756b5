"""A scenario's rows, computed without simulation."""

from collections.abc import Mapping
from typing import Any

from seqsim.analysis.rows import Analysers, agent_failure
from seqsim.engine.observer import Observer
from seqsim.engine.pool import open_pool
from seqsim.log.manifest import CellRecord
from seqsim.model.errors import InputError
from seqsim.model.problem import Problem
from seqsim.planning.evaluation import EvaluationJob, EvaluationResult
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import Scenario


async def exact(
    scenario: Scenario, registry: Registry, workers: int | None, observer: Observer
) -> dict[str, Any]:
    if not all(feed.independent for feed in scenario.cells.values()):
        raise InputError(
            f"the {scenario.source.name!r} source here does not draw independently from the family",
            key="source",
            fix="simulate it with `seqsim run`",
        )
    truths: dict[Problem, list[float]] = {}
    for cell in scenario.cells:
        truths.setdefault(cell.problem, []).append(cell.truth)
    results: dict[tuple[Problem, int], EvaluationResult] = {}

    def done(job: EvaluationJob, result: EvaluationResult | InputError) -> None:
        if isinstance(result, InputError):
            raise scenario.agents[job.agent].refusal(result, job.problem)
        results[job.problem, job.agent] = result
        observer.advance()

    observer.stage("Evaluating", len(truths) * len(scenario.agents))
    jobs = (
        EvaluationJob(index, agent.method, problem, means, scenario.seed)
        for problem, means in truths.items()
        for index, agent in enumerate(scenario.agents)
    )
    async with open_pool(workers) as pool:
        await pool.each(jobs, done)

    analysers = Analysers(registry)
    rows, skipped, failures = [], [], []
    for index, cell in enumerate(scenario.cells):
        record = CellRecord(cell, independent=True)
        for place, agent in enumerate(scenario.agents):
            result = results[cell.problem, place]
            law, why = result.laws.get(cell.truth), result.prepared.failure
            if why:
                failures.append(agent_failure(agent.label, index, cell, scenario.seed, why))
            if law is None and not why:
                skipped.append({"agent": agent.label, "cell": index, "reason": result.obstacle})
            else:
                name = agent.method.name
                rows.append(
                    analysers.row(agent.label, name, index, record, result.prepared, law, why)
                )
    answer = {"rows": rows, "skipped": skipped, "failures": failures + analysers.failures}
    if not rows:
        raise InputError("; ".join(skip_notes(answer)), fix="simulate it with `seqsim run`")
    return answer


def skip_notes(results: Mapping[str, Any]) -> list[str]:
    present = {row["agent"] for row in results["rows"]}
    notes = (
        f"{s['agent']} is left out{' of some cells' * (s['agent'] in present)}: {s['reason']}"
        for s in results.get("skipped", ())
    )
    return list(dict.fromkeys(notes))
