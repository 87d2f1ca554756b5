"""Tells the titles, the header and the data apart, in text and in worksheets.

In a private test, no rule here may treat two valid outcomes differently: see `Wanted`.
"""

import itertools
import re
from collections.abc import Iterable, Iterator

import attrs

from seqsim.data.cells import UNCERTAIN, CellValue, fold, is_blank, is_letter, readings, text_of
from seqsim.data.coding import name_or_no_header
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
_DIGIT = re.compile(r"\d").search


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
    if wanted.hides_blanks:
        rows = _without_lone_outcomes(rows, wanted)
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
    top_cell = fold(row.cell(top.layout.columns[0])) if (row := top.header or top.first) else ""
    one_spelling = wanted.letters and wanted.selection.private and is_letter(top_cell)
    layout = attrs.evolve(
        top.layout,
        doubtful_row=doubtful_row,
        headings=headings,
        one_spelling=one_spelling and top_cell in wanted.codes,
    )
    return _past_further_headers(rows, attrs.evolve(top, layout=layout), wanted)


def named_header(rows: Lookahead[TableRow], wanted: Wanted) -> int | None:
    """The index of the row that holds the columns that were asked for by name."""
    for index, row in enumerate(rows.look(0, NAMED_HEAD_ROWS if wanted.names else 0)):
        if wanted.named_in(row.cells):
            # A title or a group heading may use the name too, just above the real header.
            # So may an outcome, just below it.
            below = None if wanted.names & wanted.codes.keys() else rows.get(index + 1)
            if not (
                below and wanted.named_in(below.cells) and wanted.filled(below) > wanted.filled(row)
            ):
                return index
    return None


def refuse_summary(row: TableRow, top: TableTop, wanted: Wanted) -> None:
    """A total above or under the data would pass for an observation."""
    if (column := summary_label(row, top.layout, wanted)) is None or top.typical is None:
        return
    cell, typical = row.cell(column), top.typical
    figures = bool(_DIGIT(text_of(typical.cell(column))))
    outcomes = top.layout.columns[: top.layout.outcomes]
    if column in outcomes:
        # Whether the first outcome is written 1 or yes must make no difference.
        figures &= not (wanted.selection.private and (wanted.codes or wanted.is_filled("")))
    elif is_blank(typical.cell(column)):
        # The label stands to the side, and the row lacks the date or number that others have.
        figures = any(i < column and is_serial(c) for i, c in beside(typical, outcomes).items())
    # "Total" can also be a category, but not among identifiers or in a half-empty row.
    if figures or wanted.filled(row) < wanted.filled(typical) - 1:
        raise top.layout.origin.error(
            f"{shown(cell)} marks a summary row, which is not an observation",
            "delete the row, or move it to another sheet",
            row.number,
        )


def _without_lone_outcomes(rows: Lookahead[TableRow], wanted: Wanted) -> Lookahead[TableRow]:
    """A row with nothing but outcomes would be empty if they were blank, so it shapes nothing."""
    if (index := named_header(rows, wanted)) is None:
        return rows
    header = next(rows.look(index))
    if len(header.cells) == 1:  # It is about to be refused.
        return rows
    outcomes = wanted.outcomes_in(header.cells)
    below = (
        row
        for row in rows.look(index + 1)
        if not all(map(is_blank, beside(row, outcomes).values()))
    )
    return Lookahead(itertools.chain(rows.look(0, index + 1), below))


def _top(
    rows: Lookahead[TableRow], start: int, has_header: bool, wanted: Wanted, origin: Origin
) -> TableTop:
    header, first = rows.get(start - 1) if has_header else None, rows.get(start)
    names = [text_of(cell) for cell in header.cells] if header else []
    if first and not header:
        names = [""] * len(first.cells)
    layout = lay_out(names, rows.look(start), wanted, origin)
    if wanted.hides_blanks:
        columns = list(layout.columns)
        # Two named columns will do. One may well be missing from a row that has other content.
        if len(columns) - layout.outcomes < 2:
            columns += [index for index in range(len(names)) if index not in columns]
        witnesses = range(layout.outcomes, len(columns))
        layout = attrs.evolve(layout, columns=columns, witnesses=witnesses)
    typical = first
    if first and summary_label(first, layout, wanted) not in (
        None,
        *layout.columns[: layout.outcomes],
    ):
        typical = rows.get(start + 1)
    return TableTop(layout, header, first, typical)


