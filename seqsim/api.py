"""The commands, as Python functions. All of them work in a notebook."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from seqsim import auditing
from seqsim.analysis.run import Run
from seqsim.engine import runs
from seqsim.engine.observer import Observer
from seqsim.engine.threads import blocking, in_thread, on_any_loop
from seqsim.model.problem import problem_from
from seqsim.planning import exact as exact_rows
from seqsim.planning import plan as planning
from seqsim.presentation.wording import caveats
from seqsim.registry.plugins import Registry
from seqsim.scenario.choosing import choose_agent, method_node
from seqsim.scenario.files import ScenarioLike
from seqsim.scenario.reader import read_scenario

PathLike = str | os.PathLike[str]


def run(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plugins: Iterable[object] = (),
) -> Run:
    """Simulate a scenario (a path, a shipped name or a dict) into a new run directory.

    `plugins` adds to the installed ones: classes, modules with hooks, or paths of Python files.
    An agent that fails gives a warning and an entry in `Run.failures`; the others finish.
    """
    resources = runs.Resources(workers, scheduler)
    return blocking(partial(_run, scenario, out, trials, seed, resources, plugins))


async def run_async(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plugins: Iterable[object] = (),
) -> Run:
    """`run`, for trio or asyncio. Cancelling it leaves a run that can be resumed."""
    resources = runs.Resources(workers, scheduler)
    return await on_any_loop(partial(_run, scenario, out, trials, seed, resources, plugins))


def resume(
    directory: PathLike,
    *,
    trials: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plugins: Iterable[object] = (),
) -> Run:
    """Finish an interrupted run, or raise its trials for each cell to `trials`."""
    registry, resources = _registry(plugins), runs.Resources(workers, scheduler)
    blocking(partial(runs.resume, _path(directory), trials, registry, resources, Observer()))
    return _opened(_path(directory), registry)


def open_run(directory: PathLike, *, plugins: Iterable[object] = ()) -> Run:
    """Analyse a run from its log. It needs none of the methods or sources that made it."""
    return _opened(_path(directory), _registry(plugins))


def exact(
    scenario: ScenarioLike,
    *,
    workers: int | None = None,
    plugins: Iterable[object] = (),
    report: PathLike | None = None,
) -> dict[str, Any]:
    """A scenario's `rows` without simulation, as `seqsim exact --json` prints them.

    `report` is a folder in which to write their report.
    """
    registry = _registry(plugins)
    read = read_scenario(scenario, registry)
    results = blocking(partial(exact_rows.exact, read, registry, workers, Observer()))
    if report is not None:
        from seqsim.report import write_report

        write_report(results, out=_path(report))
    return _warned(results.to_dict())


def plan(
    *,
    h0: float,
    h1: float,
    epsilon: float | None = None,
    alpha: float = 0.05,
    beta: float | None = None,
    max_steps: int | None = None,
    workers: int | None = None,
    plugins: Iterable[object] = (),
    arms: int = 1,
    allocation: str | tuple[int, int] | None = None,
    looks: int | None = None,
    family: str | None = None,
    bounds: tuple[float, float] | None = None,
    sd: float | None = None,
    report: PathLike | None = None,
    sides: int = 1,
    margin: float | None = None,
    method: str | Mapping[str, Any] | None = None,
    dropout: float | None = None,
    study: PathLike | None = None,
) -> dict[str, Any]:
    """The methods ranked for a problem, and the best one's size, as `seqsim plan --json` prints.

    `method` plans that one alone: a name, or {"method": NAME, OPTION: VALUE}. `report` is a folder
    in which to write the plan's page, and `study` a new study file to write.
    """
    from seqsim.protocol.notebook import PlanDict
    from seqsim.protocol.study_file import check_study, write_study

    problem = problem_from(
        h0=h0,
        h1=h1,
        alpha=alpha,
        beta=beta,
        epsilon=epsilon,
        arms=arms,
        allocation=allocation,
        family=family,
        bounds=bounds,
        sd=sd,
        max_steps=max_steps,
        sides=sides,
        margin=margin,
    )
    registry, agent = _registry(plugins), None
    if method is not None:
        agent, _ = choose_agent(problem, method_node(method), looks, registry, flags=False)
    if study is not None:
        check_study(problem, _path(study))
    request = planning.PlanRequest(
        looks=looks,
        agent=agent,
        dropout=dropout,
        for_page=report is not None,
        for_study=study is not None,
    )
    planned = blocking(partial(planning.plan, problem, request, registry, workers, Observer()))
    if report is not None:
        from seqsim.protocol.page import write_plan

        write_plan(planned, _path(report))
    if study is not None:
        write_study(planned, _path(study))
    return _warned(PlanDict.of(planned))


def audit(
    scenario: ScenarioLike,
    *,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    plugins: Iterable[object] = (),
) -> dict[str, Any]:
    """Each agent's privacy claim put to the test, as `seqsim audit --json` prints it."""
    read = read_scenario(scenario, _registry(plugins), seed=seed)
    work = partial(auditing.audit, read, trials=trials, workers=workers, observer=Observer())
    return _warned(blocking(work))


def _path(path: PathLike) -> Path:
    return Path(path).expanduser()


def _registry(plugins: Iterable[object]) -> Registry:
    registry = Registry(plugins)
    for problem in registry.problems:
        Observer().warn(problem)
    return registry


async def _run(
    scenario: ScenarioLike,
    out: PathLike | None,
    trials: int | None,
    seed: int | None,
    resources: runs.Resources,
    plugins: Iterable[object],
) -> Run:
    registry = await in_thread(partial(_registry, plugins))
    read = await in_thread(partial(read_scenario, scenario, registry, trials=trials, seed=seed))
    path = runs.default_directory(read) if out is None else _path(out)
    await runs.start(read, path, resources, Observer())
    return await in_thread(partial(_opened, path, registry))


def _opened(path: Path, registry: Registry) -> Run:
    opened = Run(path, registry)
    for caveat in caveats(opened.to_dict()):
        Observer().warn(caveat)
    return opened


def _warned(results: dict[str, Any]) -> dict[str, Any]:
    failures: list[Mapping[str, Any]] = results["failures"]
    for text in exact_rows.skip_notes(results) + [f["message"] for f in failures]:
        Observer().warn(text)
    return results
