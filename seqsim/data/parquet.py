"""Reads Parquet, a batch at a time."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from seqsim.data.cells import to_cell
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.table import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    CodedColumn,
    Layout,
    OpenTable,
    Origin,
    RowBatch,
    rows_of,
)

_DAMAGE = (pa.ArrowException, OSError, UnicodeError)


def read_parquet(file: IO[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    with origin.reading("Parquet file", *_DAMAGE):
        parquet = pyarrow.parquet.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        )
        names = parquet.schema_arrow.names
        head = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        rows = rows_of(map(to_cell, _values(array)) for array in (head.columns if head else ()))
        layout = lay_out([name.strip() for name in names], rows, wanted, origin)
    return OpenTable(layout, _batches(parquet, names, layout))


def _batches(parquet: Any, names: list[str], layout: Layout) -> Iterator[RowBatch]:
    # Arrow selects by name, so where names repeat, every column is read.
    keys: list[Any] = names if len(set(names)) == len(names) else list(range(len(names)))
    chosen = [names[index] for index in set(layout.columns_from(1))] if keys is names else None
    start = 1
    with layout.origin.reading("Parquet file", *_DAMAGE):
        for batch in parquet.iter_batches(BATCH_ROWS, columns=chosen, use_threads=False):
            arrays = [batch.column(keys[index]) for index in layout.columns_from(start)]
            yield RowBatch(np.arange(start, start + len(batch)), list(map(_encode, arrays)))
            start += len(batch)
        if start - 1 != parquet.metadata.num_rows:
            raise pa.ArrowInvalid("the file holds another number of rows than it declares")


def _encode(array: Any) -> CodedColumn:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    try:
        encoded = array.dictionary_encode(null_encoding="encode")
    except pa.ArrowNotImplementedError:
        encoded = None
    if encoded is None or encoded.indices.null_count:
        return CodedColumn(list(map(to_cell, _values(array))), np.arange(len(array)))
    codes: Any = np.from_dlpack(encoded.indices)
    return CodedColumn(list(map(to_cell, _values(encoded.dictionary))), codes)


def _values(array: Any) -> list[object]:
    if pa.types.is_nested(array.type):
        return [None if absent else [] for absent in array.is_null().to_pylist()]
    try:
        return list(array.to_pylist())
    except (ValueError, OverflowError):
        # Times that Python cannot hold, such as those with nanoseconds.
        return list(array.cast(pa.string()).to_pylist())
