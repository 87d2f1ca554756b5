"""A run directory, opened."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from seqsim.analysis.counting import LawCounter
from seqsim.analysis.rows import Analysers, agent_failure
from seqsim.log import parquet
from seqsim.log.directory import RunDirectory, ShardFiles
from seqsim.log.ending import Endings, by_cell
from seqsim.model.analyser import Section
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError, shown, suggest
from seqsim.model.law import Law
from seqsim.presentation import notebook
from seqsim.registry.plugins import Registry


class Run:
    """The results of a run, finished or not, from its log alone. Get one from `open_run`."""

    def __init__(self, path: Path, registry: Registry) -> None:
        directory = RunDirectory(path)
        self._manifest = manifest = directory.manifest()
        inventory = directory.inventory(manifest)
        self.path = path
        self.cells: list[Cell] = [record.cell for record in manifest.cells]
        self.agents: list[str] = manifest.labels
        self.scenario: dict[str, Any] = manifest.scenario
        """With every default filled in, the seed included."""
        self.versions: dict[str, str] = manifest.versions | {
            plugin.name: plugin.version or f"code {plugin.digest[:8]}"
            for plugin in manifest.plugins
        }
        """Of seqsim, NumPy, Python and each plug-in that the run used."""
        self.damaged: list[str] = inventory.damaged
        """Files that are left out because they fail their checksums. `resume` mends them."""
        stored = by_cell(manifest, inventory.stored)
        self._endings = [Endings(manifest).of(index, own) for index, own in enumerate(stored)]
        self._stored = [
            [entry for entry in own if entry.shard.end <= ending.planned]
            for own, ending in zip(stored, self._endings, strict=True)
        ]
        self.trials_done: int = sum(entry.shard.trials for entry in self._entries(None))
        self.trials_planned: int = sum(ending.planned for ending in self._endings)
        """With `until`, a cell counts at its cap until it has ended."""
        self._laws: dict[tuple[int, str], Law] = {}
        self._failures: list[dict[str, Any]] = []
        self._analysers = Analysers(registry)
        self.rows: list[dict[str, Any]] = [
            row for index in range(len(self.cells)) for row in self._cell_rows(index)
        ]

    @property
    def complete(self) -> bool:
        return self.trials_done == self.trials_planned

    @cached_property
    def sections(self) -> dict[str, Section]:
        """What each analyser found, by its name. `head-to-head` has the paired differences."""
        return self._analysers.sections(self)

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The agents and analysers that failed, each with a `message`."""
        _ = self.sections
        return self._failures + self._analysers.failures

    def law(self, cell: int, agent: str) -> Law | None:
        """The counted outcomes; None if the agent failed there or has no trials yet."""
        if agent not in self.agents:
            raise InputError(
                f"no agent is labelled {shown(agent)}", fix=suggest(agent, self.agents)
            )
        return self._laws.get((range(len(self.cells))[cell], agent))

    def stops(self, cell: int | None = None) -> Iterator[Any]:
        """The stop events, as `pyarrow.Table`s that each hold some whole trials of one cell."""
        return (parquet.read_stops(entry.stop) for entry in self._entries(cell))

    def steps(self, cell: int | None = None) -> Iterator[Any]:
        """The step events, as `pyarrow.Table`s of bounded size. A trial may span several."""
        for entry in self._entries(cell):
            if entry.step is not None:
                yield from parquet.read_steps(entry.step, self.cells[entry.shard.cell].problem)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "rows": self.rows,
            "analyses": {name: list(section.rows) for name, section in self.sections.items()},
            "run": str(self.path),
            "seed": self._manifest.seed,
            "complete": self.complete,
            "trials_done": self.trials_done,
            "trials_planned": self.trials_planned,
            "damaged": self.damaged,
            "failures": self.failures,
            "notice": self._manifest.notice,
        }

    def _entries(self, cell: int | None) -> list[ShardFiles]:
        return [e for own in self._stored for e in own] if cell is None else self._stored[cell]

    def _cell_rows(self, index: int) -> Iterator[dict[str, Any]]:
        record = self._manifest.cells[index]
        prepared = dict(zip(self.agents, record.agents or (), strict=False))
        failed = {label: own.failure for label, own in prepared.items() if own.failure}
        until = self._manifest.until(index)
        reached = {"reached": self._endings[index].reached}
        ended = None if until is None else attrs.asdict(until) | reached
        counters: dict[str, LawCounter] = {}
        for stops in parquet.read_outcomes(entry.stop for entry in self._stored[index]):
            failed = {**parquet.failures_of(stops.schema), **failed}
            estimates = parquet.estimates_by_agent(stops)
            for label, outcomes in parquet.by_agent(stops).items():
                counter = counters.setdefault(label, LawCounter(record.cell.estimand))
                counter.add(*outcomes, estimates.get(label))
        for label, agent in zip(self.agents, self.scenario["agents"], strict=True):
            # The trials that a failing agent did finish are not a fair sample, so none is counted.
            if why := failed.get(label):
                self._failures.append(
                    agent_failure(label, index, record.cell, self._manifest.seed, why)
                )
            elif label in counters:
                self._laws[index, label] = attrs.evolve(counters[label].law(), until=until)
            law = self._laws.get((index, label))
            design = prepared.get(label)
            swept = self._manifest.swept.get(label)
            row = self._analysers.row(
                label, agent["method"], index, record, design, law, why, swept=swept, until=ended
            )
            if row["options"] is None:
                row["options"] = {k: v for k, v in agent.items() if k not in ("label", "method")}
            yield row

    def __repr__(self) -> str:
        return f"<Run {str(self.path)!r}: {self.trials_done:,} of {self.trials_planned:,} trials>"

    def _repr_html_(self) -> str:
        return notebook.as_html(self.cells, self.to_dict())
