"""Where each cell of a run ends. The engine and the analysis both read it from the log."""

import collections
from collections.abc import Sequence

import attrs

from seqsim.log import parquet
from seqsim.log.directory import ShardFiles
from seqsim.log.manifest import Manifest
from seqsim.model.until import next_check


@attrs.frozen
class Ending:
    """How far one cell has to go."""

    planned: int
    """Its trials in the end: the cap, unless it is known to end sooner."""
    due: int
    """The trials that it needs before more can be known."""
    reached: bool = False
    """Whether every agent that still works has been wrong often enough."""


class Endings:
    """Finds the endings of a run's cells, and reads no file twice."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._counts: dict[ShardFiles, dict[str, int]] = {}

    def of(self, index: int, stored: Sequence[ShardFiles]) -> Ending:
        """The ending of a cell with these shards, which are in order."""
        cap, until = self._manifest.trials, self._manifest.until(index)
        if until is None:
            return Ending(cap, cap)
        working, trials = set(self._manifest.labels), 0
        errors: collections.Counter[str] = collections.Counter()
        for entry in stored:
            if entry.shard.first != trials:
                break
            trials = entry.shard.end
            errors.update(counts := self._errors(entry))
            working &= counts.keys()
            enough = all(errors[label] >= until.errors for label in working)
            if enough and trials in (next_check(trials - 1), cap):
                return Ending(trials, trials, reached=bool(working))
        return Ending(cap, min(next_check(trials), cap))

    def _errors(self, entry: ShardFiles) -> dict[str, int]:
        """The wrong decisions in a shard, of each agent that did not fail in it."""
        if entry not in self._counts:
            wrong = self._manifest.cells[entry.shard.cell].cell.wrong
            (stops,) = parquet.read_outcomes([entry.stop])
            ends = parquet.by_agent(stops)
            self._counts[entry] = {a: int((d == wrong).sum()) for a, (_, d) in ends.items()}
        return self._counts[entry]


def by_cell(manifest: Manifest, stored: Sequence[ShardFiles]) -> list[list[ShardFiles]]:
    """The shards of each cell."""
    cells: list[list[ShardFiles]] = [[] for _ in manifest.cells]
    for entry in stored:
        cells[entry.shard.cell].append(entry)
    return cells
