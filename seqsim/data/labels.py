"""Tells rows of labels, such as a second header or a total, from rows of data."""

import re
from collections.abc import Sequence

from seqsim.data.cells import (
    UNCERTAIN,
    CellValue,
    fold,
    is_blank,
    is_heading_text,
    is_missing_code,
    readings,
    text_of,
)
from seqsim.data.coding import can_be_failure
from seqsim.data.columns import Wanted
from seqsim.data.table import (
    HEAD_ROWS,
    SAMPLE_ROWS,
    Layout,
    Lookahead,
    TableRow,
)

SUMMARY_LABELS = ("total", "totals", "subtotal", "grand total", "sum", "mean", "average")
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.:]\d").match
_SERIAL = re.compile(r"[\w#-]*\d[\w-]*").fullmatch


def summary_label(row: TableRow, layout: Layout, wanted: Wanted) -> int | None:
    """The column of a word such as Mean that is the row's first content, or of a Total that only
    outcomes precede."""
    leading, outcomes = True, layout.columns[: layout.outcomes]
    for column, cell in enumerate(row.cells):
        labelled = isinstance(cell, str) and cell.strip(" :").lower() in SUMMARY_LABELS
        if column in outcomes:
            if labelled and leading and not wanted.is_observation(cell):
                return column
            leading = leading and not wanted.is_filled(cell)
        elif not is_blank(cell):
            return column if labelled and (leading or "total" in str(cell).lower()) else None
    return None


def is_further_header(
    rows: Lookahead[TableRow], index: int, layout: Layout, wanted: Wanted
) -> bool:
    """Whether this row, just under the header, holds questions or units and no observation."""
    # With several metrics, the cells beside one outcome would be others.
    if (row := rows.get(index)) is None or layout.outcomes > 1:
        return False
    column = layout.columns[0]
    cell, others = row.cell(column), beside(row, [column])
    value = fold(cell)
    if any(map(is_serial, others.values())) or summary_label(row, layout, wanted) in others:
        return False
    if (wanted.is_observation(cell) or _is_figure(cell)) and not wanted.blind:
        return False
    named = value in wanted.codes or (wanted.blank and not value)
    if value and not named and (value == fold(layout.heading) or is_heading_text(value)):
        return True
    # With no failure value named, the cell may be an outcome or a heading.
    unsure = wanted.infers_failure and (named or can_be_failure(value, wanted.codes))
    if not unsure and value and not is_word(cell, wanted):
        return False
    if not others or (below := rows.get(index + 1)) is None:
        return False

    # Its words stand where the rows below have numbers, dates or serials, or it gives a unit.
    lower = [below, *rows.look(index + 2, 0 if layout.origin.live else 4)]
    lower[1:] = [each for each in lower[1:] if summary_label(each, layout, wanted) not in others]
    labels = any(
        is_word(word, wanted)
        and all((is_serial if " " in text_of(word) else _is_figure)(each.cell(i)) for each in lower)
        for i, word in beside(row, [column, *wanted.groups(layout)]).items()
    )
    unit = all(map(is_blank, others.values())) and not re.search(r"\d", value)
    if wanted.selection.binary:
        # A lone word, such as Response, above rows that have identifiers.
        unit = unit and bool(value) and not wanted.blind
        unit = unit and any(all(is_serial(each.cell(i)) for each in lower) for i in others)
    if not (labels or unit or text_of(below.cell(column)).startswith('{"')):
        return False
    if not unsure:
        return True
    if not wanted.blind:
        rest = rows.look(index + 1, HEAD_ROWS if layout.origin.live else SAMPLE_ROWS)
        for later in (fold(each.cell(column)) for each in rest):
            if later not in wanted.codes and can_be_failure(later, wanted.codes):
                return later != value
    raise layout.origin.error(
        "this row could be a second row of the header, or the first of the data",
        f"name the value that counts as 0 with {wanted.selection.spell(failure=['VALUE'])}",
        row.number,
    )


def beside(row: TableRow, columns: Sequence[int]) -> dict[int, CellValue]:
    """The row's cells in the other columns, by position."""
    return {index: cell for index, cell in enumerate(row.cells) if index not in columns}


def _is_figure(cell: CellValue) -> bool:
    return bool(readings(cell) or _DATE_OR_TIME(text_of(cell)))


def is_serial(cell: CellValue) -> bool:
    """Whether this is a number, a date, or a label such as P07."""
    return _is_figure(cell) or bool(_SERIAL(text_of(cell)))


def is_word(cell: CellValue, wanted: Wanted) -> bool:
    """Whether this could be a heading: neither a figure nor a way to write "not known"."""
    value = fold(cell)
    unknown = value in wanted.missing or value in UNCERTAIN or is_missing_code(value)
    # NA is no name, though Na is, for sodium.
    return cell == "Na" or not (unknown or _is_figure(cell))
