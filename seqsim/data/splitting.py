"""Splits lines of text into cells, and finds the delimiter.

The csv module will not do. It either refuses a space after a closing quote or runs past an
unclosed one, and it cannot be handed lines as they arrive.
"""

import re
from collections.abc import Iterable, Iterator

from seqsim.data.cells import fold, readings
from seqsim.data.columns import Wanted
from seqsim.data.stream import LINE_LIMIT
from seqsim.data.table import HEAD_ROWS, NAMED_HEAD_ROWS, Lookahead, Origin, TableRow
from seqsim.model.errors import InputError, shown

# In order of preference: the earlier ones are rarer inside a cell.
DELIMITERS = "\t;,|"
# A character that text does not hold, for a file of one column.
NO_DELIMITER = "\x1f"
# Runs of spaces, as in an aligned table. Each run is cut to one space before splitting.
SPACES = "space"
# A row of nothing but these is empty. Old exports end with NUL or Ctrl-Z.
PADDING = ' "\0\x1a' + DELIMITERS

_QUOTED = re.compile(r'"[^"]*"')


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
        return InputError(
            f"a quotation mark opens in this row and {fault}",
            fix='close it or remove it; inside a quoted cell, write it twice ("")',
            where=self._origin.at(self.number),
        )


def single_spaced(block: bytes) -> bytes:
    """The block with one space for each run outside quotes, and none at either end of a line."""
    if not re.search(rb"  | \n|\n |\A ", block):
        return block
    return re.sub(rb'(?m)("[^"\n]*")|^ +| +$|( ) +', rb"\1\2", block)


def find_delimiter(lines: Iterable[str], wanted: Wanted, origin: Origin) -> str:
    """The delimiter of the header, or else the one that the first row of data shares with it."""
    if (given := wanted.selection.delimiter) is not None:
        if given.lower() == SPACES:
            return SPACES
        given = "\t" if given.lower() in ("tab", r"\t") else given
        if len(given) != 1 or not given.isascii() or given in '"\r\n\0':
            raise InputError(
                f"{shown(given)} cannot be a delimiter",
                fix="give one character, tab or space",
            )
        return given

    head = Lookahead(_logical_lines(lines))
    if wanted.names and (named := _delimiter_of_names(head, wanted, origin)):
        return named

    if wanted.blind and wanted.position is None:
        # Only a table of one column can then be read, and its first line shows that.
        return next((d for d in DELIMITERS if _count(head.get(0) or "", d)), NO_DELIMITER)

    above, data = _first_data(head, DELIMITERS, wanted, origin)
    first = data[0] if data else above
    if "," not in above and wanted.selection.column in (None, "1") and readings(first):
        # A comma here is a decimal mark if we are told so, or if the header has one name.
        lone = all(wanted.is_observation(line) or fold(line) in wanted.missing for line in data)
        # A row 1,0 would pass for a 1, where its neighbour 1,1 would not.
        lone &= not (wanted.selection.private and wanted.selection.binary)
        if wanted.selection.decimal == "comma" or (above and lone):
            return NO_DELIMITER

    def support(delimiter: str) -> tuple[int, bool, bool]:
        count = _count(first, delimiter)
        alike = sum(_count(line, delimiter) == count for line in (above, *data))
        # Whether every number has a decimal comma must not tip the balance.
        safe = wanted.selection.private and not wanted.selection.binary and delimiter != ","
        return alike, safe, any(map(readings, _rough(first, delimiter)))

    present = [delimiter for delimiter in DELIMITERS if _count(first, delimiter)]
    if not present and not above and not origin.live and _all_split(data[1:]):
        present = _all_split(data[1:])
    # A title such as "Trial 4" has spaces too, so they count only on some further sign.
    if present:
        decimal = present == [","] and not wanted.selection.binary
        sign = decimal and (not data or bool(above and "," not in above))
    else:
        sign = not data or bool(wanted.position or (above and all(map(readings, above.split()))))
    if sign and _is_spaced(head, wanted, origin):
        return SPACES
    return max(present, key=support, default=NO_DELIMITER)


