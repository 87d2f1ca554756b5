"""Noise written down before a method sees it, so that a call that fails cannot draw it again.

Each line of the file is a JSON list: an `Attempt`, some draws, or that a test's draws are to be
forgotten. Blanks fill the room after them.

Old noise must never meet changed data: anyone who had seen both results would learn the change
exactly. So an attempt names the data, and other data get new noise.
"""

import base64
import contextlib
import json
from collections.abc import Callable
from typing import IO, NamedTuple

_BYTES_A_DRAW = 8

NoiseLaw = tuple[str, str, float]
"""The stream, the kind and the parameter of some draws."""


class Attempt(NamedTuple):
    """What some draws were for. They are given again only to the same question."""

    test: str
    """The fingerprint of all that the method knew before, and for a look of its group too."""
    steps: int = 0
    """For a method that is replayed, the observations that it had by the end, new and old."""
    observations: str = ""
    """Their SHA-256."""


class Journal:
    """The draws made since the state was last saved, by the attempt that they were for."""

    def __init__(self, file: IO[bytes]) -> None:
        self.attempts: dict[str, Attempt] = {}
        """Those of earlier calls, which did not save, by `test`."""
        self.error: OSError | None = None
        """Why a draw could not be written. The method that asked for it is not at fault."""
        self._file, self._end, self._test, self._drew = file, 0, "", False
        self._unused: dict[str, dict[NoiseLaw, bytearray]] = {}
        # A kill may have cut the last line short. The method never saw those draws.
        with contextlib.suppress(ValueError, TypeError):
            for line in file.read().split(b"\n")[:-1]:
                word, *entry = json.loads(line)
                if word == "attempt":
                    attempt = Attempt(*entry)
                    self.attempts[attempt.test], self._test = attempt, attempt.test
                elif word == "forget":
                    self._unused.pop(entry[0], None)
                else:
                    stream, kind, parameter, values = entry
                    self._kept((stream, kind, parameter)).extend(base64.b64decode(values))
                self._end += len(line) + 1

    @property
    def unfinished(self) -> bool:
        """Whether this call has only repeated part of an earlier one, whose rest may yet come."""
        return not self._drew and any(any(laws.values()) for laws in self._unused.values())

    def reserve(self, room: int) -> None:
        """Set aside room for the draws of a call."""
        self._file.seek(self._end)
        self._file.write(b" " * room)
        self._file.truncate()
        self._file.seek(self._end)

    def begin(self, attempt: Attempt, *, resume: bool = True) -> None:
        """Further draws are for this attempt. With `resume`, its test's earlier ones come first."""
        if not resume and attempt.test in self._unused:
            del self._unused[attempt.test]
            self._write("forget", attempt.test)
        self._test = attempt.test
        self._write("attempt", *attempt)

    def draw(self, law: NoiseLaw, count: int, fresh: Callable[[int], bytes]) -> bytes:
        """This many draws, as 64-bit floats: an earlier attempt's, and then `fresh` ones."""
        unused, size = self._kept(law), count * _BYTES_A_DRAW
        if len(unused) < size:
            new, self._drew = fresh((size - len(unused)) // _BYTES_A_DRAW), True
            self._write("draws", *law, base64.b64encode(new).decode())
            unused += new
        raw = bytes(unused[:size])
        del unused[:size]
        return raw

    def _kept(self, law: NoiseLaw) -> bytearray:
        return self._unused.setdefault(self._test, {}).setdefault(law, bytearray())

    def _write(self, *entry: object) -> None:
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
            self._file.flush()
        except OSError as error:
            self.error = error
            raise
