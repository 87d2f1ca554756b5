"""Gathers a whole input's arrays without holding it twice, as joining its parts would."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.records import Identifiers, Records


class Pile:
    """An array that grows. The room that it has not yet used takes no memory."""

    def __init__(self) -> None:
        self._room: NDArray[Any] = np.empty(0)
        self.size = 0

    def add(self, part: NDArray[Any]) -> None:
        end = self.size + len(part)
        if end > len(self._room) or not self.size:
            room = np.empty(4 * end, part.dtype)
            room[: self.size] = self._room[: self.size]
            self._room = room
        self._room[self.size : end] = part
        self.size = end

    def take(self) -> NDArray[Any]:
        """All that was added. The pile is then empty."""
        taken, self._room, self.size = self._room[: self.size], np.empty(0), 0
        return taken


class RecordPile:
    """The same for records that have no outcomes yet."""

    def __init__(self) -> None:
        self._piles: dict[str, Pile] = {}
        self._text, self._starts = bytearray(), Pile()
        self.last: Records | None = None

    def add(self, records: Records) -> None:
        self.last = records
        for name, array in attrs.asdict(records, recurse=False).items():
            if isinstance(array, np.ndarray) and array.ndim == 1:
                self._piles.setdefault(name, Pile()).add(array)
        if records.identifiers:
            self._starts.add(records.identifiers.starts + len(self._text))
            self._text += records.identifiers.text

    def take(self) -> Records:
        assert self.last is not None
        arrays: dict[str, Any] = {name: pile.take() for name, pile in self._piles.items()}
        identifiers = self.last.identifiers and Identifiers(self._text, self._starts.take())
        return attrs.evolve(self.last, **arrays, identifiers=identifiers)
