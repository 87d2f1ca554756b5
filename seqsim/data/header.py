"""Tells the titles, the header and the data apart, in text and in worksheets."""

import itertools
import re
from collections.abc import Iterable, Iterator

import attrs

from seqsim.data.cells import UNCERTAIN, fold, is_blank, readings, text_of
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.table import HEAD_ROWS, SAMPLE_ROWS, Layout, Lookahead, Origin, Row
from seqsim.model.errors import InputError, shown

SUMMARY_LABELS = ("total", "totals", "subtotal", "grand total", "sum", "mean", "average")


@attrs.frozen
class Top:
    """The top of a table. Either row may be absent, but not both."""

    layout: Layout
    header: Row | None
    first: Row | None


def read_top(rows: Lookahead[Row], wanted: Wanted, origin: Origin) -> Top:
    """`rows` holds no empty row."""
    if rows.get(0) is None:
        raise origin.empty()
    stated = wanted.selection.header
    if stated is not None:
        return _top(rows, int(stated), stated, wanted, origin)
    if (index := named_header(rows, wanted)) is not None:
        top = _top(rows, index + 1, True, wanted, origin)
        _refuse_data_above(list(rows.look(0, index + 1)), top.layout, wanted)
        return top

    for start, has_header in _likely_starts(rows, wanted, origin):
        top = _top(rows, start, has_header, wanted, origin)
        below = rows.look(start, HEAD_ROWS if origin.live else SAMPLE_ROWS)
        others = itertools.chain(rows.look(0, max(start - 1, 0)), below)
        if not has_header or _is_heading(top, others, wanted):
            break
    doubtful_row = top.first.number if top.first else None
    return attrs.evolve(top, layout=attrs.evolve(top.layout, doubtful_row=doubtful_row))


def named_header(rows: Lookahead[Row], wanted: Wanted) -> int | None:
    """The index of the row that holds the columns that were asked for by name."""
    for index, row in enumerate(rows.look(0, HEAD_ROWS if wanted.names else 0)):
        if wanted.named_in(row.cells):
            # A title or a group heading may use the name too, just above the real header.
            below = rows.get(index + 1)
            if not (below and wanted.named_in(below.cells) and _filled(below) > _filled(row)):
                return index
    return None


def refuse_summary(row: Row, first: Row, origin: Origin) -> None:
    """A total under the data would pass for an observation."""
    for column, cell in enumerate(row.cells):
        if is_blank(cell):
            continue
        if not isinstance(cell, str) or cell.strip(" :").lower() not in SUMMARY_LABELS:
            return
        # "Total" can also be a category, but not among identifiers or in a half-empty row.
        if re.search(r"\d", text_of(first.cell(column))) or _filled(row) < _filled(first) - 1:
            raise InputError(
                f"{shown(cell)} marks a summary row, which is not an observation",
                fix="delete the row, or move it to another sheet",
                where=origin.at(row.number),
            )
        return


def _top(rows: Lookahead[Row], start: int, has_header: bool, wanted: Wanted, origin: Origin) -> Top:
    header, first = rows.get(start - 1) if has_header else None, rows.get(start)
    names = [text_of(cell) for cell in header.cells] if header else []
    if first and not header:
        names = [""] * len(first.cells)
    return Top(lay_out(names, rows.look(start), wanted, origin), header, first)


def _refuse_data_above(rows: list[Row], layout: Layout, wanted: Wanted) -> None:
    """Sorting a whole sheet moves its header down, and the rows above would pass for titles."""
    if len(rows) < 2:
        return
    above, header = rows[-2:]
    alike = above.number + 1 == header.number and _filled(above) == _filled(header)
    if alike and wanted.is_observation(above.cell(layout.columns[0])):
        raise InputError(
            "the header stands below a row of data",
            fix="move it to the top, or put an empty row above it if what is above is not data",
            where=layout.origin.at(header.number),
        )


def _likely_starts(
    rows: Lookahead[Row], wanted: Wanted, origin: Origin
) -> Iterator[tuple[int, bool]]:
    """Where the data may start and whether a header is just above, the likeliest first."""
    if not origin.live and (index := _header_under_details(rows, wanted)):
        yield index + 1, True
    above: list[Row] = []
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


def _only_looks_like_data(rows: Lookahead[Row], index: int, wanted: Wanted, origin: Origin) -> bool:
    """Whether this is a header such as `x,y` or pandas's `,0`, or a `""` under a title."""
    row = next(rows.look(index))
    values = [fold(cell) for cell in row.cells]
    if values == [""]:
        below = rows.get(index + 1)
        return index > 0 and below is not None and not wanted.is_data(below.cells)
    if values == ["", "0"]:
        below = rows.get(index + 1)
        return below is not None and fold(below.cell(0)) == "0"
    words = [column for column, value in enumerate(values) if value in wanted.codes]
    if not words or any(map(readings, values)):
        return False
    if len(values) == 1 and values != ["y"]:
        return False
    if len(values) > 1 and any(len(values[column]) > 1 for column in words):
        return False
    below = rows.get(index + 1)
    if below is None:
        return False
    if all(readings(below.cell(column)) for column in words):
        return True
    # A name such as `id` has no digit where the row below has an identifier or a date.
    if not re.search(r"\d", "".join(values)) and any(
        value and re.search(r"\d", text_of(below.cell(column)))
        for column, value in enumerate(values)
        if column not in words
    ):
        return True
    under = fold(below.cell(words[0]))
    if len(under) > 1 and under in wanted.codes:
        raise _name_or_outcome(text_of(row.cell(words[0])).strip(), row, wanted, origin)
    return False


def _header_under_details(rows: Lookahead[Row], wanted: Wanted) -> int | None:
    """A header set off from narrower rows, such as `Version,1`, that would pass for data."""
    head = list(rows.look(0, HEAD_ROWS))
    for index, row in enumerate(head[1:-1], 1):
        previous = head[index - 1]
        set_off = row.number > previous.number + 1 or len(row.cells) > len(previous.cells)
        wider = _filled(row) > max(map(_filled, head[:index]))
        if set_off and wider and not wanted.is_data(row.cells):
            return index
    return None


def _is_heading(top: Top, others: Iterable[Row], wanted: Wanted) -> bool:
    """Whether the word above the column is a name, and not its first value."""
    layout, header, first = top.layout, top.header, top.first
    if header is None or first is None:
        return True
    column = layout.columns[0]
    if any(
        readings(cell) and not is_blank(header.cell(index))
        for index, cell in enumerate(first.cells)
        if index != column
    ):
        return True
    heading = fold(layout.heading)
    if heading in wanted.missing or heading in UNCERTAIN:
        return False
    if not wanted.selection.binary or False in wanted.codes.values():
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
    raise _name_or_outcome(layout.heading, header, wanted, layout.origin)


def _name_or_outcome(word: str, row: Row, wanted: Wanted, origin: Origin) -> InputError:
    spell = wanted.selection.spell
    return InputError(
        f"{shown(word)} could be the column's name or its first outcome",
        fix=f"add {spell(column=word)} if it is the name, or else {spell(header=False)}",
        where=origin.at(row.number),
    )


def _filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row.cells)
