"""Noise written down before a method sees it, so that a call that fails cannot draw it again.

Each line of the file is a JSON list: an `Attempt`, or some draws. Blanks fill the room after them.
"""

import base64
import collections
import contextlib
import json
from collections.abc import Callable
from typing import IO, NamedTuple

_BYTES_A_DRAW = 8

NoiseLaw = tuple[str, str, float]
"""The stream, the kind and the parameter of some draws."""


class Attempt(NamedTuple):
    """What one call set out to test."""

    test: str
    """The fingerprint of the state that it started from."""
    steps: int
    """The observations that the test had been given by then, new and old."""
    observations: str
    """Their SHA-256."""


class Journal:
    """The draws made since the state was last saved. Saving the state deletes it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.attempt: Attempt | None = None
        """The last call that drew noise and did not save."""
        self.error: OSError | None = None
        """Why a draw could not be written. The method that asked for it is not at fault."""
        self._file, self._end = file, 0
        self._unused: dict[NoiseLaw, bytearray] = collections.defaultdict(bytearray)
        # A kill may have cut the last line short. The method never saw those draws.
        with contextlib.suppress(ValueError, TypeError):
            for line in file.read().split(b"\n")[:-1]:
                word, *entry = json.loads(line)
                if word == "attempt":
                    self.attempt = Attempt(*entry)
                else:
                    stream, kind, parameter, values = entry
                    self._unused[stream, kind, parameter] += base64.b64decode(values)
                self._end += len(line) + 1

    def begin(self, attempt: Attempt, room: int, *, resume: bool) -> None:
        """Set aside room for the draws of a call. With `resume`, the earlier ones come first."""
        if not resume:
            self._unused.clear()
            self._file.truncate(0)
            self._end = 0
        self._file.seek(self._end)
        self._file.write(b" " * (room - self._end))
        self._file.seek(self._end)
        self._write("attempt", *attempt)

    def draw(self, law: NoiseLaw, count: int, fresh: Callable[[int], bytes]) -> bytes:
        """This many draws, as 64-bit floats: an earlier attempt's, and then `fresh` ones."""
        unused, size = self._unused[law], count * _BYTES_A_DRAW
        if len(unused) < size:
            new = fresh((size - len(unused)) // _BYTES_A_DRAW)
            self._write("draws", *law, base64.b64encode(new).decode())
            unused += new
        raw = bytes(unused[:size])
        del unused[:size]
        return raw

    def _write(self, *entry: object) -> None:
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
            self._file.flush()
        except OSError as error:
            self.error = error
            raise
