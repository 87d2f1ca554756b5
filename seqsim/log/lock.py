"""Being the only process that writes a run, or that uses the state of a live test."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from seqsim.model.errors import InputError

_CANNOT_LOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


class WriterLock:
    """A lock that never waits, and whose refusal says what to do. `where` names what it guards.

    The system frees a `flock` however its process ends. On a disk without one, filelock may use
    the lock file itself as a marker. That outlives a kill, and filelock clears it only if it
    names a dead process of this machine.
    """

    def __init__(self, path: Path, *, where: str, busy: str, secret: bool = False) -> None:
        self._path, self._where, self._busy = path, where, busy
        options: dict[str, Any] = {"mode": 0o600} if secret else {}
        self._lock = filelock.FileLock(path, timeout=0, thread_local=False, **options)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """May be nested. If another process holds it, the error says `busy`."""
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise self._refusal() from None
        except NotImplementedError:  # From a filelock too old to use a marker.
            raise self._cannot_lock(errno.ENOSYS) from None
        except OSError as error:
            if error.errno in _CANNOT_LOCK:
                raise self._cannot_lock(error.errno) from None
            raise
        try:
            yield
        finally:
            self._lock.release()

    def _refusal(self) -> InputError:
        code = _flock_error(self._path)
        if code not in _CANNOT_LOCK:
            return InputError(self._busy, where=self._where, fix="wait for it to end, or stop it")
        if code != errno.ENOSYS:  # An old filelock takes any failure for another holder.
            return self._cannot_lock(code)
        return InputError(
            f"{self._busy}, or one that was killed has left its lock, which this disk cannot free",
            where=self._where,
            fix="make sure that none is running, on any machine that shares the disk; only then "
            f"delete {self._path}, and nothing else",
        )

    def _cannot_lock(self, code: int) -> InputError:
        problem = f"files on this disk cannot be locked: {os.strerror(code)}"
        fix = "use a local disk. If work is already stored here, move it there, and keep no copy"
        return InputError(problem, where=self._where, fix=fix)


def _flock_error(path: Path) -> int | None:
    """Why `flock` fails on this file, if it does."""
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno
    return None
