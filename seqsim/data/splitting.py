"""Splits lines of text into cells.

The csv module will not do. It either refuses a space after a closing quote or runs past an
unclosed one, and it cannot be handed lines as they arrive.
"""

import re
from collections.abc import Iterable, Iterator

from seqsim.data.stream import LINE_LIMIT
from seqsim.data.table import Origin, TableRow
from seqsim.model.errors import InputError

# In order of preference: the earlier ones are rarer inside a cell.
DELIMITERS = "\t;,|"
# A row of nothing but these is empty. Old exports end with NUL or Ctrl-Z.
PADDING = ' "\0\x1a' + DELIMITERS


class Splitter:
    """Takes blocks of whole lines and gives the rows that they complete, less the empty ones."""

    def __init__(self, delimiter: str, origin: Origin, number: int = 1) -> None:
        self.delimiter = delimiter
        # The line on which the next row starts.
        self.number = number
        self._origin = origin
        self._padding = PADDING + delimiter
        self._open: list[str] = []
        self._open_size = 0
        space = "" if delimiter == " " else " *+"
        end = re.escape(delimiter)
        self._cell = re.compile(
            rf'{space}"((?:[^"]++|"")*+)"{space}(?:{end}|(\Z))'
            rf'|((?:{space}"[^"{end}\n]*"(?!")|(?!{space}"))[^{end}]*+)(?:{end}|(\Z))'
        )
        self._unfinished = re.compile(rf'{space}"(?:[^"]++|"")*+\Z')

    @property
    def inside_quotes(self) -> bool:
        return bool(self._open)

    def feed(self, block: bytes) -> Iterator[TableRow]:
        for line in block.decode().split("\n")[:-1]:
            if self._open:
                self._open.append(line)
                self._open_size += len(line) + 1
                if self._open_size > LINE_LIMIT:
                    raise self._bad_quote("is not closed within the limit of 1 MB")
                if '"' not in line.replace('""', ""):
                    continue
                line = "\n".join(self._open)
            cells = self._split(line) if '"' in line else line.split(self.delimiter)
            if cells is None:
                self._open, self._open_size = self._open or [line], len(line)
                continue
            number = self.number
            self.number += len(self._open) or 1
            self._open = []
            # A lone "" is how a one-column file writes a blank cell, as against an empty row.
            if line.strip(self._padding) or line == '""':
                yield TableRow(number, cells)

    def close(self) -> None:
        if self._open:
            raise self._bad_quote("is never closed")

    def rows(self, blocks: Iterable[bytes]) -> Iterator[TableRow]:
        for block in blocks:
            yield from self.feed(block)
        self.close()

    def _split(self, line: str) -> list[str] | None:
        """None if the line ends inside quotes."""
        cells, position = [], 0
        while match := self._cell.match(line, position):
            quoted, quoted_last, plain, plain_last = match.groups()
            cells.append(plain if quoted is None else quoted.replace('""', '"'))
            if quoted_last is not None or plain_last is not None:
                return cells
            position = match.end()
        if self._unfinished.match(line, position):
            return None
        raise self._bad_quote("does not close at the end of a cell")

    def _bad_quote(self, fault: str) -> InputError:
        return self._origin.error(
            f"a quotation mark opens in this row and {fault}",
            'close it or remove it; inside a quoted cell, write it twice ("")',
            self.number,
        )


def single_spaced(block: bytes) -> bytes:
    """The block with one space for each run outside quotes, and none at either end of a line."""
    if not re.search(rb"  | \n|\n |\A ", block):
        return block
    return re.sub(rb'(?m)("[^"\n]*")|^ +| +$|( ) +', rb"\1\2", block)