def _first_data(
    head: Lookahead[str], delimiters: str, wanted: Wanted, origin: Origin
) -> tuple[str, list[str]]:
    """The line above the first that holds data under any of the delimiters, and the lines on."""
    above = ""
    for index, line in enumerate(head.look(0, HEAD_ROWS)):
        if any(wanted.is_data(_rough(line, delimiter)) for delimiter in delimiters):
            return above, list(head.look(index, 1 if origin.live else HEAD_ROWS - index))
        above = line
    return above, []


def _delimiter_of_names(head: Lookahead[str], wanted: Wanted, origin: Origin) -> str | None:
    """The delimiter that sets the names that were asked for apart, on one line."""
    named_alone = spaced = False
    for index, line in enumerate(head.look(0, NAMED_HEAD_ROWS)):
        fitting = [d for d in DELIMITERS if _count(line, d) and wanted.named_in(_rough(line, d))]
        if fitting:
            return max(fitting, key=lambda delimiter: _count(line, delimiter))
        if named_alone:
            # R gives its row names no heading.
            beside = re.match(rf'"\d+"([ {DELIMITERS}])[^ {DELIMITERS}]', line)
            return beside[1] if beside else NO_DELIMITER
        # Either the header of one column, or a title: the next line tells.
        named_alone = wanted.named_in([line.strip(' "')])
        spaced = spaced or _heads_spaced_table(line, head.look(index + 1, 1), wanted)
        # In a file it may yet prove to be a title, unless an outcome could pass for the name.
        if spaced and (origin.live or wanted.names & wanted.codes.keys()):
            break
    return NO_DELIMITER if named_alone else SPACES if spaced else None


def _heads_spaced_table(line: str, next_line: Iterable[str], wanted: Wanted) -> bool:
    """Whether spaces set the names apart in a header, and not in a title above the real one."""
    cells = _rough(line, " ")
    if len(cells) < 2 or not wanted.named_in(cells) or any(_count(line, d) for d in DELIMITERS):
        return False
    return all(
        len(_rough(below, " ")) - len(cells) in (0, 1)
        and not any(wanted.named_in(_rough(below, d)) for d in DELIMITERS)
        and not any(_count(below, d) for d in DELIMITERS if d != "," or wanted.selection.binary)
        for below in next_line
    )


def _is_spaced(head: Lookahead[str], wanted: Wanted, origin: Origin) -> bool:
    """Whether the first row of data is several cells, and not one with a space in it."""
    above, data = _first_data(head, " ", wanted, origin)
    first = data[0] if data else above
    cells = _rough(first, " ")
    if len(cells) < 2 or (above and len(cells) - len(_rough(above, " ")) not in (0, 1)):
        return False
    if any(_count(cell, ",") and not readings(cell) for cell in cells if f'"{cell}"' not in first):
        return False
    if wanted.position:
        return True
    # A failure value may be any words, and 1 234 is one number.
    whole = wanted.infers_failure or wanted.is_observation(first) or fold(first) in wanted.missing
    return not whole and any(map(wanted.is_observation, cells))


def _all_split(lines: list[str]) -> list[str]:
    """The delimiters of a table that starts with a header, under a title that is a number."""
    if len(lines) < 2 or readings(lines[0]):
        return []
    return [d for d in DELIMITERS if all(_count(line, d) for line in lines)]


def _logical_lines(lines: Iterable[str]) -> Iterator[str]:
    """The lines that are not empty, joined where a quoted cell seems to run on."""
    pending: list[str] = []
    for line in lines:
        odd = line.count('"') % 2 == 1
        if pending or (odd and re.search(rf'(^|[{DELIMITERS}]) *"', _QUOTED.sub("", line))):
            pending.append(line)
            if (odd and len(pending) > 1) or len(pending) > HEAD_ROWS:
                yield " ".join(pending)
                pending = []
        elif line.strip(PADDING) or line == '""':
            yield line
    if pending:
        yield " ".join(pending)


def _count(line: str, delimiter: str) -> int:
    return _QUOTED.sub("", line).count(delimiter)


def _rough(line: str, delimiter: str) -> list[str]:
    """A line's cells, closely enough to recognise names and values, and never an error."""
    cells = re.findall(rf'(?:"[^"]*"|[^{delimiter}])+', line)
    return [cell.strip().removeprefix('"').removesuffix('"').replace('""', '"') for cell in cells]
