"""Which method to use for one problem, and how many observations it will take."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from seqsim.analysis.counting import LawCounter
from seqsim.analysis.rows import Analysers, agent_failure
from seqsim.engine.cell_runner import CellRunner, CutShort, PreparedAgent
from seqsim.engine.jobs import Place
from seqsim.engine.observer import Observer
from seqsim.engine.pool import open_pool
from seqsim.engine.preparation import PLANNING_SEED, prepare
from seqsim.log.manifest import CellRecord
from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision, Span
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.law import Law
from seqsim.model.method import Design
from seqsim.model.problem import Problem, with_step_limit
from seqsim.model.seeds import with_seed
from seqsim.model.targets import AGAINST_A_GUARANTEE
from seqsim.planning.evaluation import EvaluationJob, EvaluationResult, evaluate
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder, in_brief, in_flow
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent
from seqsim.sources.drawn import Iid

_STEP_BUDGET = 4e8
_TRIALS = range(100, 2001)


async def plan(
    problem: Problem, registry: Registry, workers: int | None, observer: Observer
) -> dict[str, Any]:
    agents, skipped = _candidates(problem, registry)
    results: dict[int, EvaluationResult] = {}

    def done(job: PlanJob, result: EvaluationResult | InputError) -> None:
        if isinstance(result, InputError):
            result = EvaluationResult(DesignRecord(), obstacle=result.problem)
        results[job.agent] = result
        observer.advance()

    observer.stage("Weighing methods", len(agents))
    truths = [Cell(problem, truth) for truth in (problem.h0, problem.h1)]
    jobs = (
        PlanJob(i, agent.method, problem, truths, PLANNING_SEED) for i, agent in enumerate(agents)
    )
    async with open_pool(workers) as pool:
        await pool.each(jobs, done)

    records = [CellRecord(cell, independent=True) for cell in truths]
    ranked, failures = [], []
    for index, agent in enumerate(agents):
        result = results[index]
        if why := result.record.failure:
            failures.append(agent_failure(agent.label, 0, records[0].cell, PLANNING_SEED, why))
        elif len(result.laws) < len(truths):
            skipped.append({"agent": agent.label, "reason": result.obstacle})
        else:
            ranked.append((agent, result))
    ranked.sort(key=lambda pair: sum(law.mean for law in pair[1].laws.values()))
    best = next((agent for agent, result in ranked if _is_sound(problem, result)), None)

    analysers, rows = Analysers(registry), []
    for rank, (agent, result) in enumerate(ranked, 1):
        for index, record in enumerate(records):
            law = result.laws[record.cell]
            row = analysers.row(agent.label, agent.method.name, index, record, result.record, law)
            ratio = law.mean / row["lower_bound"] if row["lower_bound"] else None
            rows.append(row | {"rank": rank, "recommended": agent is best, "bound_ratio": ratio})
    return {
        "rows": rows,
        "recommended": best and best.label,
        "command": best and _command(problem, best.definition),
        "max_steps": problem.max_steps,
        "skipped": skipped,
        "failures": failures + analysers.failures,
    }


def _candidates(problem: Problem, registry: Registry) -> tuple[list[Agent], list[dict[str, Any]]]:
    agents, skipped = [], []
    for name, entry in registry.entries["method"].items():
        for options in entry.cls.candidates:  # type: ignore[attr-defined]
            definition = {"method": name, **options}
            try:
                agent = Agent.read(from_python(definition), Builder(registry))
                agent.check(problem)
                agents.append(agent)
            except InputError as error:
                skipped.append(
                    {"agent": in_brief(definition if options else name), "reason": error.problem}
                )
    return agents, skipped


def _is_sound(problem: Problem, result: EvaluationResult) -> bool:
    """Private as asked, with guaranteed errors, and not by way of running out of steps."""
    claims = result.record
    if not claims.privacy.within(problem.epsilon):
        return False
    if claims.error_guarantee not in ("proved", "exact"):
        return False
    for cell, law in result.laws.items():
        assert cell.wrong is not None
        assert cell.error_target is not None
        wrong = law.share(cell.wrong)
        if law.trials:
            wrong = lower_share(round(wrong * law.trials), law.trials, AGAINST_A_GUARANTEE)
        if wrong + law.share(Decision.UNDECIDED) > cell.error_target * (1 + 1e-9):
            return False
    return True


def _command(problem: Problem, definition: str | Mapping[str, Any]) -> str:
    options = {"method": definition} if isinstance(definition, str) else dict(definition)
    words = ["seqsim", "test", "DATA"]
    for key in ("h0", "h1", "alpha", "beta", "epsilon"):
        words += [f"--{key}", in_flow(getattr(problem, key))]
    words += ["--method", options.pop("method")]
    for key, value in options.items():
        words += ["--option", f"{key}={in_flow(value)}"]
    if problem != with_step_limit(problem, None):
        words += ["--max-steps", str(problem.max_steps)]
    return shlex.join([*words, "--state", "trial.state"])


class PlanJob(EvaluationJob):
    """An evaluation that falls back on simulation, if that is affordable."""

    def __call__(self, place: Place) -> EvaluationResult | InputError:
        try:
            design, record = prepare(self.method, with_seed(self.problem, self.seed))
        except InputError as error:
            return error
        if design is None:
            return EvaluationResult(record)
        result = evaluate(design, record, self.cells)
        if result.obstacle is None:
            return result
        laws = _simulated(design, self.problem, [cell.truth for cell in self.cells])
        return attrs.evolve(result, laws=laws) if laws else result


def _simulated(design: Design, problem: Problem, truths: Sequence[float]) -> dict[Cell, Law]:
    epsilon = design.guarantees().privacy.epsilon
    fewest = max(problem.lower_bound(truth, epsilon) or problem.max_steps for truth in truths)
    trials = min(int(_STEP_BUDGET / (8 * fewest)), _TRIALS[-1])
    if trials not in _TRIALS:
        return {}
    budget = _STEP_BUDGET

    def watch(span: Span) -> None:
        nonlocal budget
        if (budget := budget - max(len(span.trials), _TRIALS[0]) * span.width) < 0:
            raise CutShort

    laws = {}
    for truth in truths:
        runner = CellRunner(
            PLANNING_SEED,
            Cell(problem, truth),
            Iid().prepare(problem),
            [PreparedAgent(0, design, None)],
        )
        outcomes = runner.outcomes(range(trials), watch)
        if budget < 0 or outcomes.failures:
            return {}
        laws[Cell(problem, truth)] = (
            LawCounter().add(outcomes.steps[0], outcomes.decisions[0]).law()
        )
    return laws
