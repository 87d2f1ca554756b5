"""Keeping a state on disk: secret, locked, and whole or not at all."""

import contextlib
import hashlib
import os
import shlex
import stat
from collections.abc import Iterator
from pathlib import Path

import filelock

from seqsim.live.state import LiveState
from seqsim.model.errors import InputError

_SECRET = 0o600
_POSIX = os.name == "posix"


class StateFile:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        # Path's own expanduser and resolve raise RuntimeError at an unknown user or a loop.
        given = Path(os.path.expanduser(path))  # noqa: PTH111
        with self._trying("opened"):
            if given.is_symlink() and not given.exists():
                # Its target may be on a disk that is absent, and the test must not begin again.
                fix = "restore what it points to or, to begin a test, give the real path"
                raise self._error("this is a link to a file that does not exist", fix)
            # Replacing a link would leave its target behind as a second, older state.
            self._path = Path(os.path.realpath(given))
            if not self._path.parent.is_dir():
                raise self._error("its directory does not exist", "check the path")
            if self._path.exists() and not self._path.is_file():
                raise self._error("this is not a regular file", "name a file, such as trial.state")
        lock = f"{self._path}.lock"
        self._lock = filelock.FileLock(lock, timeout=0, mode=_SECRET, thread_local=False)
        self._seen: bytes | None = None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """May be nested."""
        with self._trying("locked"):
            try:
                self._lock.acquire()
            except filelock.Timeout:
                fix = "wait for that one to end, or stop it"
                raise self._error("another test is using this state", fix) from None
        try:
            yield
        finally:
            self._lock.release()

    def load(self) -> LiveState | None:
        """None if the test has not begun."""
        with self.locked(), self._trying("read"):
            if not self._path.exists():
                return None
            raw = self._path.read_bytes()
            record = LiveState.decode(raw, self.name)
            if _is_exposed(self._path):
                raise self._error(
                    "other users have access to this state, which must be secret",
                    f"run chmod 600 {shlex.quote(self.name)}. "
                    "The test is not private from anyone who has read it",
                )
            self._seen = hashlib.sha256(raw).digest()
            return record

    def save(self, record: LiveState) -> None:
        raw = record.encode()
        with self.locked(), self._trying("saved, so no result is given"):
            if self._on_disk() != self._seen:
                raise self._error(
                    "the state has been changed or removed since this test read it",
                    "use one test at a time, and open the state again",
                )
            self._replace(raw)
            self._seen = hashlib.sha256(raw).digest()

    def _on_disk(self) -> bytes | None:
        if not self._path.exists():
            return None
        with self._path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()

    def _replace(self, raw: bytes) -> None:
        draft = self._path.with_name(f".{self._path.name}.draft")
        draft.unlink(missing_ok=True)  # Left by a kill.
        try:
            with open(draft, "xb", opener=lambda p, flags: os.open(p, flags, _SECRET)) as file:
                if _is_exposed(draft):
                    fix = "keep the state on a disk that honours file permissions"
                    raise self._error("a file here cannot be kept from other users", fix)
                file.write(raw)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        if _POSIX:
            directory = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)

    @contextlib.contextmanager
    def _trying(self, done: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            problem = f"the state cannot be {done}: {error.strerror or error}"
            raise self._error(problem, "check the free space and the permissions there") from None

    def _error(self, problem: str, fix: str) -> InputError:
        return InputError(problem, where=self.name, fix=fix)


def _is_exposed(path: Path) -> bool:
    return _POSIX and bool(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO))
