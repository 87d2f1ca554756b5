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
from seqsim.planning.candidates import LOOKS, as_in_a_study, candidates, live_command
from seqsim.planning.curves import curves
from seqsim.planning.evaluation import EvaluationResult
from seqsim.planning.fixed import fixed_size
from seqsim.planning.jobs import HYPOTHESES, DesignJob, LawJob, NoiseJob, PlannedDesign
from seqsim.planning.protocol import TrialProtocol, TrialSizes
from seqsim.planning.results import Plan, RankedAgent, Shortfall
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
    laws: dict[Cell, Law]
    """Under H0 and then under H1."""


@attrs.frozen(kw_only=True)
class PlanRequest:
    """What is asked of a plan, beside its problem."""

    looks: int | None = None
    agent: Agent | None = None
    """The one to plan, in place of the methods' candidates. Its options have the `looks`."""
    dropout: float | None = None
    for_page: bool = False
    """Whether to find the curves too, and what the noise does to the decision."""
    for_study: bool = False
    """Whether each agent is to have the options that a study would give it."""
    plugin_words: Sequence[str] = ()
    """The flags with which its commands load the same plug-ins."""

    def __attrs_post_init__(self) -> None:
        if self.dropout is not None and not 0 <= self.dropout < 1:
            fix = "give the share of people who will have no outcome, so 10% as 0.1"
            raise InputError(f"{self.dropout:g} is out of range", key="dropout", fix=fix)


async def plan(
    problem: Problem,
    request: PlanRequest,
    registry: Registry,
    workers: int | None,
    observer: Observer,
) -> Plan:
    """Weigh the agents, choose one, and work out its protocol."""
    for mean in (problem.h0, problem.h1, problem.treated_mean("h0")):
        problem.model.require_sampling(mean)
    asked = request.agent
    agents, skipped = ([asked], []) if asked else candidates(problem, request.looks, registry)
    if request.for_study:
        agents = [as_in_a_study(agent, problem, registry) for agent in agents]
    joining = all(goes_by_name(type(agent.method)) for agent in agents)
    protocol = drawn = None
    async with open_pool(workers, joining=joining) as pool, trio.open_nursery() as nursery:
        pool.expect(fixed_size(problem) / _WORTH_WORKERS)
        planner = _Planner(pool, observer, skipped)
        plain = _WithoutPrivacy(problem, pool)
        for agent in agents:  # One of these will win, so do not wait to see which.
            if asked or (request.looks and LOOKS in options_of(type(agent.method))):
                nursery.start_soon(plain.sizes, agent)
        ranked = await planner.weigh(problem, agents)
        best = next(iter(ranked if asked else _preferred(problem, request.looks, ranked)), None)
        if best is not None:
            noisy = best.planned.record.privacy.kind != "none"
            unprivate = await plain.sizes(best.agent) if noisy else None
            protocol = TrialProtocol.of(
                problem, best.planned, [*best.laws.values()], unprivate, request.dropout
            )
            if request.for_page:
                drawn = await curves(problem, best.planned, pool, observer)
                changes = await _noise_changes(problem, best.planned, pool) if noisy else None
                protocol = attrs.evolve(protocol, noise_changes=changes)
    if asked and planner.refusals:
        refusal = planner.refusals[0]
        is_option = refusal.key in options_of(type(asked.method))
        raise asked.node.locate(refusal) if is_option else refusal

    analysers = Analysers(registry)
    ranking = [
        _ranked(problem, request, weighed, rank, weighed is best, analysers)
        for rank, weighed in enumerate(ranked, 1)
    ]
    return Plan(
        problem=problem,
        ranking=ranking,
        chosen=None if best is None else ranking[ranked.index(best)],
        protocol=protocol,
        curves=drawn,
        with_curves=request.for_page,
        skipped=planner.skipped,
        failures=planner.failures + analysers.failures,
    )


def _preferred(problem: Problem, looks: int | None, ranked: Sequence[_Weighed]) -> list[_Weighed]:
    """Those that could be recommended, best first."""
    sound = [weighed for weighed in ranked if _shortfall(problem, weighed) is None]
    sized = [weighed for weighed in sound if weighed.planned.record.outline().looks]
    if looks:
        return sized
    if problem.bounds is not None:  # A set size has its power only if the sd was guessed right.
        return [weighed for weighed in sound if weighed not in sized] or sized
    # A trial with a control arm is expected to have a size that is set.
    return (sized or sound) if problem.arms == 2 else sound


