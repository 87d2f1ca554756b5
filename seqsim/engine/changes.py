"""Making sure that what continues a run is what began it.

Other people's plug-ins are judged by their code. seqsim's own are judged by their behaviour, so
that an upgrade does not strand a run: they must have the same designs, and repeat stored trials.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from seqsim.engine.cell_runner import CellRunner
from seqsim.engine.jobs import Executor, Place
from seqsim.log import parquet
from seqsim.log.directory import ShardFiles
from seqsim.log.manifest import Manifest
from seqsim.maths.arrays import Codes, Ints
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.registry.identity import Identity
from seqsim.registry.plugins import DISTRIBUTION, Registry
from seqsim.scenario.reader import Scenario, read_scenario

_FIX = "restore what the run began with, or start a new run"
# What may be spent on repeating stored trials: about a second, shared among the cells.
_REPEATED_STEPS, _FEWEST_REPEATED = 50_000_000, 16


def plugin_changes(manifest: Manifest, registry: Registry, where: str) -> Iterator[InputError]:
    """A complaint for each of the run's plug-ins, other than seqsim's own, that has changed."""
    now = {e.provider for entries in registry.entries.values() for e in entries.values()}
    for then in manifest.plugins:
        if then in now or then.name == DISTRIBUTION:
            continue
        if other := next((plugin for plugin in now if plugin.name == then.name), None):
            problem = f"the plug-in has changed: the run used {then}, and this is {other}"
            yield InputError(problem, where=where, fix=_FIX)
        else:
            fix = "install it" if then.version else f"give it again, as in --plugin {then.name}"
            problem = f"the run used the plug-in {then}, which is absent"
            yield InputError(problem, where=where, fix=fix)


def is_upgraded(manifest: Manifest, plugins: Sequence[Identity]) -> bool:
    """Whether seqsim's own code is not what the run began with."""
    return any(then.name == DISTRIBUTION and then not in plugins for then in manifest.plugins)


def reread(manifest: Manifest, registry: Registry, where: str, trials: int | None) -> Scenario:
    """The run's scenario with today's plug-ins, and with data that must be what it had."""
    try:
        scenario = read_scenario(manifest.scenario, registry, trials=trials)
    except InputError as error:
        error.where = where if error.where == "scenario" else error.where
        raise
    if next(iter(scenario.cells.values())).fingerprint != manifest.data_hash:
        path = manifest.scenario["source"].get("path", "")
        raise InputError(f"the data file {path} has changed", where=where, fix=_FIX)
    if list(scenario.cells) != [record.cell for record in manifest.cells]:
        raise InputError("the manifest's scenario does not give its cells", where=where, fix=_FIX)
    return scenario


def refuse_changed_design(
    label: str, cell: Cell, old: DesignRecord, new: DesignRecord, where: str
) -> None:
    if old.failure is None and (changes := old.changes(new)):
        problem = f"the design of {label!r} for {cell.problem} has changed: {'; '.join(changes)}"
        raise InputError(problem, where=where, fix=_FIX)


def changed_outcomes(
    manifest: Manifest, label: str, cell: int, trial: int, where: str
) -> InputError:
    """The refusal for a stored trial that today's seqsim does not repeat."""
    problem = f"agent {label!r} has changed: trial {trial} of cell {cell} no longer ends as it did"
    fix = f"use seqsim {manifest.versions['seqsim']}, which began the run, or start a new run"
    return InputError(problem, where=where, fix=fix)


async def refuse_changed_outcomes(
    manifest: Manifest,
    stored: Sequence[ShardFiles],
    runners: Sequence[CellRunner],
    executor: Executor,
    where: str,
) -> None:
    """Run the first stored trials of each cell again, and refuse if one ends otherwise."""
    firsts = {files.shard.cell: files for files in reversed(stored)}

    def jobs() -> Iterator[_Repeat]:
        for cell, files in sorted(firsts.items()):
            ends = parquet.by_agent(parquet.read_stops(files.stop))
            work = np.cumsum(sum(steps for steps, _ in ends.values()))
            count = max(int((work <= _REPEATED_STEPS / len(firsts)).sum()), _FEWEST_REPEATED)
            trials = range(files.shard.first, files.shard.end)[:count]
            logged = {
                manifest.labels.index(a): (s[:count], d[:count]) for a, (s, d) in ends.items()
            }
            yield _Repeat(cell, runners[cell], trials, logged)

    def done(job: _Repeat, changed: tuple[int, int] | None) -> None:
        if changed is not None:
            agent, trial = changed
            raise changed_outcomes(manifest, manifest.labels[agent], job.cell, trial, where)

    await executor.each(jobs(), done)


@attrs.frozen
class _Repeat:
    """A job that runs stored trials again. It gives the first agent and trial that differ."""

    cell: int
    runner: CellRunner
    trials: range
    logged: dict[int, tuple[Ints, Codes]]

    def __call__(self, place: Place) -> tuple[int, int] | None:
        outcomes = self.runner.outcomes(self.trials)
        for agent, (steps, decisions) in self.logged.items():
            differs = (outcomes.steps[agent] != steps) | (outcomes.decisions[agent] != decisions)
            if differs.any():
                return agent, self.trials[int(differs.argmax())]
        return None

    def __str__(self) -> str:
        return f"repeating stored trials of cell {self.cell} ({self.runner})"
