"""A scenario's rows, computed without simulation."""

from collections.abc import Mapping
from typing import Any

import attrs

from seqsim.analysis.rows import Analysers, agent_failure
from seqsim.engine.observer import Observer
from seqsim.engine.pool import open_pool
from seqsim.log.manifest import CellRecord
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError, listed
from seqsim.model.law import Law
from seqsim.model.problem import Problem
from seqsim.planning.evaluation import EvaluationJob, EvaluationResult
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import Scenario
from seqsim.version import __version__


@attrs.frozen
class ExactResults:
    """A scenario's computed rows and laws. It has what a report needs, as a `Run` has."""

    scenario: dict[str, Any]
    cells: list[Cell]
    agents: list[str]
    versions: dict[str, str]
    rows: list[dict[str, Any]]
    """Cell by cell, and then agent by agent, without those that are `skipped`."""
    skipped: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    _laws: dict[tuple[int, str], Law]

    def law(self, cell: int, agent: str) -> Law | None:
        return self._laws.get((cell, agent))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"rows": self.rows, "skipped": self.skipped, "failures": self.failures}


async def exact(
    scenario: Scenario, registry: Registry, workers: int | None, observer: Observer
) -> ExactResults:
    if not all(feed.independent for feed in scenario.cells.values()):
        raise InputError(
            f"the {scenario.source.name!r} source here does not draw independently from the family",
            key="source",
            fix="simulate it with `seqsim run`",
        )
    cells: dict[Problem, list[Cell]] = {}
    for cell in scenario.cells:
        cells.setdefault(cell.problem, []).append(cell)
    results: dict[tuple[Problem, int], EvaluationResult] = {}

    def done(job: EvaluationJob, result: EvaluationResult | InputError) -> None:
        if isinstance(result, InputError):
            raise scenario.agents[job.agent].refusal(result, job.problem)
        results[job.problem, job.agent] = result
        observer.advance()

    observer.stage("Evaluating", len(cells) * len(scenario.agents))
    jobs = (
        EvaluationJob(index, agent.method, problem, own, scenario.seed)
        for problem, own in cells.items()
        for index, agent in enumerate(scenario.agents)
    )
    async with open_pool(workers) as pool:
        await pool.each(jobs, done)

    analysers = Analysers(registry)
    rows, skipped, failures, laws = [], [], [], {}
    for index, cell in enumerate(scenario.cells):
        record = CellRecord(cell, independent=True)
        for place, agent in enumerate(scenario.agents):
            result = results[cell.problem, place]
            law, why = result.laws.get(cell), result.record.failure
            if law is not None:
                laws[index, agent.label] = law
            if why:
                failures.append(agent_failure(agent.label, index, cell, scenario.seed, why))
            if law is None and not why:
                skipped.append({"agent": agent.label, "cell": index, "reason": result.obstacle})
            else:
                name = agent.method.name
                rows.append(
                    analysers.row(
                        agent.label, name, index, record, result.record, law, why, swept=agent.swept
                    )
                )
    versions = {"seqsim": __version__} | {
        plugin.name: plugin.version or f"code {plugin.digest[:8]}" for plugin in scenario.plugins
    }
    answer = ExactResults(
        scenario.resolved,
        list(scenario.cells),
        [agent.label for agent in scenario.agents],
        versions,
        rows,
        skipped,
        failures + analysers.failures,
        laws,
    )
    if not rows:
        raise InputError(
            "; ".join(skip_notes(answer.to_dict())), fix="simulate it with `seqsim run`"
        )
    return answer


def skip_notes(results: Mapping[str, Any]) -> list[str]:
    present = {row["agent"] for row in results["rows"]}
    left_out: dict[str, dict[str, None]] = {}
    for skipped in results.get("skipped", ()):
        where = " of some cells" if skipped["agent"] in present else ""
        left_out.setdefault(f"left out{where}: {skipped['reason']}", {})[skipped["agent"]] = None
    return [
        f"{listed(agents)} {'is' if len(agents) == 1 else 'are'} {why}"
        for why, agents in left_out.items()
    ]
