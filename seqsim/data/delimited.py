"""Reads CSV, TSV, space-separated tables and one value a line."""

import itertools
import re
from collections.abc import Generator, Iterable, Iterator

import attrs

from seqsim.data.cells import fold, is_blank, readings
from seqsim.data.coding import name_the_mark
from seqsim.data.columns import Wanted
from seqsim.data.header import TableTop, read_top, refuse_summary
from seqsim.data.sniffing import NO_DELIMITER, SPACES, Delimiter, find_delimiter
from seqsim.data.splitting import DELIMITERS, PADDING, Splitter, single_spaced
from seqsim.data.table import Lookahead, OpenTable, Origin, RowBatch, TableRow, gather
from seqsim.model.errors import InputError

# Arrow takes as long to import as this many rows take to split without it.
BULK_AFTER_ROWS = 20_000
# A smaller block, such as a line from a live feed, is quicker to split than to hand over.
BULK_BLOCK_SIZE = 8192

# Not #N/A, nor an order number such as #1001.
_COMMENT = re.compile(r'"?#(\s|$|[-=*#]|\w+ ?[:=])').match
_ANY_DELIMITER = re.compile(f'[{DELIMITERS}"]').split
# As far as a comma that is outside quotation marks and may be part of a number.
_BARE_COMMA = re.compile(rb'(?m)^(?:[^"\n]|"[^"\n]*")*?(?:\d,|,\d)').search


def lines_of(blocks: Iterable[bytes]) -> Iterator[str]:
    for block in blocks:
        yield from block.decode().split("\n")[:-1]


