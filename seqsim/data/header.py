"""Tells the titles, the header and the data apart, in text and in worksheets.

In a private test, no rule here may treat two valid outcomes differently: see `Wanted`.
"""

import itertools
import re
from collections.abc import Iterable, Iterator

import attrs

from seqsim.data.cells import (
    TRUTH,
    UNCERTAIN,
    CellValue,
    fold,
    is_blank,
    readings,
    text_of,
)
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.labels import beside, is_further_header, is_serial, is_word, summary_label
from seqsim.data.table import (
    HEAD_ROWS,
    NAMED_HEAD_ROWS,
    SAMPLE_ROWS,
    Layout,
    Lookahead,
    Origin,
    TableRow,
)
from seqsim.model.errors import InputError, shown

# Rows of questions, units or import codes that may stand under the header.
_FURTHER_ROWS = 3


@attrs.frozen
class TableTop:
    """A table's layout, its header and its first row of data. One of the two may be absent."""

    layout: Layout
    header: TableRow | None
    first: TableRow | None
    # The first row of data that is not labelled as a summary is.
    typical: TableRow | None


def read_top(rows: Lookahead[TableRow], wanted: Wanted, origin: Origin) -> TableTop:
    """`rows` holds no empty row."""
    if rows.get(0) is None:
        raise origin.empty()
    stated = wanted.selection.header
    if stated is not None:
        return _past_further_headers(rows, _top(rows, int(stated), stated, wanted, origin), wanted)
    if (index := named_header(rows, wanted)) is not None:
        top = _top(rows, index + 1, True, wanted, origin)
        _refuse_data_above(list(rows.look(0, index + 1)), top.layout, wanted)
        return _past_further_headers(rows, top, wanted)

    for start, has_header in _likely_starts(rows, wanted, origin):
        top = _top(rows, start, has_header, wanted, origin)
        below = rows.look(start, HEAD_ROWS if origin.live else SAMPLE_ROWS)
        others = itertools.chain(rows.look(0, max(start - 1, 0)), below)
        if not has_header or _is_heading(top, others, wanted):
            break
    doubtful_row = top.first.number if top.first else None
    headings = list(top.layout.headings)
    if wanted.blind:
        # Were the guess wrong, this would be an outcome, so nothing may be compared with it.
        headings[top.layout.columns[0]] = ""
    layout = attrs.evolve(top.layout, doubtful_row=doubtful_row, headings=headings)
    return _past_further_headers(rows, attrs.evolve(top, layout=layout), wanted)


def named_header(rows: Lookahead[TableRow], wanted: Wanted) -> int | None:
    """The index of the row that holds the columns that were asked for by name."""
    for index, row in enumerate(rows.look(0, NAMED_HEAD_ROWS if wanted.names else 0)):
        if wanted.named_in(row.cells):
            # A title or a group heading may use the name too, just above the real header.
            # So may an outcome, just below it.
            below = None if wanted.names & wanted.codes.keys() else rows.get(index + 1)
            if not (below and wanted.named_in(below.cells) and _filled(below) > _filled(row)):
                return index
    return None


def refuse_summary(row: TableRow, top: TableTop, wanted: Wanted) -> None:
    """A total above or under the data would pass for an observation."""
    if (column := summary_label(row)) is None or top.typical is None:
        return
    cell, typical = row.cell(column), top.typical
    if column == top.layout.columns[0] and wanted.is_observation(cell):
        return
    # "Total" can also be a category, but not among identifiers or in a half-empty row.
    if re.search(r"\d", text_of(typical.cell(column))) or _filled(row) < _filled(typical) - 1:
        raise InputError(
            f"{shown(cell)} marks a summary row, which is not an observation",
            fix="delete the row, or move it to another sheet",
            where=top.layout.origin.at(row.number),
        )


