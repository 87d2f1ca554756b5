import io
import sys
from types import SimpleNamespace

import pytest

from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError


class Pipe(io.RawIOBase):
    """Hands over one piece for each read, and counts the pieces taken."""

    def __init__(self, pieces):
        self.pieces, self.taken = iter(pieces), 0

    def readable(self):
        return True

    def readinto(self, buffer):
        piece = next(self.pieces, b"")
        self.taken += 1
        buffer[: len(piece)] = piece
        return len(piece)


@pytest.fixture
def pipe(monkeypatch):
    def connect(pieces):
        raw = Pipe(pieces)
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BufferedReader(raw)))
        return raw

    return connect


@pytest.fixture
def told():
    """The notes and warnings of the last read."""
    return []


@pytest.fixture
def read(tmp_path, told):
    """The observations in a file with this content. Its name says nothing of its format.

    With two arms, each is a pair of C or T and its value.
    """

    def read(content, **fields):
        path, found = tmp_path / "data", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        told.clear()
        for values, treated in read_observations(path, Selection(**fields), told.append):
            arms = None if treated is None else ["CT"[arm] for arm in treated.tolist()]
            found += values.tolist() if arms is None else zip(arms, values.tolist(), strict=True)
        return found

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **fields):
        with pytest.raises(InputError) as caught:
            read(content, **fields)
        return str(caught.value)

    return refusal
