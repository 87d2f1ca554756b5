"""Takes a JSON document apart value by value, so that a large one is never in memory whole."""

import json
import re
from collections.abc import Iterable, Iterator

from seqsim.data.stream import LINE_LIMIT
from seqsim.data.table import Origin
from seqsim.model.errors import InputError

_CONTENT = re.compile(r"\S").search


class JsonObject(list[tuple[str, object]]):
    """An object's pairs as written. A dict would keep only the last of a repeated key."""


_DECODER = json.JSONDecoder(object_pairs_hook=JsonObject)
decode = _DECODER.decode


class JsonText:
    """A place in a document, which comes in blocks that end with a line or a comma."""

    def __init__(self, blocks: Iterable[bytes], origin: Origin) -> None:
        self._blocks, self._origin = iter(blocks), origin
        self._text, self._place = "", 0
        # The row that is being read, for messages.
        self._row: int | None = None

    def value(self) -> object:
        self._next()
        while True:
            try:
                value, self._place = _DECODER.raw_decode(self._text, self._place)
                return value
            except (ValueError, RecursionError):
                if len(self._text) - self._place > LINE_LIMIT or not self._extend():
                    raise self._invalid() from None

    def values(self) -> Iterator[object]:
        """The rows that follow one another to the end."""
        while self._next():
            self._row = (self._row or 0) + 1
            yield self.value()

    def items(self) -> Iterator[object]:
        """The rows of the array that starts here."""
        for number in self._members("[", "]"):
            self._row = number
            yield self.value()

    def keys(self) -> Iterator[str]:
        """The keys of the object that starts here. The caller reads each one's value."""
        for _ in self._members("{", "}"):
            key = self.value()
            self._take(":")
            yield str(key)

    def finish(self) -> None:
        if self._next():
            problem = "more text follows the end of the JSON array or object"
            raise self._origin.error(problem, "give one array, or one object on each line")

    def _members(self, opening: str, closing: str) -> Iterator[int]:
        self._take(opening)
        number = 0
        while self._next() != closing:
            if number:
                self._take(",")
            number += 1
            yield number
        self._take(closing)

    def _next(self) -> str:
        """Moves to the next character that is not a space, and gives it. At the end, nothing."""
        while not (found := _CONTENT(self._text, self._place)):
            self._place = len(self._text)
            if not self._extend():
                return ""
        self._place = found.start()
        return found[0]

    def _take(self, mark: str) -> None:
        if self._next() != mark:
            raise self._invalid()
        self._place += 1

    def _extend(self) -> bool:
        block = next(self._blocks, b"")
        self._text, self._place = self._text[self._place :] + block.decode(), 0
        return bool(block)

    def _invalid(self) -> InputError:
        problem = "the JSON is not valid here, is cut short, or has a row of over 1 MB"
        return self._origin.error(problem, "export or copy it again", self._row)
