"""Keeping a state on disk: secret, locked, and whole or not at all."""

import contextlib
import hashlib
import itertools
import os
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from seqsim.live.journal import Attempt, Journal
from seqsim.live.state import SavedStudy
from seqsim.log.lock import WriterLock
from seqsim.model.errors import InputError
from seqsim.model.shell import quoted

_SECRET, _A_PIECE = 0o600, 2**20
_POSIX = os.name == "posix"
# Seconds. On Windows, a virus scanner, a backup or a viewer that has a file open keeps it in place.
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


class StateFile:
    """The file that carries a live test from one call to the next."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        # Path's own expanduser and resolve raise RuntimeError at an unknown user or a loop.
        given = Path(os.path.expanduser(path))  # noqa: PTH111
        with self._trying("opened"):
            if given.is_symlink() and not given.exists():
                # Its target may be on a disk that is absent, and the test must not begin again.
                fix = "restore what it points to or, if the test has not begun, give the real path"
                raise self._error("this is a link to a file that does not exist", fix)
            # Replacing a link would leave its target behind as a second, older state.
            self._path = Path(os.path.realpath(given))
            if not self._path.parent.is_dir():
                raise self._error("its directory does not exist", "check the path")
            if self._path.exists() and not self._path.is_file():
                raise self._error("this is not a regular file", "name a file, such as trial.state")
        busy = "another test is using this state"
        self._lock = WriterLock(Path(f"{self._path}.lock"), where=self.name, busy=busy, secret=True)
        self._journal = self._beside("journal")
        self._seen: bytes | None = None
        self._loaded: SavedStudy | None = None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other tests away from the state. It may be nested."""
        with contextlib.ExitStack() as stack:
            with self._trying("locked"):
                stack.enter_context(self._lock.held())
            yield

    def load_study(self) -> SavedStudy | None:
        return self.load(of_study=True)

    def load(self, *, of_study: bool = False) -> SavedStudy | None:
        """None if the test has not begun. The file is read once, so hold the lock."""
        if self._seen is not None:
            return self._loaded
        with self.locked(), self._trying("read"):
            if not self._path.exists():
                return None
            raw = self._path.read_bytes()
            saved = SavedStudy.decode(raw, self.name)
            if of_study == (saved.terms is None):
                owner = "one test, and not of a study" if of_study else "a study, not of one test"
                fix = "carry it on with the command that began it, and give this another state"
                raise self._error(f"this is the state of {owner}", fix)
            if _is_exposed(self._path):
                raise self._error(
                    "other users have access to this state, which must be secret",
                    f"run chmod 600 {quoted(self.name)}. "
                    "The test is not private from anyone who has read it",
                )
            if all(
                test.closed or (test.finished and test.replayed) for test in saved.tests.values()
            ):
                self._journal.unlink(missing_ok=True)  # Left by a kill just after the save.
            self._seen, self._loaded = hashlib.sha256(raw).digest(), saved
            return saved

    def unsaved_attempts(self) -> dict[str, Attempt]:
        """Those of calls that drew noise and did not get to save."""
        with self.locked(), self._trying("read"):
            if not self._journal.exists():
                return {}
            with self._journal.open("rb") as file:
                return Journal(file).attempts

    @contextlib.contextmanager
    def saving(self, size: int) -> Iterator[Callable[[SavedStudy], None]]:
        """Take `size` bytes of the disk now, and give the function that saves a state into them.

        The state is padded to that size, so neither the file nor a failure tells of the result.
        """
        draft = self._beside("draft")

        def save(saved: SavedStudy) -> None:
            digest = hashlib.sha256()
            file.seek(0)
            for piece in saved.pieces():
                file.write(piece)
                digest.update(piece)
            # The blanks go inside the last brace, so that a file cut short is seen to be damaged.
            _write_through(file, end := b"}\n".rjust(size - file.tell()))
            digest.update(end)
            file.close()
            self._put_in_place(draft)
            self._seen, self._loaded = digest.digest(), saved
            self._flush_directory()

        with self.locked(), self._trying("saved, so no result is given"):
            if self._on_disk() != self._seen:
                raise self._error(
                    "the state has been changed or removed since this test read it",
                    "use one test at a time, and open the state again",
                )
            draft.unlink(missing_ok=True)  # Left by a kill.
            try:
                with self._open_secret(draft, "xb") as file:
                    if size:
                        file.writelines(itertools.repeat(b" " * _A_PIECE, size // _A_PIECE))
                        _write_through(file, b" " * (size % _A_PIECE))
                    yield save
            finally:
                with contextlib.suppress(PermissionError):  # The next call clears it.
                    draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def journal(self, room: int) -> Iterator[Journal]:
        """For use while `saving`. It is deleted at the end, unless a retry may yet need it."""
        with self._open_secret(self._journal, "r+b") as file:
            journal = Journal(file)
            journal.reserve(room)
            os.fsync(file.fileno())  # A network disk may not say before this that it is full.
            yield journal
        if not journal.unfinished:
            with contextlib.suppress(PermissionError):  # The result is saved, so it must be given.
                self._journal.unlink()

    def _put_in_place(self, draft: Path) -> None:
        for wait in _WAITS:
            with contextlib.suppress(PermissionError):
                draft.replace(self._path)
                return
            time.sleep(wait)
        try:
            draft.replace(self._path)
        except PermissionError:
            raise self._error(
                "the state cannot be saved, so no result is given. Another program may have it "
                "open",
                "close that program, or move the state out of a folder that is being synchronised, "
                "and try again. The state is as it was, and nothing is lost",
            ) from None

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f".{self._path.name}.{suffix}")

    @contextlib.contextmanager
    def _open_secret(self, path: Path, mode: str) -> Iterator[IO[bytes]]:
        with open(path, mode, opener=lambda p, f: os.open(p, f | os.O_CREAT, _SECRET)) as file:
            if _is_exposed(path):
                fix = "keep the state on a disk that honours file permissions"
                raise self._error("a file here cannot be kept from other users", fix)
            yield file

    def _on_disk(self) -> bytes | None:
        if not self._path.exists():
            return None
        with self._path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()

    def _flush_directory(self) -> None:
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
            fix = "check the free space and the permissions there, and try again with this state"
            raise self._error(problem, fix) from None

    def _error(self, problem: str, fix: str) -> InputError:
        return InputError(problem, where=self.name, fix=fix)


def _write_through(file: IO[bytes], raw: bytes) -> None:
    file.write(raw)
    file.flush()
    os.fsync(file.fileno())


def _is_exposed(path: Path) -> bool:
    return _POSIX and bool(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO))