def read_delimited(blocks: Lookahead[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    # Excel's way to declare the delimiter.
    declared = re.fullmatch(
        r'"?sep=([\t -!#-~])"?[\t ,;]*', next(lines_of(blocks.look()), ""), re.IGNORECASE
    )
    start = _past_comments(blocks, 2 if declared else 1, wanted)
    if declared and wanted.selection.delimiter is None:
        found = Delimiter(declared[1])
    else:
        found = find_delimiter(lines_of(_from_line(blocks.look(), start)), wanted, origin)
    if (delimiter := found.mark) == SPACES:
        blocks, delimiter = Lookahead(map(single_spaced, blocks.drain())), " "
    rows = Splitter(delimiter, origin, start).rows(_from_line(blocks.look(), start))
    top = read_top(Lookahead(_with_row_names(Lookahead(rows), blocks, wanted)), wanted, origin)
    layout = attrs.evolve(top.layout, delimiter=delimiter)
    if top.first is None:
        return OpenTable(layout, iter(()))
    body = _Body(top, top.first, delimiter, wanted)
    rest = _from_line(blocks.drain(), top.first.number)
    if found.commas_in_doubt and wanted.selection.private:
        rest = body.without_bare_commas(rest)
    return OpenTable(layout, body.batches(rest))


def _past_comments(blocks: Lookahead[bytes], start: int, wanted: Wanted) -> int:
    """The line after any opening comments, or the last of them if that may be the header."""
    last, comment = None, ""
    for number, line in enumerate(lines_of(_from_line(blocks.look(), start)), start):
        if _COMMENT(line) and fold(line) not in wanted.codes:
            last, comment = number, line
        elif line.strip(PADDING):
            break
    if last is None:
        return start
    stated, cells = wanted.selection.header, _ANY_DELIMITER(comment)
    if wanted.names or stated is False:
        heads = stated is not False and wanted.named_in(cells)
    elif stated:
        # The next line is data, whichever way it is split and whatever its outcome.
        whole = wanted.is_observation(line) or all(map(readings, line.split()))
        heads = wanted.infers_failure or whole or wanted.is_data(_ANY_DELIMITER(line))
    else:
        heads = not wanted.is_data(cells)
    return last if heads else last + 1


def _with_row_names(
    rows: Lookahead[TableRow], blocks: Lookahead[bytes], wanted: Wanted
) -> Iterator[TableRow]:
    """The rows, with a blank heading for the row names that R writes without one."""
    header = rows.get(0)
    if header and wanted.named_in(header.cells) and (first := rows.get(1)):
        wider = len(first.cells) == len(header.cells) + 1 and wanted.is_filled(first.cells[-1])
        # R quotes them or, if told not to, they count up, as a private test's outcomes might.
        lines = itertools.islice(lines_of(_from_line(blocks.look(), header.number)), 2)
        names = (row.cells[0] for row in rows.look(1, 3))
        if wider and (
            all(line.startswith('"') for line in lines)
            or (
                list(names) == ["1", "2", "3"]
                and not (wanted.selection.private and wanted.is_observation("3"))
            )
        ):
            return itertools.chain([TableRow(header.number, ["", *header.cells])], rows.look(1))
    return rows.look()


def _from_line(blocks: Iterable[bytes], number: int) -> Iterator[bytes]:
    skip = number - 1
    for block in blocks:
        if skip:
            *skipped, block = block.split(b"\n", skip)
            skip -= len(skipped)
        if block:
            yield block


class _Body:
    """The rows under the header, each checked against the table's shape."""

    def __init__(self, top: TableTop, first: TableRow, delimiter: str, wanted: Wanted) -> None:
        self._top, self._origin = top, top.layout.origin
        self._first, self._wanted = first, wanted
        self._splitter = Splitter(delimiter, self._origin, first.number)
        self._model = top.header or first
        self._width = len(self._model.cells)
        # Some programs end the header, or every other row, with a delimiter.
        used = max((i + 1 for i, c in enumerate(self._model.cells) if not is_blank(c)), default=1)
        self._widths = {self._width, used} if top.header else {self._width}
        if len(first.cells) > self._width and all(map(is_blank, first.cells[self._width :])):
            self._widths.add(len(first.cells))

    def batches(self, blocks: Iterable[bytes]) -> Iterator[RowBatch]:
        splitter = self._splitter
        for block in blocks:
            to_go = BULK_AFTER_ROWS - splitter.number
            # A block as large as this is likely to be followed by more.
            large = to_go < 0 or len(block) > 40 * BULK_AFTER_ROWS or block.count(b"\n") > to_go
            if len(block) > BULK_BLOCK_SIZE and large:
                # Finish a quoted cell that the last block left open.
                while splitter.inside_quotes and block:
                    line, _, block = block.partition(b"\n")
                    yield from self._one_by_one(line + b"\n")
                block = yield from self._in_bulk(block)
            yield from self._one_by_one(block)
        splitter.close()

    def without_bare_commas(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The blocks, as far as a row that `Delimiter.commas_in_doubt` rules out."""
        for block in blocks:
            if b"," in block and (found := _BARE_COMMA(block)):
                yield block[: found.start()]
                selection = self._wanted.selection
                raise self._origin.error(
                    "this comma could be part of a number or separate two cells, and a private "
                    "test cannot look at the other outcomes to tell",
                    f"give the column's heading with {selection.spell(column='NAME')}. If it "
                    f"has none, add one, or {name_the_mark(selection)}",
                    self._splitter.number,
                )
            yield block

    def _in_bulk(self, block: bytes) -> Generator[RowBatch, None, bytes]:
        """Gives what Arrow is sure to read as the splitter would, and returns the rest."""
        from seqsim.data.bulk import split_in_bulk

        splitter = self._splitter
        count = len(self._first.cells)
        spare = range(self._width, count)
        columns = self._top.layout.columns_from(splitter.number)
        bulk = split_in_bulk(block, splitter.delimiter, count, columns, spare)
        if bulk is None or count not in self._widths:
            return block
        try:
            for text in bulk.unusual:
                for row in Splitter(splitter.delimiter, self._origin).feed(text):
                    self._check(row)
        except InputError:
            return block
        yield RowBatch(bulk.lines + splitter.number, bulk.columns)
        splitter.number += bulk.line_count
        return bulk.rest

    def _one_by_one(self, block: bytes) -> Iterator[RowBatch]:
        columns = self._top.layout.columns_from(self._splitter.number)
        return gather(map(self._check, self._splitter.feed(block)), columns)

    def _check(self, row: TableRow) -> TableRow:
        refuse_summary(row, self._top, self._wanted)
        count = len(row.cells)
        if count not in self._widths or (count > self._width and self._spills(row)):
            raise self._origin.error(
                f"this row has {count} {'cell' if count == 1 else 'cells'}, "
                f"but row {self._model.number} has {self._width}",
                "give each column a heading and a cell in each row, put quotation marks round "
                f"a cell that holds {self._splitter.delimiter!r}, and delete any notes below",
                row.number,
            )
        for cell in row.cells:
            if isinstance(cell, str) and "\n" in cell:
                self._refuse_swallowed_rows(row)
        return row

    def _spills(self, row: TableRow) -> bool:
        return not all(map(is_blank, row.cells[self._width :]))

    def _refuse_swallowed_rows(self, row: TableRow) -> None:
        """Two stray quotation marks, such as ditto marks, make one valid cell of several rows."""
        delimiter = self._splitter.delimiter
        # Only a cell that spans lines can have swallowed delimiters. An outcome's are its own.
        cells = [
            str(c).replace(delimiter, NO_DELIMITER) if "\n" in str(c) else c for c in row.cells
        ]
        lines = NO_DELIMITER.join(map(str, cells)).split("\n")
        apart = [TableRow(0, line.split(NO_DELIMITER)) for line in lines]
        if all(
            len(line.cells) in self._widths
            and self._wanted.is_observation(line.cell(self._top.layout.columns[0]))
            for line in apart
        ):
            raise self._origin.error(
                f"a quotation mark joins {len(lines)} rows into one",
                "remove the stray quotation marks",
                row.number,
            )
