"""What a run has still to compute."""

from collections.abc import Iterator

from seqsim.engine.shard_job import missing_shards
from seqsim.log.directory import ShardFiles, ShardInventory
from seqsim.log.ending import Endings, by_cell
from seqsim.log.manifest import Manifest
from seqsim.log.parquet import has_failures
from seqsim.log.shards import Shard


class Backlog:
    """The shards that a run lacks, a round at a time.

    A round takes each cell to its next check under `until`, so no trial is begun that may turn
    out not to count. Without `until` there is one round.
    """

    def __init__(self, manifest: Manifest, inventory: ShardInventory) -> None:
        self._manifest, self._endings = manifest, Endings(manifest)
        self.update(inventory)
        # A failure may have been the machine's, such as a lack of memory, so it is tried again.
        # The other agents' results stay until the new shard is there to replace them.
        self.failed = {entry.shard: entry for entry in self._stored if has_failures(entry.stop)}
        self.finished -= sum(shard.trials for shard in self.failed)

    def update(self, inventory: ShardInventory) -> None:
        """Begin the next round, given what is now stored."""
        cells = by_cell(self._manifest, inventory.stored)
        ends = [self._endings.of(index, own) for index, own in enumerate(cells)]
        self._stored: list[ShardFiles] = [
            entry for entry in inventory.stored if entry.shard.end <= ends[entry.shard.cell].planned
        ]
        self._due = {index: end.due for index, end in enumerate(ends) if not end.reached}
        self.failed = {}
        self.planned = sum(end.planned for end in ends)
        self.finished = sum(entry.shard.trials for entry in self._stored)

    @property
    def empty(self) -> bool:
        return self.finished == self.planned

    @property
    def due(self) -> int:
        """About how many trials this round has."""
        stored = sum(entry.shard.trials for entry in self._stored if entry.shard.cell in self._due)
        return sum(self._due.values()) - stored + sum(shard.trials for shard in self.failed)

    def round(self) -> Iterator[Shard]:
        stored = [entry.shard for entry in self._stored]
        yield from missing_shards(self._due, self._manifest.traced, stored)
        yield from self.failed