def _top(
    rows: Lookahead[TableRow], start: int, has_header: bool, wanted: Wanted, origin: Origin
) -> TableTop:
    header, first = rows.get(start - 1) if has_header else None, rows.get(start)
    names = [text_of(cell) for cell in header.cells] if header else []
    if first and not header:
        names = [""] * len(first.cells)
    layout = lay_out(names, rows.look(start), wanted, origin)
    typical = first
    if first and summary_label(first) not in (None, layout.columns[0]):
        typical = rows.get(start + 1)
    return TableTop(layout, header, first, typical)


def _refuse_data_above(rows: list[TableRow], layout: Layout, wanted: Wanted) -> None:
    """Sorting a whole sheet moves its header down, and the rows above would pass for titles."""
    if len(rows) < 2:
        return
    above, header = rows[-2:]
    alike = above.number + 1 == header.number and _filled(above) == _filled(header)
    if wanted.blind:
        is_data = any(map(is_serial, beside(above, layout.columns[:1]).values()))
    else:
        is_data = wanted.is_observation(above.cell(layout.columns[0]))
    if alike and is_data:
        raise InputError(
            "the header stands below a row of data",
            fix="move it to the top, or put an empty row above it if what is above is not data",
            where=layout.origin.at(header.number),
        )


def _past_further_headers(rows: Lookahead[TableRow], top: TableTop, wanted: Wanted) -> TableTop:
    """The top, with its data starting under any further rows of the header."""
    if top.header is None or top.first is None:
        return top
    start = end = next(i for i, row in enumerate(rows.look()) if row is top.first)
    while end < start + _FURTHER_ROWS and is_further_header(rows, end, top.layout, wanted):
        end += 1
    if end == start:
        return top
    passed = [row.number for row in rows.look(start, end - start)]
    layout = attrs.evolve(top.layout, further_headers=passed)
    return TableTop(layout, top.header, rows.get(end), rows.get(end))


def _likely_starts(
    rows: Lookahead[TableRow], wanted: Wanted, origin: Origin
) -> Iterator[tuple[int, bool]]:
    """Where the data may start and whether a header is just above, the likeliest first."""
    if not origin.live and (index := _header_under_details(rows, wanted)):
        yield index + 1, True
    above: list[TableRow] = []
    data = None
    for index, row in enumerate(rows.look(0, HEAD_ROWS)):
        if wanted.is_data(row.cells) and not _only_looks_like_data(rows, index, wanted, origin):
            data = row
            break
        above.append(row)
    if data and len(data.cells) > 1 and all(len(row.cells) == 1 for row in above):
        yield len(above), False
        return

    # A title is narrower than the header, is a comment, or has an empty row under it.
    widest = max(map(_filled, above), default=0)
    full = [index for index, row in enumerate(above) if _filled(row) == widest]
    for index in reversed(full):
        previous = above[index - 1]
        gap = above[index].number > previous.number + 1 or not _filled(previous)
        if index == full[0] or gap or text_of(previous.cell(0)).startswith("# "):
            yield index + 1, True
    yield next((i for i, row in enumerate(above) if _filled(row) >= min(widest, 2)), 0), False


