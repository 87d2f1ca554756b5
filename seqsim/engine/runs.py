"""Starting a run, and finishing one."""

import contextlib
import itertools
import platform
import re
import shutil
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from seqsim.engine.backlog import Backlog
from seqsim.engine.changes import (
    is_upgraded,
    plugin_changes,
    refuse_changed_design,
    refuse_changed_outcomes,
    reread,
)
from seqsim.engine.forecast import Forecast, Pilot
from seqsim.engine.jobs import Executor
from seqsim.engine.observer import Observer
from seqsim.engine.pool import available_cores, open_pool
from seqsim.engine.preparation import prepare_all
from seqsim.engine.shard_job import ShardJob, draft_in
from seqsim.engine.threads import first_cause
from seqsim.log.directory import MANIFEST, RunDirectory, ShardInventory
from seqsim.log.manifest import DATA_NOTICE, FORMAT, CellRecord, Manifest
from seqsim.model.errors import InputError
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import Scenario
from seqsim.version import __version__

_CHEAP_TRIAL = 1.5e-6
"""Seconds. A run that is long even at this rate starts its workers before the pilot."""


@attrs.frozen
class Resources:
    """Where a run's jobs go: to so many local workers, or to the Dask scheduler at an address."""

    workers: int | None = None
    scheduler: str | None = None

    @contextlib.asynccontextmanager
    async def executor(self, scenario: Scenario, observer: Observer) -> AsyncIterator[Executor]:
        parts = [scenario.source, *(agent.method for agent in scenario.agents)]
        with first_cause():
            if self.scheduler is None:
                async with open_pool(self.workers) as pool:
                    yield pool
            else:
                from seqsim.engine.cluster import open_cluster

                async with open_cluster(
                    self.scheduler, scenario.plugins, parts, observer
                ) as cluster:
                    yield cluster


def default_directory(scenario: Scenario) -> Path:
    slug = re.sub(r"\W+", "-", scenario.name).strip("-")[:48] or "run"
    stem = f"{slug}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (stem if n == 1 else f"{stem}-{n}" for n in range(1, 10_000))
    return next(path for name in names if not (path := Path("runs", name)).exists())


async def start(scenario: Scenario, path: Path, resources: Resources, observer: Observer) -> None:
    directory = RunDirectory(path)
    _refuse_used(directory)
    data_hash = next(iter(scenario.cells.values())).fingerprint
    manifest = Manifest(
        scenario=scenario.resolved,
        seed=scenario.seed,
        versions={
            "seqsim": __version__,
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
        plugins=scenario.plugins,
        data_hash=data_hash,
        notice=DATA_NOTICE if data_hash else None,
        cells=[CellRecord(cell, feed.independent) for cell, feed in scenario.cells.items()],
        swept={agent.label: agent.swept for agent in scenario.agents if agent.swept},
    )
    if scenario.seed_drawn:
        observer.note(f"No seed was given, so this run has seed {scenario.seed}.")
    async with resources.executor(scenario, observer) as executor:
        with directory.writing():
            _refuse_used(directory)
            directory.save(manifest)
            try:
                await _fill(
                    directory,
                    manifest,
                    scenario,
                    ShardInventory([], [], []),
                    executor,
                    resources,
                    observer,
                )
            except InputError:  # An agent cannot be prepared: leave the directory free for a retry.
                (path / MANIFEST).unlink()
                raise


async def resume(
    path: Path, trials: int | None, registry: Registry, resources: Resources, observer: Observer
) -> None:
    directory = RunDirectory(path)
    directory.manifest()  # Before a lock file is put in a directory that is not a run.
    with directory.writing():
        manifest = directory.manifest()
        inventory = directory.inventory(manifest)
        reached = max((entry.shard.end for entry in inventory.stored), default=0)
        if trials is not None and trials < reached:
            raise InputError(
                f"{trials:,} is fewer than the {reached:,} trials that a cell already has",
                key="--trials",
                fix="give the new total, not the number to add",
            )
        for change in plugin_changes(manifest, registry, str(path)):
            raise change
        scenario = reread(manifest, registry, str(path), trials)
        for damage in inventory.damaged:
            observer.warn(f"{damage}; computing it again.")
        manifest = attrs.evolve(manifest, scenario=manifest.scenario | {"trials": scenario.trials})
        async with resources.executor(scenario, observer) as executor:
            await _fill(directory, manifest, scenario, inventory, executor, resources, observer)


def _refuse_used(directory: RunDirectory) -> None:
    if not directory.is_unused():
        fix = "give --out a new directory; to carry on a run, use `seqsim resume`"
        raise InputError("it is already in use", where=str(directory.path), fix=fix)


async def _fill(
    directory: RunDirectory,
    manifest: Manifest,
    scenario: Scenario,
    inventory: ShardInventory,
    executor: Executor,
    resources: Resources,
    observer: Observer,
) -> None:
    """Compute every shard that is not done."""
    backlog = Backlog(manifest, inventory)
    if backlog.empty and not inventory.useless:
        directory.save(manifest)
        return
    executor.expect(_CHEAP_TRIAL * backlog.due * len(scenario.agents))
    designs = await prepare_all(
        scenario.agents, scenario.cells, scenario.seed, executor, observer, manifest.designs()
    )
    records = [attrs.evolve(r, agents=designs.records(r.cell)) for r in manifest.cells]
    for then, now in zip(manifest.cells, records, strict=True):
        if then.agents is not None and now.agents is not None:
            for label, old, new in zip(manifest.labels, then.agents, now.agents, strict=True):
                refuse_changed_design(label, then.cell, old, new, str(directory.path))
    runners = [designs.runner(cell, feed) for cell, feed in scenario.cells.items()]
    if is_upgraded(manifest, scenario.plugins):
        await refuse_changed_outcomes(
            manifest, inventory.stored, runners, executor, str(directory.path)
        )
    for file in inventory.useless:
        file.unlink()
    directory.save(attrs.evolve(manifest, cells=records, format=FORMAT))

    may_end = "until" in manifest.scenario
    total, finished = backlog.planned, backlog.finished
    observer.stage("Simulating", total, finished)
    traced = max(0, manifest.traced * len(runners) - finished)
    forecast = Forecast(runners, scenario.trials, total - finished, traced)

    def receive(job: Pilot | ShardJob, result: Any) -> None:
        if isinstance(job, ShardJob):
            drafts = {kind: _spooled(file, directory) for kind, file in result.items()}
            directory.commit(job.shard, drafts, scenario.seed, backlog.failed.get(job.shard))
            observer.advance(job.shard.trials)
        elif forecast.add(result):
            executor.expect(forecast.seconds)
            cores = 1 if resources.scheduler else resources.workers or available_cores()
            for warning in forecast.warnings(cores, shutil.disk_usage(directory.path).free):
                observer.warn(f"{warning} `until` may end it sooner." if may_end else warning)

    spool, labels = str(directory.spool.resolve()), manifest.labels

    def jobs() -> Iterator[ShardJob]:
        for shard in backlog.round():
            yield ShardJob(shard, runners[shard.cell], labels, manifest.traced, spool)

    everything: Iterable[Pilot | ShardJob] = itertools.chain(forecast.pilots, jobs())
    await executor.each(everything, receive)
    while may_end:
        backlog.update(directory.inventory(manifest))
        if backlog.empty:
            break
        observer.stage("Simulating", backlog.planned, backlog.finished)
        await executor.each(jobs(), receive)


def _spooled(file: Path | bytes, directory: RunDirectory) -> Path:
    if isinstance(file, Path):
        return file
    draft = draft_in(directory.spool)
    draft.write_bytes(file)
    return draft
