"""Cutting a run into shards, and computing one."""

import contextlib
import itertools
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import attrs

from seqsim.engine.cell_runner import CellRunner
from seqsim.engine.jobs import Place
from seqsim.log.parquet import write_stops, writing_steps
from seqsim.log.shards import Shard
from seqsim.model.events import Event, Steps
from seqsim.model.outcomes import Outcomes

_FEWEST_SHARDS = 12
_LARGEST = 1 << 16
_HUGE = 1 << 23
"""From this many trials, shards are larger still, as each has a cost of its own."""
_LARGEST_TRACED = 1 << 10


def missing_shards(due: Mapping[int, int], traced: int, done: Sequence[Shard]) -> Iterator[Shard]:
    """Shards for the trials `due` in each cell that `done`, which is in order, leaves out.

    Where the cuts fall changes no result. The cells take turns, so that a partial run has some
    trials of each.
    """
    total = sum(due.values())
    size = min(max(16, -(-total // _FEWEST_SHARDS)), _LARGEST * (2 if total >= _HUGE else 1))
    finished = {cell: list(own) for cell, own in itertools.groupby(done, lambda s: s.cell)}

    def of_cell(cell: int) -> Iterator[Shard]:
        first, trials = 0, due[cell]
        earlier = (shard for shard in finished.get(cell, ()) if shard.first < trials)
        for later in [*earlier, Shard(cell, trials, trials)]:
            while first < later.first:
                many_steps = traced - first > _LARGEST_TRACED
                end = min(first + (min(size, _LARGEST_TRACED) if many_steps else size), later.first)
                yield Shard(cell, first, end)
                first = end
            first = later.end

    turns = itertools.zip_longest(*map(of_cell, due))
    return (shard for turn in turns for shard in turn if shard is not None)


@attrs.frozen
class ShardJob:
    """A job that simulates one shard, and writes its events to draft files."""

    shard: Shard
    runner: CellRunner
    labels: Sequence[str]
    traced: int
    spool: str

    def __call__(self, place: Place) -> dict[str, Path] | dict[str, bytes]:
        """The shard's files by kind of event: in the spool, or as bytes if that is out of reach."""
        if place is not Place.CLUSTER:
            return self._write(Path(self.spool))
        with tempfile.TemporaryDirectory() as folder:
            return {kind: path.read_bytes() for kind, path in self._write(Path(folder)).items()}

    def _write(self, folder: Path) -> dict[str, Path]:
        shard = self.shard
        trials = range(shard.first, shard.end)
        outcomes = Outcomes(len(self.labels), trials)
        working = {agent.index for agent in self.runner.agents}
        outcomes.failures |= {
            a: "not prepared" for a in range(len(self.labels)) if a not in working
        }
        drafts = {"stop": draft_in(folder)}
        with contextlib.ExitStack() as stack:
            if shard.first < self.traced:
                drafts["step"] = draft_in(folder)
                log_steps = stack.enter_context(
                    writing_steps(drafts["step"], shard.cell, self.labels)
                )

            def log(event: Event) -> None:
                log_steps(event) if isinstance(event, Steps) else outcomes.add(event)

            self.runner.run(trials, self.traced, log)
        write_stops(drafts["stop"], shard.cell, self.labels, outcomes)
        return drafts

    def __str__(self) -> str:
        shard = self.shard
        return f"trials {shard.first} to {shard.end - 1} of cell {shard.cell} ({self.runner})"


def draft_in(folder: Path) -> Path:
    """A name that no other writer has, not even a worker left over from a killed run."""
    return folder / f"{uuid.uuid4().hex}.draft"
