"""Reads the one sheet of an xlsx, xls, xlsb or ods workbook that holds the data."""

import contextlib
import itertools
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import IO
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from seqsim.data.cells import CellValue, fold, is_blank, to_cell
from seqsim.data.columns import Wanted, choose, quoted_list
from seqsim.data.header import named_header, read_top, refuse_summary
from seqsim.data.table import SAMPLE_ROWS, Lookahead, OpenTable, Origin, TableRow, gather
from seqsim.data.xlsx import check_archive, error_cells, sheet_parts, without_styles
from seqsim.model.errors import InputError, shown

# RuntimeError is zipfile's answer to encryption and to compression that it does not know.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    OverflowError,
    RuntimeError,
    ParseError,
    ExpatError,
    CalamineError,
)


def read_workbook(file: IO[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    with _readable(origin):
        archive = zipfile.ZipFile(file) if file.read(2) == b"PK" else None
        if archive:
            check_archive(archive, origin)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: _Sheet(book, archive, name, Origin(f"{origin.name}, sheet {shown(name)}"))
            for name in _sheet_names(book, wanted, origin)
        }
    sheet = sheets[_only_sheet({name: sheets[name].rows for name in sheets}, wanted, origin)]
    top = read_top(sheet.rows, wanted, sheet.origin)
    outcomes = set(top.layout.columns[: top.layout.outcomes])

    def body() -> Iterator[TableRow]:
        for row in sheet.rows.drain():
            if top.first and row.number >= top.first.number:
                refuse_summary(row, top, wanted)
                if spanned := outcomes.intersection(sheet.merged.get(row.number, ())):
                    # One outcome must not count once for each row that it spans.
                    cells = ["" if i in spanned else cell for i, cell in enumerate(row.cells)]
                    row = TableRow(row.number, cells)
                yield row

    return OpenTable(top.layout, gather(body(), top.layout.columns_from(1)))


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
    fix = choose(asked, names, lambda name: wanted.selection.spell(sheet=name), "NAME")
    raise origin.error(f"there is no sheet {shown(asked)}", fix)


def _only_sheet(sheets: dict[str, Lookahead[TableRow]], wanted: Wanted, origin: Origin) -> str:
    def has_header(name: str) -> bool:
        return named_header(sheets[name], wanted) is not None

    def has_data(name: str) -> bool:
        rows, outcomes = sheets[name], []
        if wanted.blind or wanted.hides_blanks:
            # A sheet that starts with the header may hold nothing but outcomes.
            if not (index := named_header(rows, wanted)):
                return True
            outcomes = wanted.outcomes_in(next(rows.look(index)).cells)
        return any(wanted.is_data(row.cells, outcomes) for row in rows.look(0, SAMPLE_ROWS))

    names = [name for name, rows in sheets.items() if rows.get(0)]
    if not names:
        raise origin.empty()
    # This sets sheets of notes aside.
    for test in (has_header, has_data):
        names = list(filter(test, names)) or names
    if len(names) > 1:
        raise origin.error(
            f"several sheets could hold the observations: {quoted_list(names)}",
            f"choose one with {wanted.selection.spell(sheet='NAME')}",
        )
    return names[0]


class _Sheet:
    """A worksheet's rows that are not empty, read when they are first asked for."""

    def __init__(
        self, book: CalamineWorkbook, archive: zipfile.ZipFile | None, name: str, origin: Origin
    ) -> None:
        self._book, self._archive, self._name, self.origin = book, archive, name, origin
        # The columns of each row that a merged cell reaches from above.
        self.merged: dict[int, list[int]] = {}
        self.rows = Lookahead(self._rows())

    def _rows(self) -> Iterator[TableRow]:
        with _readable(self.origin):
            errors = {}
            if self._archive and (parts := sheet_parts(self._archive)):
                errors = error_cells(self._archive, parts[self._name], self.origin)
            sheet = self._book.get_sheet_by_name(self._name)
            last_row, last_column = sheet.end or (0, 0)
            for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
                for number in range(top + 2, min(bottom, last_row) + 2):
                    self.merged.setdefault(number, []).append(column)
            width = max([last_column, *(max(row) for row in errors.values())]) + 1
            stored = itertools.zip_longest(self._stored(sheet), range(max(errors, default=0)))
            above: list[CellValue] = [""] * width
            for number, (values, _) in enumerate(stored, 1):
                cells = list(map(to_cell, values or ()))
                cells += [""] * (width - len(cells))
                for column, error in errors.get(number, {}).items():
                    cells[column] = error
                empty = all(map(is_blank, cells))
                for column in self.merged.pop(number, ()):
                    if column < width and is_blank(cells[column]):
                        cells[column] = above[column]
                        self.merged.setdefault(number, []).append(column)
                above = cells
                if not empty:
                    yield TableRow(number, cells)

    def _stored(self, sheet: CalamineSheet) -> Iterator[Sequence[object]]:
        if sheet.start is None or sheet.end is None:
            return
        # Calamine starts at the first row, but at the first column that is used.
        margin, rows, plain = [""] * sheet.start[1], sheet.iter_rows(), None
        for index in range(sheet.end[0] + 1):
            try:
                yield [*margin, *next(rows, ())]
            except (OverflowError, ValueError):
                # A date or a duration that Python cannot hold costs the whole row, which is
                # therefore taken from a copy that has none.
                if self._archive is None:
                    raise
                if plain is None:
                    copy = CalamineWorkbook.from_filelike(without_styles(self._archive))
                    plain = copy.get_sheet_by_name(self._name).to_python(skip_empty_area=False)
                yield plain[index]


@contextlib.contextmanager
def _readable(origin: Origin) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine has a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise origin.error(
            "this workbook is damaged, incomplete or locked with a password",
            "open it in a spreadsheet and save it again, with no password",
        ) from None
