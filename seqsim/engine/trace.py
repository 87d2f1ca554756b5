"""One trial's step events: from the log if it kept them, and otherwise from the seed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.engine.changes import (
    changed_outcomes,
    is_upgraded,
    plugin_changes,
    refuse_changed_design,
    reread,
)
from seqsim.engine.observer import Observer
from seqsim.engine.preparation import prepare
from seqsim.log import parquet
from seqsim.log.directory import RunDirectory, ShardFiles
from seqsim.log.manifest import Manifest
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import ARM_NAMES, Decision
from seqsim.model.errors import InputError, PluginError, shown, suggest
from seqsim.model.events import Event, Steps
from seqsim.model.outcomes import Outcomes
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import Scenario

_COLUMNS = ("step", "observation", "statistic", "lower", "upper")


@attrs.frozen
class Trace:
    """Every step of one agent in one trial, and how it ended."""

    agent: str
    decision: Decision
    columns: dict[str, Any]
    estimate: dict[str, float] | None
    """Its `estimate`, `low` and `high` at the stop."""

    @property
    def steps(self) -> int:
        return len(self.columns["step"])

    def rows(self) -> Iterator[dict[str, Any]]:
        for values in zip(*self.columns.values(), strict=True):
            yield {"agent": self.agent, **plain(dict(zip(self.columns, values, strict=True)))}


def trace(
    path: Path, cell: int, trial: int, agent: str | None, registry: Registry, observer: Observer
) -> list[Trace]:
    directory = RunDirectory(path)
    manifest = directory.manifest()
    for key, value, count in (
        ("cell", cell, len(manifest.cells)),
        ("trial", trial, manifest.trials),
    ):
        if not 0 <= value < count:
            fix = f"this run's {key}s are numbered 0 to {count - 1}"
            raise InputError(f"{value} is out of range", key=f"--{key}", fix=fix)
    if agent is not None and agent not in manifest.labels:
        fix = suggest(agent, manifest.labels)
        raise InputError(f"no agent is labelled {shown(agent)}", key="--agent", fix=fix)
    holding = (
        entry
        for entry in directory.inventory(manifest).stored
        if entry.shard.cell == cell and entry.shard.first <= trial < entry.shard.end
    )
    entry = next(holding, None)
    logged, estimates = {}, {}
    if entry is not None:
        at = trial - entry.shard.first
        outcomes = parquet.by_agent(stops := parquet.read_stops(entry.stop))
        logged = {label: (int(s[at]), Decision(d[at])) for label, (s, d) in outcomes.items()}
        estimates = {label: own[:, at] for label, own in parquet.estimates_by_agent(stops).items()}
    labels = [agent] if agent is not None else list(logged) or manifest.labels
    if entry is not None and trial < manifest.traced and logged.keys() >= set(labels):
        columns = _logged(entry, manifest.cells[cell].cell.problem, trial, labels)
        return [
            Trace(label, logged[label][1], columns[label], _named(estimates.get(label)))
            for label in labels
        ]
    # Old runs outlive the code that made them. The logged stop shows whether it still agrees.
    changes = list(plugin_changes(manifest, registry, str(path)))
    for change in changes:
        if not logged.keys() >= set(labels):
            raise change
        observer.warn(f"{change.problem}; only the design and the stop can be checked.")
    scenario = reread(manifest, registry, str(path), None)
    traces = list(_rebuilt(manifest, scenario, str(path), cell, trial, labels))
    for one in traces:
        if logged.get(one.agent) not in (None, (one.steps, one.decision)):
            if changes:
                raise changes[0]
            if is_upgraded(manifest, scenario.plugins):
                raise changed_outcomes(manifest, one.agent, cell, trial, str(path))
            raise PluginError(
                f"agent {one.agent!r} does not repeat trial {trial} as the log has it; its "
                "method must take all its randomness from the rng that it is given"
            )
    return traces


def _logged(
    entry: ShardFiles, problem: Problem, trial: int, labels: list[str]
) -> dict[str, dict[str, Any]]:
    """Each agent's columns, from one pass over the shard's step events."""
    import pyarrow as pa
    import pyarrow.compute as pc

    assert entry.step is not None
    wanted = pc.field("trial") == trial
    parts = parquet.read_steps(entry.step, problem)
    table = pa.concat_tables(part.filter(wanted) for part in parts)

    def columns(own: pa.Table) -> dict[str, Any]:
        arms = own["arm"].to_pylist() if problem.arms == 2 else None
        return _with_arms({name: parquet.numbers(own[name]) for name in _COLUMNS}, arms)

    return {label: columns(table.filter(pc.field("agent") == label)) for label in labels}


def _rebuilt(
    manifest: Manifest, scenario: Scenario, where: str, index: int, trial: int, labels: list[str]
) -> Iterator[Trace]:
    record = manifest.cells[index]
    for label in labels:
        place = manifest.labels.index(label)
        agent = scenario.agents[place]
        stored = record.agents[place] if record.agents else None
        problem = with_seed(record.cell.problem, scenario.seed)
        design, prepared = prepare(agent.method, problem, stored, record.cell.assignment)
        if stored is not None:
            refuse_changed_design(label, record.cell, stored, prepared, where)
        events: list[Event] = []
        outcomes = Outcomes(1, range(trial, trial + 1))
        if design is not None:
            agents = [PreparedAgent(0, design, agent.definition)]
            runner = CellRunner(scenario.seed, record.cell, scenario.cells[record.cell], agents)
            runner.run(range(trial, trial + 1), trial + 1, events.append)
        for event in events:
            outcomes.add(event)
        if why := prepared.failure or outcomes.failures.get(0):
            raise PluginError(f"agent {label!r} failed in trial {trial} of cell {index}: {why}")
        steps = [event for event in events if isinstance(event, Steps)]
        columns = {name: np.concatenate([getattr(e, name) for e in steps]) for name in _COLUMNS}
        estimate = _named(outcomes.estimates[0][:, 0] if outcomes.estimates else None)
        decision = Decision(outcomes.decisions[0, 0])
        arms = [
            ARM_NAMES[arm] for e in steps if e.treated is not None for arm in e.treated.tolist()
        ]
        yield Trace(label, decision, _with_arms(columns, arms), estimate)


def _with_arms(columns: dict[str, Any], arms: list[str] | None) -> dict[str, Any]:
    return {"step": columns["step"], "arm": arms, **columns} if arms else columns


def _named(estimate: Floats | None) -> dict[str, float] | None:
    if estimate is None or np.isnan(estimate[0]):
        return None
    return dict(zip(parquet.ESTIMATE, estimate.tolist(), strict=True))
