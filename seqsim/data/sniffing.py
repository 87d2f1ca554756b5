"""Finds what separates the cells of a text file.

In a private test, no rule here may treat two valid outcomes differently: see `Wanted`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seqsim.data.cells import fold, readings
from seqsim.data.columns import Wanted
from seqsim.data.splitting import DELIMITERS, PADDING
from seqsim.data.table import HEAD_ROWS, NAMED_HEAD_ROWS, Lookahead, Origin
from seqsim.model.errors import InputError, shown

# A character that text does not hold, for a file of one column.
NO_DELIMITER = "\x1f"
# Runs of spaces, as in an aligned table. Each run is cut to one space before splitting.
SPACES = "space"

_QUOTED = re.compile(r'"[^"]*"')


class Delimiter(NamedTuple):
    """What separates the cells of a table."""

    mark: str
    # Whether a comma in a number would have been taken for the delimiter in the first row. A
    # private read then refuses it in every row, so that what is valid never depends on the row.
    commas_in_doubt: bool = False


def find_delimiter(lines: Iterable[str], wanted: Wanted, origin: Origin) -> Delimiter:
    """The delimiter of the header, or else the one that the first row of data shares with it."""
    selection = wanted.selection
    if selection.delimiter is not None:
        return Delimiter(_given(selection.delimiter))
    head = Lookahead(_logical_lines(_quoting_codes(lines, wanted)))
    if wanted.names and (named := _delimiter_of_names(head, wanted, origin)):
        return Delimiter(named)
    # 1 234 is one number, and a failure value may be any words, so these need a later column.
    by_spaces = wanted.position or (selection.binary and not wanted.infers_failure)
    if by_spaces and _is_spaced(head.look(0, HEAD_ROWS), wanted):
        line = head.get(0) or ""
        above = "" if wanted.is_data(_rough(line, " ")) else line
        return Delimiter(SPACES, not _allows_commas(above, wanted))
    if wanted.blind and wanted.position is None:
        # Only a table of one column can then be read, and its first line shows that.
        above, data = "", list(head.look(0, 1))
    else:
        above, data = _first_data(head, wanted, origin)

    first, allowed = data[0] if data else above, _allows_commas(above, wanted)
    if allowed and not selection.binary and _is_spaced(filter(None, [above, *data]), wanted):
        # To split these lines at their decimal commas would give other numbers.
        return Delimiter(NO_DELIMITER)
    # A tab parts two numbers, where a space may only group the thousands of one.
    if (
        allowed
        and selection.column in (None, "1")
        and readings(first)
        and "\t" not in first.strip()
    ):
        # Unless the read is private, the rows below may yet show two columns under a title.
        lone = all(wanted.is_observation(line) or fold(line) in wanted.missing for line in data)
        if lone or selection.private or selection.decimal == "comma":
            return Delimiter(NO_DELIMITER)

    def support(delimiter: str) -> tuple[int, bool, bool, bool]:
        count, cells = _count(first, delimiter), _rough(first, delimiter)
        alike = sum(_count(line, delimiter) == count for line in (above, *data))
        # Whether every number has a decimal comma must not tip the balance.
        safe = selection.private and delimiter != ","
        return alike, any(map(wanted.is_observation, cells)), wanted.is_data(cells), safe

    present = [delimiter for delimiter in DELIMITERS if _count(first, delimiter)]
    if not present and not above and not origin.live:
        present = _all_split(data[1:])
    if not present:
        return Delimiter(NO_DELIMITER, not allowed)
    return Delimiter(max(present, key=support))


def _given(delimiter: str) -> str:
    mark = {SPACES: SPACES, "tab": "\t", r"\t": "\t"}.get(delimiter.lower(), delimiter)
    if mark != SPACES and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
        problem = f"{shown(mark)} cannot be a delimiter"
        raise InputError(problem, fix="give one character, tab or space")
    return mark


def _allows_commas(header: str, wanted: Wanted) -> bool:
    """Whether the header line, which may be absent, or the flags let a number hold a comma."""
    selection = wanted.selection
    # Under a title, a row 1,0 would pass for a 1, where its neighbour 1,1 would not.
    by_header = bool(header) and not (selection.private and selection.binary)
    return "," not in header and (by_header or selection.decimal == "comma")


def _first_data(head: Lookahead[str], wanted: Wanted, origin: Origin) -> tuple[str, list[str]]:
    """The line above the first that holds data under any delimiter, and the lines from there."""
    above = ""
    for index, line in enumerate(head.look(0, HEAD_ROWS)):
        if any(wanted.is_data(_rough(line, delimiter)) for delimiter in DELIMITERS):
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
        named_alone = wanted.named_in(_rough(line, NO_DELIMITER))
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
        for below in next_line
    )


def _is_spaced(lines: Iterable[str], wanted: Wanted) -> bool:
    """Whether spaces cut all the lines alike, and nothing else does."""
    selection = wanted.selection
    rows: list[list[str]] = []
    for line in lines:
        if wanted.position and not rows and line.startswith("# "):
            continue  # A comment may have any number of words.
        rows.append(cells := _rough(line, " "))
        if len(cells) < 2 or len(cells) != len(rows[0]):
            return False
        if not wanted.position and (fold(line) in wanted.codes or fold(line) in wanted.missing):
            return False
        if not selection.binary and (len(rows) > 1 or selection.decimal == "comma"):
            line = " ".join(word for word in line.split(" ") if not readings(word))
        if any(_count(line, delimiter) for delimiter in DELIMITERS):
            return False
    outcomes = (fold(cell) in wanted.codes for cells in rows for cell in cells)
    return bool(wanted.position) or not selection.binary or any(outcomes)


def _quoting_codes(lines: Iterable[str], wanted: Wanted) -> Iterable[str]:
    """The lines, with quotation marks round each named outcome that holds a delimiter."""
    if not (codes := [re.escape(code) for code in wanted.codes if set(code) & set(DELIMITERS)]):
        return lines
    bare = re.compile(rf'(?<![\w"])({"|".join(codes)})(?![\w"])', re.IGNORECASE)
    return (bare.sub(r'"\1"', line) for line in lines)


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