def _ranked(
    problem: Problem,
    request: PlanRequest,
    weighed: _Weighed,
    rank: int,
    chosen: bool,
    analysers: Analysers,
) -> RankedAgent:
    agent, record, shortfall = weighed.agent, weighed.planned.record, _shortfall(problem, weighed)
    skipping = ["--missing", "skip"] if request.dropout else []
    command = None
    if chosen or not shortfall:
        command = live_command(problem, agent.definition, [*skipping, *request.plugin_words])
    rows = []
    for index, (cell, law) in enumerate(weighed.laws.items()):
        drawn = CellRecord(cell, independent=True)
        row = analysers.row(agent.label, agent.method.name, index, drawn, record, law)
        ratio = law.mean / row["lower_bound"] if row["lower_bound"] else None
        place = {"rank": rank, "recommended": chosen and not shortfall}
        rows.append({**row, **place, "bound_ratio": ratio, "command": command})
    late = max(law.quantile(0.95) for law in weighed.laws.values())
    return RankedAgent(
        agent=agent, record=record, rows=rows, shortfall=shortfall, late=late, command=command
    )


async def _noise_changes(
    problem: Problem, planned: PlannedDesign, executor: Executor
) -> list[float] | None:
    shares: dict[Cell, float] = {}

    def done(job: NoiseJob, share: float | None) -> None:
        if share is not None:
            shares[job.cell] = share

    cells = planned.cells(problem)
    await executor.each([NoiseJob(planned, cell, _BUDGET) for cell in cells], done)
    return [shares[cell] for cell in cells] if len(shares) == len(cells) else None


@attrs.define
class _Planner:
    """Weighs agents, and keeps a note of those that it cannot."""

    executor: Executor
    observer: Observer
    skipped: list[dict[str, Any]] = attrs.field(factory=list)
    failures: list[dict[str, Any]] = attrs.field(factory=list)
    refusals: list[InputError] = attrs.field(factory=list)
    """Why each agent that it skipped could not be weighed."""

    async def weigh(self, problem: Problem, agents: Sequence[Agent]) -> list[_Weighed]:
        """Those that have a law under both hypotheses, by E₀τ + E₁τ."""
        design_jobs = [DesignJob(i, agent.method, problem) for i, agent in enumerate(agents)]
        designs: dict[int, PlannedDesign | InputError] = await self._run("Designing", design_jobs)
        ready = {i: d for i, d in designs.items() if isinstance(d, PlannedDesign) and d.design}
        results = await self._laws(problem, ready)

        weighed = []
        for i, agent in enumerate(agents):
            if isinstance(planned := designs[i], InputError):
                self._skip(agent, planned)
            elif why := planned.record.failure or results[i].record.failure:
                cell = planned.cells(problem)[0]
                self.failures.append(agent_failure(agent.label, 0, cell, PLANNING_SEED, why))
            elif len(results[i].laws) < len(HYPOTHESES):
                fix = "plan another method, or for a larger effect"
                self._skip(agent, InputError(str(results[i].obstacle), key="method", fix=fix))
            else:
                laws = {cell: results[i].laws[cell] for cell in planned.cells(problem)}
                weighed.append(_Weighed(agent, planned, laws))
        return sorted(weighed, key=lambda own: _total(own.laws.values()))

    def _skip(self, agent: Agent, refusal: InputError) -> None:
        self.refusals.append(refusal)
        self.skipped.append({"agent": agent.label, "reason": refusal.problem})

    async def _laws(
        self, problem: Problem, designs: dict[int, PlannedDesign]
    ) -> dict[int, EvaluationResult]:
        """Rough laws for the designs that are far behind, and close ones for the rest."""
        eligible = [i for i, design in designs.items() if not _unclaimed(problem, design.record)]
        quickest = min(filter(None, (designs[i].typical for i in eligible)), default=math.inf)
        behind = {
            i
            for i, design in designs.items()
            if (design.typical or 0) > max(_LONG, _FAR_BEHIND * quickest)
            and not design.record.outline().looks
        }

        def job(i: int, rough: bool) -> LawJob:
            return LawJob(
                i, designs[i], designs[i].cells(problem), _SMALL_BUDGET if rough else _BUDGET, rough
            )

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

    async def sizes(self, agent: Agent) -> TrialSizes | None:
        """None if the plan is not private anyway, or the method cannot run without an ε."""
        if not self._private or agent.method.needs_epsilon:
            return None
        async with self._turn:
            if agent.label not in self._found:
                self._found[agent.label] = await self._planner.weigh(self._problem, [agent])
        if not (found := self._found[agent.label]):
            return None
        return TrialSizes.of(self._problem, found[0].planned.record, [*found[0].laws.values()])


def _unclaimed(problem: Problem, record: DesignRecord) -> Shortfall | None:
    """What a design does not even claim, of the privacy asked for and of guaranteed errors."""
    privacy = record.privacy
    as_asked = (
        privacy.kind != "unproved" if problem.epsilon is None else privacy.within(problem.epsilon)
    )
    if not as_asked:
        return "privacy"
    return None if record.error_guarantee in GUARANTEED else "errors"


def _shortfall(problem: Problem, weighed: _Weighed) -> Shortfall | None:
    meets = _meets_targets(weighed.laws)
    return _unclaimed(problem, weighed.planned.record) or (None if meets else "errors")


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
