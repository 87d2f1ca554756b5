"""A file or a pipe, read as it arrives and cut into blocks of whole lines."""

import contextlib
import io
import itertools
import os
import re
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from lzma import LZMAError
from pathlib import Path
from typing import IO, Any, cast
from zipfile import BadZipFile

import numpy as np

from seqsim.data.encoding import Decoder
from seqsim.data.selection import Selection
from seqsim.data.table import Origin
from seqsim.model.errors import InputError, shown

LINE_LIMIT = 1_000_000
# No more than the limit, so that only a line that spans two reads can be too long.
READ_SIZE = LINE_LIMIT
# A size and not a ratio, since how well a file packs depends on its outcomes.
UNPACKED_LIMIT = 2_000_000_000
_DAMAGE = (OSError, EOFError, zlib.error, LZMAError, BadZipFile)


class InputStream:
    """The bytes of an input, whose first few are in `head`. A `packed` file is an unpacker."""

    def __init__(self, file: io.BufferedIOBase, origin: Origin, *, packed: bool = False) -> None:
        self._file, self.origin, self.packed = file, origin, packed
        self._size = 0
        self._offset = 0 if origin.live or packed else file.tell()
        # Enough to tell the format and the encoding, and never more than the first line.
        self.head = b""
        while len(self.head) < 4096 and not re.search(rb"[^\r\n][\r\n]", self.head):
            if not (more := self._read()):
                break
            self.head += more

    def _read(self) -> bytes:
        with self.origin.reading("archive", *(_DAMAGE if self.packed else ())):
            piece = (self._file.read1 if self.origin.live else self._file.read)(READ_SIZE)
        self._size += len(piece)
        if self.packed:
            check_unpacked_size(self._size, self.origin)
        return piece

    def pieces(self) -> Iterator[bytes]:
        return itertools.chain([self.head], iter(self._read, b""))

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """The input as a seekable file, for the formats that keep their index at the end."""
        if not (self.origin.live or self.packed):
            self._file.seek(0)
            yield cast(IO[bytes], self._file)
            return
        with tempfile.TemporaryFile() as copy:
            copy.writelines(self.pieces())
            copy.seek(0)
            yield copy

    def unpacked(self, unpack: Callable[[Any], Any]) -> "InputStream":
        """What gzip.open, or the like, makes of this input as it arrives."""
        if not self.origin.live:
            self._measure(unpack)
        return InputStream(unpack(_Pieces(self.pieces())), self.origin, packed=True)

    def _measure(self, unpack: Callable[[Any], Any]) -> None:
        """Unpacking is far quicker than reading rows, so an oversized file is found out first."""
        place, size = self._file.tell(), 0
        self._file.seek(self._offset)
        # Damage is reported when it is reached, after the good rows.
        with contextlib.suppress(*_DAMAGE), unpack(self._file) as unpacker:
            while piece := unpacker.read1(READ_SIZE):
                check_unpacked_size(size := size + len(piece), self.origin)
        self._file.seek(place)

    def text(self, selections: Sequence[Selection]) -> Iterator[bytes]:
        """The lines that have arrived, in UTF-8, each ended by a line feed.

        A line over the limit comes in pieces, cut after commas, as a JSON array may be one line.
        """
        selection = selections[0]
        words = [selection.arm, selection.control, *selection.treated, selection.unit]
        words += [selection.order, selection.period, *selection.where, *selection.where.values()]
        for metric in selections:
            words += [metric.column, *metric.success, *metric.failure, *metric.missing_values]
        expected = list(filter(None, words))
        encoding = _encoding(selection)
        decoder = Decoder(self.head, self.origin.name, encoding, expected, selection.private)
        partial, after_return = b"", False
        for raw in itertools.chain(self.pieces(), [b""]):
            text = decoder.begin(raw, final=not raw)
            if text:
                # A carriage return ends its line at once, as a line feed may never follow.
                start = int(after_return and text.startswith(b"\n"))
                after_return = text.endswith(b"\r")
                text = _with_line_feeds(text[start:])
            if (partial or text) and not raw:
                text += b"\n"
            text = partial + text
            while len(text) > LINE_LIMIT and text.find(b"\n", 0, LINE_LIMIT + 1) < 0:
                end = text.rfind(b",", 0, LINE_LIMIT) + 1 or LINE_LIMIT
                yield decoder.finish(text[:end])
                text = text[end:]
            end = text.rfind(b"\n") + 1
            partial = text[end:]
            if end:
                yield decoder.finish(text[:end])


def whole_lines(text: Iterable[bytes], origin: Origin) -> Iterator[bytes]:
    """The blocks of `InputStream.text`, for the formats that have a row on each line."""
    number = 1
    for block in text:
        if not block.endswith(b"\n"):
            problem = "this line is longer than the limit of 1 MB"
            raise origin.error(problem, "give a text file with one row on each line", number)
        yield block
        number += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def check_unpacked_size(size: int, origin: Origin) -> None:
    if size > UNPACKED_LIMIT:
        problem = "this unpacks to more than the limit of 2 GB"
        raise origin.error(problem, "unpack it yourself: a plain file has no size limit")


class _Pieces(io.RawIOBase):
    """A file whose reads give what has arrived, without waiting to fill the buffer."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def _start(file: io.BufferedIOBase, name: str) -> InputStream:
    try:
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    except OSError:
        regular = False
    if not regular:
        _widen_pipe(file)
    return InputStream(file, Origin(name, live=not regular))


def _widen_pipe(file: io.BufferedIOBase) -> None:
    """Each piece has a fixed cost, so let a fast writer get further ahead than the usual 64 KB."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(file.fileno(), fcntl.F_SETPIPE_SZ, 2**20)


def _with_line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    data = np.frombuffer(text, np.uint8)
    if text.endswith(b"\r") or ((data[:-1] == ord("\r")) & (data[1:] != ord("\n"))).any():
        return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Several times faster than replacing the pair.
    return text.replace(b"\r", b"")


def _encoding(selection: Selection) -> str | None:
    if selection.encoding is not None:
        try:
            "".encode(selection.encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"{shown(selection.encoding)} is not a text encoding",
                fix=f"name the file's own, such as cp1252, with {selection.spell(encoding='NAME')}",
            ) from None
    return selection.encoding


@contextlib.contextmanager
def open_stream(path: Path | None) -> Iterator[InputStream]:
    origin = Origin("standard input" if path is None else str(path))
    with origin.opening():
        if path is not None:
            with path.open("rb") as file:
                yield _start(file, origin.name)
        elif sys.stdin is None:
            raise origin.error("it is closed", "pipe the data in, or give a file")
        else:
            yield _start(cast(io.BufferedIOBase, sys.stdin.buffer), origin.name)
