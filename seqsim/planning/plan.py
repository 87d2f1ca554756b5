"""Which method to use for one problem, and how many observations it will take."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import trio

from seqsim.analysis.rows import Analysers, agent_failure
from seqsim.engine.jobs import Executor
from seqsim.engine.observer import Observer
from seqsim.engine.packing import goes_by_name
from seqsim.engine.pool import open_pool
from seqsim.engine.preparation import PLANNING_SEED
from seqsim.log.manifest import CellRecord
from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.law import Law
from seqsim.model.problem import Problem
from seqsim.model.targets import AGAINST_A_GUARANTEE, GUARANTEED
from seqsim.planning.candidates import LOOKS, candidates, live_command
from seqsim.planning.curves import curves
from seqsim.planning.evaluation import EvaluationResult
from seqsim.planning.fixed import fixed_size
from seqsim.planning.jobs import DesignJob, LawJob, PlannedDesign
from seqsim.planning.protocol import protocol, set_looks, sizes
from seqsim.registry.plugins import Registry
from seqsim.registry.shapes import options_of
from seqsim.scenario.agents import Agent

# Exact figures for long trials take seconds. A design that is this long, and this many times
# slower than one that could be recommended, is not worth them.
_LONG, _FAR_BEHIND = 700, 1.3
_CLOSE = 1.15
"""A rough mean within this factor of the best may be the best."""
# The steps to simulate for each law: of a design that may win, and of one that is far behind.
_BUDGET, _SMALL_BUDGET = 4e7, 6e6
_WORTH_WORKERS = 100
"""A plan takes about a second for every so many observations of a small fixed trial."""


@attrs.frozen(eq=False)
class _Weighed:
    agent: Agent
    planned: PlannedDesign
    laws: list[Law]
    """Under H0 and under H1."""


async def plan(
    problem: Problem,
    registry: Registry,
    workers: int | None,
    observer: Observer,
    *,
    looks: int | None = None,
    with_curves: bool = False,
) -> dict[str, Any]:
    """What `seqsim plan --json` prints."""
    for mean in (problem.h0, problem.h1):
        problem.model.require_sampling(mean)
    agents, skipped = candidates(problem, looks, registry)
    joining = all(goes_by_name(type(agent.method)) for agent in agents)
    async with open_pool(workers, joining=joining) as pool, trio.open_nursery() as nursery:
        pool.expect(fixed_size(problem) / _WORTH_WORKERS)
        planner = _Planner(pool, observer, skipped)
        plain = _WithoutPrivacy(problem, pool)
        for agent in agents if looks else ():  # One of these will win, so do not wait to see which.
            if LOOKS in options_of(type(agent.method)):
                nursery.start_soon(plain.sizes, agent)
        ranked = await planner.weigh(problem, agents)
        sound = [weighed for weighed in ranked if _is_sound(problem, weighed)]
        # A trial with a control arm, or with looks, is expected to have a size that is set.
        sized = [w for w in sound if set_looks(w.planned.record) and (looks or problem.arms == 2)]
        best = next(iter(sized if looks else sized or sound), None)
        chosen = best and protocol(problem, best.planned, best.laws) | {
            "without_privacy": await plain.sizes(best.agent)
        }
        drawn = (
            await curves(problem, best.planned, pool, observer) if best and with_curves else None
        )

    analysers, rows = Analysers(registry), []
    for rank, weighed in enumerate(ranked, 1):
        agent = weighed.agent
        for index, (cell, law) in enumerate(zip(_cells(problem), weighed.laws, strict=True)):
            record = CellRecord(cell, independent=True)
            row = analysers.row(
                agent.label, agent.method.name, index, record, weighed.planned.record, law
            )
            ratio = law.mean / row["lower_bound"] if row["lower_bound"] else None
            command = live_command(problem, agent.definition) if weighed in sound else None
            rows.append(
                row
                | {
                    "rank": rank,
                    "recommended": weighed is best,
                    "bound_ratio": ratio,
                    "command": command,
                }
            )
    return {
        "rows": rows,
        "recommended": best and best.agent.label,
        "command": best and live_command(problem, best.agent.definition),
        "protocol": chosen,
        **({"curves": drawn} if with_curves else {}),
        "max_steps": problem.max_steps,
        "skipped": planner.skipped,
        "failures": planner.failures + analysers.failures,
    }


@attrs.define
class _Planner:
    """Weighs agents, and keeps a note of those that it cannot."""

    executor: Executor
    observer: Observer
    skipped: list[dict[str, Any]] = attrs.field(factory=list)
    failures: list[dict[str, Any]] = attrs.field(factory=list)

    async def weigh(self, problem: Problem, agents: Sequence[Agent]) -> list[_Weighed]:
        """Those that have a law under both hypotheses, by E₀τ + E₁τ."""
        design_jobs = [DesignJob(i, agent.method, problem) for i, agent in enumerate(agents)]
        designs: dict[int, PlannedDesign | InputError] = await self._run("Designing", design_jobs)
        ready = {i: d for i, d in designs.items() if isinstance(d, PlannedDesign) and d.design}
        cells = _cells(problem)
        results = await self._laws(problem, ready)

        weighed = []
        for i, agent in enumerate(agents):
            if isinstance(planned := designs[i], InputError):
                self.skipped.append({"agent": agent.label, "reason": planned.problem})
            elif why := planned.record.failure or results[i].record.failure:
                self.failures.append(agent_failure(agent.label, 0, cells[0], PLANNING_SEED, why))
            elif len(results[i].laws) < len(cells):
                self.skipped.append({"agent": agent.label, "reason": results[i].obstacle})
            else:
                weighed.append(_Weighed(agent, planned, [results[i].laws[c] for c in cells]))
        return sorted(weighed, key=lambda own: _total(own.laws))

    async def _laws(
        self, problem: Problem, designs: dict[int, PlannedDesign]
    ) -> dict[int, EvaluationResult]:
        """Rough laws for the designs that are far behind, and close ones for the rest."""
        cells = _cells(problem)
        eligible = [i for i, design in designs.items() if _may_run(problem, design.record)]
        quickest = min(filter(None, (designs[i].typical for i in eligible)), default=math.inf)
        behind = {
            i
            for i, design in designs.items()
            if (design.typical or 0) > max(_LONG, _FAR_BEHIND * quickest)
            and not set_looks(design.record)
        }

        def job(i: int, rough: bool) -> LawJob:
            return LawJob(i, designs[i], cells, _SMALL_BUDGET if rough else _BUDGET, rough)

        results = await self._run("Weighing", [job(i, i in behind) for i in designs])
        # The pilot was only a guess, so a design that turns out to be close is weighed again.
        totals = {
            i: _total(results[i].laws.values()) for i in eligible if len(results[i].laws) == 2
        }
        sound = [i for i in totals if _meets_targets(results[i].laws) and i not in behind]
        best = min((totals[i] for i in sound), default=math.inf)
        close = [i for i in behind & totals.keys() if totals[i] < _CLOSE * best]
        return results | await self._run("Weighing", [job(i, False) for i in sorted(close)])

    async def _run(self, title: str, jobs: Sequence[DesignJob | LawJob]) -> dict[int, Any]:
        results: dict[int, Any] = {}

        def done(job: DesignJob | LawJob, result: Any) -> None:
            results[job.agent] = result
            self.observer.advance()

        self.observer.stage(title, len(jobs))
        await self.executor.each(jobs, done)
        return dict(sorted(results.items()))


class _WithoutPrivacy:
    """Finds, once for each agent, its sizes when it need not be private."""

    def __init__(self, problem: Problem, executor: Executor) -> None:
        self._private, self._problem = (
            problem.epsilon is not None,
            attrs.evolve(problem, epsilon=None),
        )
        self._planner = _Planner(executor, Observer())
        self._found: dict[str, list[_Weighed]] = {}
        self._turn = trio.Lock()

    async def sizes(self, agent: Agent) -> dict[str, Any] | None:
        """None if the plan is not private anyway, or the method cannot run without an ε."""
        if not self._private or agent.method.needs_epsilon:
            return None
        async with self._turn:
            if agent.label not in self._found:
                self._found[agent.label] = await self._planner.weigh(self._problem, [agent])
        found = self._found[agent.label]
        return sizes(self._problem, found[0].planned.record, found[0].laws) if found else None


def _cells(problem: Problem) -> list[Cell]:
    return [Cell(problem, truth) for truth in (problem.h0, problem.h1)]


def _may_run(problem: Problem, record: DesignRecord) -> bool:
    """Whether its privacy is what was asked for, and its errors are guaranteed."""
    privacy = record.privacy
    as_asked = (
        privacy.kind != "unproved" if problem.epsilon is None else privacy.within(problem.epsilon)
    )
    return as_asked and record.error_guarantee in GUARANTEED


def _is_sound(problem: Problem, weighed: _Weighed) -> bool:
    laws = dict(zip(_cells(problem), weighed.laws, strict=True))
    return _may_run(problem, weighed.planned.record) and _meets_targets(laws)


def _total(laws: Iterable[Law]) -> float:
    return sum(law.mean for law in laws)


def _meets_targets(laws: Mapping[Cell, Law]) -> bool:
    """With undecided trials counted as errors, so not by way of running out of steps."""
    for cell, law in laws.items():
        assert cell.wrong is not None
        assert cell.error_target is not None
        wrong = law.share(cell.wrong)
        if law.trials:
            wrong = lower_share(round(wrong * law.trials), law.trials, AGAINST_A_GUARANTEE)
        if wrong + law.share(Decision.UNDECIDED) > cell.error_target * (1 + 1e-9):
            return False
    return True
