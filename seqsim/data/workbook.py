"""Reads the one sheet of an xlsx workbook that holds the data."""

import contextlib
import itertools
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from seqsim.data.cells import fold, is_blank, to_cell
from seqsim.data.columns import Wanted, listed, nearest
from seqsim.data.header import named_header, read_top, refuse_summary
from seqsim.data.table import SAMPLE_ROWS, Lookahead, Origin, Row, Table, gather
from seqsim.data.xlsx import error_cells, sheet_parts
from seqsim.model.errors import InputError, shown

# RuntimeError is zipfile's answer to encryption and to compression that it does not know.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)


def read_workbook(file: IO[bytes], wanted: Wanted, origin: Origin) -> Table:
    with _readable(origin):
        archive = zipfile.ZipFile(file)
        parts = sheet_parts(archive, origin)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)

        def sheet_origin(name: str) -> Origin:
            return Origin(f"{origin.name}, sheet {shown(name)}")

        sheets = {
            name: Lookahead(
                _rows(book, name, error_cells(archive, parts[name], sheet_origin(name)))
            )
            for name in _sheet_names(book, wanted, origin)
        }
        name = _only_sheet(sheets, wanted, origin)
    rows = sheets[name]
    top = read_top(rows, wanted, sheet_origin(name))

    def body() -> Iterator[Row]:
        for row in rows.drain():
            if top.first and row.number >= top.first.number:
                refuse_summary(row, top.first, top.layout.origin)
                yield row

    return Table(top.layout, gather(body(), top.layout.columns))


def _sheet_names(book: CalamineWorkbook, wanted: Wanted, origin: Origin) -> list[str]:
    """The sheet that was asked for, or else the visible ones."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    asked = wanted.selection.sheet
    if asked is None or not sheets:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    if asked in names:
        return [asked]
    if found := [name for name in names if fold(name) == fold(asked)]:
        return found
    names = nearest(asked, names)
    raise InputError(
        f"there is no sheet {shown(asked)}",
        fix=f"did you mean {wanted.selection.spell(sheet=names[0])}? "
        f"The sheets are {listed(names)}",
        where=origin.name,
    )


def _only_sheet(sheets: dict[str, Lookahead[Row]], wanted: Wanted, origin: Origin) -> str:
    def has_header(name: str) -> bool:
        return named_header(sheets[name], wanted) is not None

    def has_data(name: str) -> bool:
        return any(wanted.is_data(row.cells) for row in sheets[name].look(0, SAMPLE_ROWS))

    names = [name for name, rows in sheets.items() if rows.get(0)]
    if not names:
        raise origin.empty()
    # This sets sheets of notes aside.
    for test in (has_header, has_data):
        names = list(filter(test, names)) or names
    if len(names) > 1:
        raise InputError(
            f"several sheets could hold the observations: {listed(names)}",
            fix=f"choose one, such as {wanted.selection.spell(sheet=names[0])}",
            where=origin.name,
        )
    return names[0]


def _rows(book: CalamineWorkbook, name: str, errors: dict[int, dict[int, str]]) -> Iterator[Row]:
    sheet = book.get_sheet_by_name(name)
    # Calamine starts at the first row, but at the first column that is used.
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    stored = sheet.iter_rows() if sheet.start else iter(())
    width = max([sheet.end[1] if sheet.end else 0, *(max(row) for row in errors.values())]) + 1
    beyond = range(max(errors, default=0))
    for number, (values, _) in enumerate(itertools.zip_longest(stored, beyond), 1):
        cells = [*margin, *map(to_cell, values or ())]
        cells += [""] * (width - len(cells))
        for column, error in errors.get(number, {}).items():
            cells[column] = error
        if not all(map(is_blank, cells)):
            yield Row(number, cells)


@contextlib.contextmanager
def _readable(origin: Origin) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ParseError, ExpatError, CalamineError):
        raise InputError(
            "this workbook is damaged or incomplete",
            fix="open it in a spreadsheet and save it again",
            where=origin.name,
        ) from None
