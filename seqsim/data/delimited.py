"""Reads CSV, TSV and one value a line."""

import re
from collections.abc import Generator, Iterable, Iterator

import attrs

from seqsim.data.cells import is_blank
from seqsim.data.columns import Wanted
from seqsim.data.header import Top, read_top, refuse_summary
from seqsim.data.splitting import Splitter, find_delimiter
from seqsim.data.table import Batch, Lookahead, Origin, Row, Table, gather
from seqsim.model.errors import InputError

# Arrow takes as long to import as this many rows take to split without it.
BULK_AFTER_ROWS = 20_000
# A smaller block, such as a line from a live feed, is quicker to split than to hand over.
BULK_BLOCK_SIZE = 8192


def lines_of(blocks: Iterable[bytes]) -> Iterator[str]:
    for block in blocks:
        yield from block.decode().split("\n")[:-1]


def read_delimited(blocks: Lookahead[bytes], wanted: Wanted, origin: Origin) -> Table:
    # Excel's way to declare the delimiter.
    declared = re.fullmatch(
        r'"?sep=([\t -!#-~])"?[\t ,;]*', next(lines_of(blocks.look()), ""), re.IGNORECASE
    )
    start = 2 if declared else 1
    if declared and wanted.selection.delimiter is None:
        delimiter = declared[1]
    else:
        delimiter = find_delimiter(lines_of(_from_line(blocks.look(), start)), wanted, origin)
    rows = Splitter(delimiter, origin, start).rows(_from_line(blocks.look(), start))
    top = read_top(Lookahead(rows), wanted, origin)
    layout = attrs.evolve(top.layout, semicolons=delimiter == ";")
    if top.first is None:
        return Table(layout, iter(()))
    body = _Body(top, top.first, delimiter, wanted)
    return Table(layout, body.batches(_from_line(blocks.drain(), top.first.number)))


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

    def __init__(self, top: Top, first: Row, delimiter: str, wanted: Wanted) -> None:
        self._origin, self._columns = top.layout.origin, top.layout.columns
        self._first, self._wanted = first, wanted
        self._splitter = Splitter(delimiter, self._origin, first.number)
        self._model = top.header or first
        self._width = len(self._model.cells)
        # Some programs end the header, or every other row, with a delimiter.
        used = max((i + 1 for i, c in enumerate(self._model.cells) if not is_blank(c)), default=1)
        self._widths = {self._width, used} if top.header else {self._width}
        if len(first.cells) > self._width and all(map(is_blank, first.cells[self._width :])):
            self._widths.add(len(first.cells))

    def batches(self, blocks: Iterable[bytes]) -> Iterator[Batch]:
        splitter = self._splitter
        for block in blocks:
            if splitter.number > BULK_AFTER_ROWS and len(block) > BULK_BLOCK_SIZE:
                # Finish a quoted cell that the last block left open.
                while splitter.inside_quotes and block:
                    line, _, block = block.partition(b"\n")
                    yield from self._one_by_one(line + b"\n")
                block = yield from self._in_bulk(block)
            yield from self._one_by_one(block)
        splitter.close()

    def _in_bulk(self, block: bytes) -> Generator[Batch, None, bytes]:
        """Gives what Arrow is sure to read as the splitter would, and returns the rest."""
        from seqsim.data.bulk import split_in_bulk

        splitter = self._splitter
        count = len(self._first.cells)
        spare = range(self._width, count)
        bulk = split_in_bulk(block, splitter.delimiter, count, self._columns, spare)
        if bulk is None or count not in self._widths:
            return block
        try:
            for text in bulk.unusual:
                for row in Splitter(splitter.delimiter, self._origin).feed(text):
                    self._check(row)
        except InputError:
            return block
        yield Batch(bulk.lines + splitter.number, bulk.columns)
        splitter.number += bulk.line_count
        return bulk.rest

    def _one_by_one(self, block: bytes) -> Iterator[Batch]:
        return gather(map(self._check, self._splitter.feed(block)), self._columns)

    def _check(self, row: Row) -> Row:
        refuse_summary(row, self._first, self._origin)
        count = len(row.cells)
        if count not in self._widths or (count > self._width and self._spills(row)):
            raise InputError(
                f"this row has {count} {'cell' if count == 1 else 'cells'}, "
                f"but row {self._model.number} has {self._width}",
                fix="give each row a cell for each column, put quotation marks round a cell "
                f"that holds {self._splitter.delimiter!r}, and delete any notes under the table",
                where=self._origin.at(row.number),
            )
        for cell in row.cells:
            if isinstance(cell, str) and "\n" in cell:
                self._refuse_swallowed_rows(row)
        return row

    def _spills(self, row: Row) -> bool:
        return not all(map(is_blank, row.cells[self._width :]))

    def _refuse_swallowed_rows(self, row: Row) -> None:
        """Two stray quotation marks, such as ditto marks, make one valid cell of several rows."""
        delimiter = self._splitter.delimiter
        lines = delimiter.join(map(str, row.cells)).split("\n")
        apart = [Row(0, line.split(delimiter)) for line in lines]
        if all(
            len(line.cells) in self._widths
            and self._wanted.is_observation(line.cell(self._columns[0]))
            for line in apart
        ):
            raise InputError(
                f"a quotation mark joins {len(lines)} rows into one",
                fix="remove the stray quotation marks",
                where=self._origin.at(row.number),
            )