def _only_looks_like_data(
    rows: Lookahead[TableRow], index: int, wanted: Wanted, origin: Origin
) -> bool:
    """Whether this is a header such as `x,y` or pandas's `,0`, or a `""` under a title."""
    row, private = next(rows.look(index)), wanted.selection.private
    values = [fold(cell) for cell in row.cells]
    if values == [""]:
        below = rows.get(index + 1)
        return index > 0 and below is not None and not wanted.is_data(below.cells)
    if len(values) == 2 and not values[0] and not (private and wanted.position == 0):
        # In a private test, what goes for a 0 goes for every outcome.
        indexed = wanted.is_observation(row.cells[1]) if private else values[1] == "0"
        if indexed and (below := rows.get(index + 1)) and fold(below.cell(0)) == "0":
            return True
    words = [column for column, value in enumerate(values) if value in wanted.codes]
    if not words or wanted.blind:
        return False
    rest = list(beside(row, words).values())
    if any(map(readings, rest)):
        return False
    # Codes of the user's own may be spelt in any way, which must then make no difference.
    alike = private and not TRUTH.keys() <= wanted.codes.keys()
    if not rest and len(values) == 1:
        if alike or values[0] not in (("y", "n") if private else ("y",)):
            return False
    elif not alike and any(len(values[c]) > 1 or readings(values[c]) for c in words):
        return False
    if (below := rows.get(index + 1)) is None:
        return False
    # A letter is a name if the outcomes under it are digits or, in a private test, words too.
    under = [below.cell(column) for column in words]
    spelt_out = [len(fold(cell)) > 1 and fold(cell) in wanted.codes for cell in under]
    if not alike and (all(map(readings, under)) or (private and spelt_out[0])):
        return True
    # A name such as `id` has no digit where the row below has an identifier or a date.
    if not re.search(r"\d", "".join(map(fold, rest))) and any(
        fold(cell)
        and not (alike and not is_word(cell, wanted))
        and re.search(r"\d", text_of(below.cell(column)))
        for column, cell in beside(row, words).items()
    ):
        if alike:
            raise _name_or_outcome(row, words[0], wanted, origin)
        return True
    if not alike and spelt_out[0]:
        raise _name_or_outcome(row, words[0], wanted, origin)
    return False


def _header_under_details(rows: Lookahead[TableRow], wanted: Wanted) -> int | None:
    """A header set off from narrower rows, such as `Version,1`, that would pass for data."""
    head = list(rows.look(0, HEAD_ROWS))
    for index, row in enumerate(head[1:-1], 1):
        previous = head[index - 1]
        set_off = row.number > previous.number + 1 or len(row.cells) > len(previous.cells)
        wider = _filled(row) > max(map(_filled, head[:index]))
        if set_off and wider and not wanted.is_data(row.cells):
            return index
    return None


def _is_heading(top: TableTop, others: Iterable[TableRow], wanted: Wanted) -> bool:
    """Whether the word above the column is a name, and not its first value."""
    layout, header, first = top.layout, top.header, top.first
    if header is None or (first is None and not wanted.blind):
        return True
    column = layout.columns[0]
    pairs = [(header.cell(i), cell) for i, cell in beside(first or header, [column]).items()]
    if wanted.blind and any(_shape(a) == _shape(b) and is_serial(a) for a, b in pairs):
        return False
    # NA above a number is no name, though Na is.
    if any(readings(b) and (is_word(a, wanted) or a == "Na" or readings(a)) for a, b in pairs):
        return True
    heading = fold(layout.heading)
    if wanted.blind:
        if any(is_word(a, wanted) and not is_serial(a) and is_serial(b) for a, b in pairs):
            return True
        raise _name_or_outcome(header, column, wanted, layout.origin)
    if heading in wanted.missing or heading in UNCERTAIN:
        return False
    if not wanted.infers_failure:
        return True

    # Only the success value is known, so the word could be the failure value.
    other = False
    for row in others:
        value = fold(row.cell(column))
        if value == heading:
            return False
        if row.number > header.number:
            other = other or (value not in wanted.codes and value not in wanted.missing)
        if other and layout.origin.live:
            break
    if other:
        return True
    raise _name_or_outcome(header, column, wanted, layout.origin)


def _shape(cell: CellValue) -> str:
    return re.sub(r"\d+", "0", text_of(cell))


def _name_or_outcome(row: TableRow, column: int, wanted: Wanted, origin: Origin) -> InputError:
    spell = wanted.selection.spell
    return InputError(
        f"{shown(text_of(row.cell(column)))} could be the column's name or its first outcome",
        fix=f"if it is the name, give it with {spell(column='NAME')}; "
        f"if not, add {spell(header=False)}",
        where=origin.at(row.number),
    )


def _filled(row: TableRow) -> int:
    return sum(not is_blank(cell) for cell in row.cells)
