"""The files of a run: which are there and sound, and adding to them safely."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs

from seqsim.log.lock import WriterLock
from seqsim.log.manifest import Manifest
from seqsim.log.shards import Shard
from seqsim.model.errors import InputError

MANIFEST = "manifest.json"
_LOCK = ".lock"
_SPOOL = ".spool"


@attrs.frozen
class ShardFiles:
    """The files of one finished shard."""

    shard: Shard
    stop: Path
    step: Path | None


@attrs.frozen
class ShardInventory:
    """Which of a run's event files are sound, and which are not."""

    stored: list[ShardFiles]
    """The sound shards, in order."""
    damaged: list[str]
    """A sentence for each file that is not what it should be."""
    useless: list[Path]
    """Damaged files, and step files whose stop file is damaged or was never written."""


@attrs.frozen
class RunDirectory:
    """The folder of a run, through which all its files are found and written."""

    path: Path

    @property
    def spool(self) -> Path:
        """Where files are written before they are moved, whole, into place."""
        return self.path / _SPOOL

    def events(self, kind: str) -> Path:
        return self.path / "events" / kind

    def manifest(self) -> Manifest:
        try:
            raw = (self.path / MANIFEST).read_bytes()
        except OSError as error:
            problem = f"not a run: cannot read its {MANIFEST}: {error.strerror}"
            fix = "give a directory that `seqsim run` wrote, such as runs/NAME-TIME"
            raise InputError(problem, where=str(self.path), fix=fix) from None
        return Manifest.from_json(raw, str(self.path / MANIFEST))

    def is_unused(self) -> bool:
        if not self.path.is_dir():
            return not self.path.exists()
        return all(file.name in (_LOCK, _SPOOL) for file in self.path.iterdir())

    def inventory(self, manifest: Manifest) -> ShardInventory:
        """Check every event file against the checksum in its name."""
        # Stops are listed first and written last, so a run in progress shows no false damage.
        stops, bad_stops = self._sound("stop", manifest)
        steps, bad_steps = self._sound("step", manifest)
        damaged = [f"{path} is damaged" for path in bad_stops + bad_steps]
        unreadable = {Shard.named(path.name) for path in bad_steps}
        stored: list[ShardFiles] = []
        for shard, stop in sorted(stops.items()):
            last = stored[-1].shard if stored else None
            if last and last.cell == shard.cell and shard.first < last.end:
                damaged.append(f"{stop} repeats trials of another file")
            elif shard in steps or shard.first >= manifest.traced:
                stored.append(ShardFiles(shard, stop, steps.get(shard)))
            elif shard not in unreadable:
                damaged.append(f"the step events that go with {stop} are missing")
        wanted = {path for entry in stored for path in (entry.stop, entry.step)}
        files = [*stops.values(), *steps.values(), *bad_stops, *bad_steps]
        return ShardInventory(stored, damaged, [path for path in files if path not in wanted])

    def _sound(self, kind: str, manifest: Manifest) -> tuple[dict[Shard, Path], list[Path]]:
        sound, bad = {}, []
        for path in sorted(self.events(kind).glob("cell*.parquet")):
            shard = Shard.named(path.name)
            if shard is None:
                continue  # Not ours, such as a file manager's "copy 2".
            fits = shard.cell < len(manifest.cells) and shard.first < shard.end <= manifest.trials
            try:
                intact = fits and path.name == shard.file_name(path, manifest.seed)
            except OSError:
                intact = False
            if intact:
                sound[shard] = path
            else:
                bad.append(path)
        return sound, bad

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Be the run's only writer."""
        self.path.mkdir(parents=True, exist_ok=True)
        busy = "another process is writing this run"
        with WriterLock(self.path / _LOCK, where=str(self.path), busy=busy).held():
            shutil.rmtree(self.spool, ignore_errors=True)
            self.spool.mkdir(exist_ok=True)
            try:
                yield
            finally:
                shutil.rmtree(self.spool, ignore_errors=True)

    def save(self, manifest: Manifest) -> None:
        draft = self.spool / MANIFEST
        draft.write_text(manifest.to_json(), encoding="utf-8")
        _publish(draft, self.path / MANIFEST)

    def commit(
        self, shard: Shard, drafts: Mapping[str, Path], seed: int, old: ShardFiles | None
    ) -> None:
        """Add a shard's files. The stop file goes last: its presence means the shard is done."""
        for file in filter(None, (old.stop, old.step) if old else ()):
            file.unlink()
        for kind in ("step", "stop"):
            if kind in drafts:
                self.events(kind).mkdir(parents=True, exist_ok=True)
                _publish(drafts[kind], self.events(kind) / shard.file_name(drafts[kind], seed))


def _publish(draft: Path, destination: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(destination)