def _refuse_data_above(rows: list[TableRow], layout: Layout, wanted: Wanted) -> None:
    """Sorting a whole sheet moves its header down, and the rows above would pass for titles."""
    if len(rows) < 2:
        return
    above, header = rows[-2:]
    alike = above.number + 1 == header.number and wanted.filled(above) == wanted.filled(header)
    if wanted.blind:
        is_data = any(map(is_serial, beside(above, layout.columns[:1]).values()))
    else:
        is_data = wanted.is_observation(above.cell(layout.columns[0]))
    if alike and is_data:
        raise layout.origin.error(
            "the header stands below a row of data",
            "move it to the top, or put an empty row above it if what is above is not data",
            header.number,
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
    widest = max(map(wanted.filled, above), default=0)
    full = [index for index, row in enumerate(above) if wanted.filled(row) == widest]
    for index in reversed(full):
        previous = above[index - 1]
        gap = above[index].number > previous.number + 1 or not wanted.filled(previous)
        if index == full[0] or gap or text_of(previous.cell(0)).startswith("# "):
            yield index + 1, True
    yield next((i for i, row in enumerate(above) if wanted.filled(row) >= min(widest, 2)), 0), False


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
    return not wanted.blind and _codes_are_names(row, rows.look(index + 1, 1), wanted, origin)


def _codes_are_names(
    row: TableRow, next_row: Iterator[TableRow], wanted: Wanted, origin: Origin
) -> bool:
    """Whether the outcomes that this row seems to hold, such as the y of `id,y`, are headings."""
    private = wanted.selection.private
    codes = {i: fold(cell) for i, cell in enumerate(row.cells) if fold(cell) in wanted.codes}
    rest = beside(row, list(codes))
    # Codes of the user's own may be spelt in any way, which must then make no difference.
    alike = private and not wanted.letters
    if not codes or any(map(readings, rest.values())):
        return False
    if not alike and not all(map(is_letter, codes.values())):
        return False
    if len(row.cells) == 1 and (alike or not (private or codes[0] == "y")):
        return False
    if (below := next(next_row, None)) is None:
        return False
    pairs = [(cell, below.cell(column)) for column, cell in rest.items()]
    if any(_same_series(*pair) for pair in pairs):
        return False
    # A name such as `id` has no digit where the row below has an identifier or a date.
    named = not any(_DIGIT(text_of(cell)) for cell in rest.values()) and any(
        is_word(cell, wanted) and _DIGIT(text_of(under)) for cell, under in pairs
    )
    under = [fold(below.cell(column)) for column in codes]
    spelt_out = len(under[0]) > 1 and under[0] in wanted.codes
    # A letter is a name if the outcomes under it are digits or, in a private test, words too.
    if not alike and (named or all(map(readings, under)) or (private and spelt_out)):
        return True
    if named if alike else spelt_out:
        raise _name_or_outcome(row, min(codes), wanted, origin)
    return False


def _header_under_details(rows: Lookahead[TableRow], wanted: Wanted) -> int | None:
    """A header set off from narrower rows, such as `Version,1`, that would pass for data."""
    head = list(rows.look(0, HEAD_ROWS))
    for index, row in enumerate(head[1:-1], 1):
        previous = head[index - 1]
        set_off = row.number > previous.number + 1 or len(row.cells) > len(previous.cells)
        wider = wanted.filled(row) > max(map(wanted.filled, head[:index]))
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
    if wanted.blind and any(_same_series(*pair) for pair in pairs):
        return False
    if any(readings(b) and (is_word(a, wanted) or readings(a)) for a, b in pairs):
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


def _same_series(a: CellValue, b: CellValue) -> bool:
    """Whether these are alike as P07 and P08 are, or as two dates."""
    return is_serial(a) and re.sub(r"\d+", "0", text_of(a)) == re.sub(r"\d+", "0", text_of(b))


def _name_or_outcome(row: TableRow, column: int, wanted: Wanted, origin: Origin) -> InputError:
    return origin.error(
        f"{shown(text_of(row.cell(column)))} could be the column's name or its first outcome",
        name_or_no_header(wanted.selection),
        row.number,
    )
