"""Reads what Arrow holds, a batch at a time: Parquet, data frames and the results of queries."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from seqsim.data.columns import Wanted
from seqsim.data.inputs import ArrowTable
from seqsim.data.nesting import lay_out_nested
from seqsim.data.table import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    ArrowCells,
    CodedColumn,
    Layout,
    OpenTable,
    Origin,
    RowBatch,
    TableRow,
    rows_of,
)

_DAMAGE = (pa.ArrowException, OSError, UnicodeError)
# A column's position, and then that of each field on the way down through its structs.
_Place = tuple[int, ...]


def read_parquet(file: IO[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    import pyarrow.parquet

    with origin.reading("Parquet file", *_DAMAGE):
        parquet = pyarrow.parquet.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        )
        head = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        layout, places = _lay_out(parquet.schema_arrow, head, wanted, origin)
    names = parquet.schema_arrow.names

    def parts() -> Iterator[Callable[[int], Any]]:
        # Arrow selects by name, so where names repeat, every column is read.
        keys = names if len(set(names)) == len(names) else range(len(names))
        used = {names[places[index][0]] for index in layout.columns_from(1)}
        chosen, count = list(used) if keys is names else None, 0
        with origin.reading("Parquet file", *_DAMAGE):
            for batch in parquet.iter_batches(BATCH_ROWS, columns=chosen, use_threads=False):
                yield lambda index, batch=batch: batch.column(keys[index])  # type: ignore[misc]
                count += len(batch)
            if count != parquet.metadata.num_rows:
                raise pa.ArrowInvalid("the file holds another number of rows than it declares")

    return OpenTable(layout, _batches(parts(), places, layout))


def read_frame(frame: ArrowTable, wanted: Wanted, origin: Origin) -> OpenTable:
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise origin.error(
            f"Arrow cannot take it: {'; '.join(map(str, error.args))}",
            "give a table whose columns have different names, and values of one type in each",
        ) from None
    head = next(iter(table.slice(0, SAMPLE_ROWS).combine_chunks().to_batches()), None)
    layout, places = _lay_out(table.schema, head, wanted, origin)
    parts = (batch.column for batch in table.to_batches(BATCH_ROWS) if len(batch))
    return OpenTable(layout, _batches(parts, places, layout))


def _lay_out(schema: Any, head: Any, wanted: Wanted, origin: Origin) -> tuple[Layout, list[_Place]]:
    """The layout, and the place of each of its headings."""
    fields = sorted(_fields(schema), key=lambda field: len(field[1]) > 1)
    names, places = [name for name, _ in fields], [place for _, place in fields]

    def rows(count: int) -> Iterator[TableRow]:
        arrays = (_array(head.column, place) for place in places[:count] if head is not None)
        return rows_of(map(ArrowCells, arrays))

    return lay_out_nested(names, len(schema), rows, wanted, origin), places


def _fields(
    fields: Iterable[Any], prefix: str = "", above: _Place = ()
) -> Iterator[tuple[str, _Place]]:
    for index, field in enumerate(fields):
        name, place = prefix + field.name.strip(), (*above, index)
        yield name, place
        if pa.types.is_struct(field.type):
            yield from _fields(field.type, f"{name}.", place)


def _batches(
    parts: Iterable[Callable[[int], Any]], places: Sequence[_Place], layout: Layout
) -> Iterator[RowBatch]:
    """Each of the `parts` gives some rows of the column at a position."""
    start = 1
    for column in parts:
        arrays = [_array(column, places[index]) for index in layout.columns_from(start)]
        end = start + len(arrays[0])
        yield RowBatch(np.arange(start, end), list(map(_encode, arrays)))
        start = end


def _array(column: Callable[[int], Any], place: _Place) -> Any:
    array = column(place[0])
    for index in place[1:]:
        array = array.flatten()[index]  # Unlike field(), this is null where the struct is.
    if pa.types.is_dictionary(array.type):
        array = _plain(array.dictionary).take(array.indices)
    return _plain(array)


def _plain(array: Any) -> Any:
    """Polars gives text as views, which few of Arrow's functions take."""
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def _encode(array: Any) -> CodedColumn:
    try:
        encoded = array.dictionary_encode(null_encoding="encode")
    except pa.ArrowNotImplementedError:
        encoded = None
    if encoded is None or encoded.indices.null_count:
        return CodedColumn(ArrowCells(array), np.arange(len(array)))
    codes: Any = np.from_dlpack(encoded.indices)
    return CodedColumn(ArrowCells(encoded.dictionary), codes)
