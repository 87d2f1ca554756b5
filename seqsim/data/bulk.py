"""Splits a large block of well-formed text with Arrow, many times faster than row by row.

This only speeds things up. Whatever is doubtful goes back to the splitter, which alone decides
what is an error.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from seqsim.data.labels import SUMMARY_LABELS
from seqsim.data.splitting import PADDING
from seqsim.data.table import ArrowCells, CodedColumn

_QUOTE, _NEWLINE = b'"\n'
_SUMMARY_STARTS = [int.from_bytes(label[:3].encode()) for label in SUMMARY_LABELS]
_SUMMARY_INITIALS = "".join(label[0] + label[0].upper() for label in SUMMARY_LABELS)
_OTAL = int.from_bytes(b"otal", "little")
_TEXT = pa.dictionary(pa.int32(), pa.string())
# Once glibc has freed something this large, it stops returning each block's working memory to
# the system, only to ask for it again. That saves a twentieth of the time.
np.empty(16 << 20, np.uint8)


class BulkRows(NamedTuple):
    """The complete rows of a block."""

    # The line of the block, from 0, on which each row starts.
    lines: NDArray[np.intp]
    columns: list[CodedColumn]
    # The rows that need a closer look: those that span lines, or may be labelled as a summary.
    unusual: list[bytes]
    line_count: int
    # What follows the last complete row.
    rest: bytes


def split_in_bulk(
    raw: bytes, delimiter: str, width: int, columns: Sequence[int], spare: Sequence[int]
) -> BulkRows | None:
    """None unless quoting is regular and each row has `width` cells, blank in `spare` columns."""
    data = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero(marks := data == _NEWLINE)
    last_lines = np.arange(len(ends))
    if b'"' in raw:
        quotes = np.flatnonzero(np.equal(data, _QUOTE, out=marks))
        edge = _byte_set(f'"\n{delimiter}')
        # Index -1 is the block's last line feed, which stands in for the one before the block.
        if not (edge[data[quotes[::2] - 1]].all() and edge[data[quotes[1::2] + 1]].all()):
            return None
        # Where quoted cells are few, it is quicker to see that each closes on its own line.
        few = len(quotes) < len(ends) and len(quotes) % 2 == 0
        if not few or (quotes[1::2] > ends.take(np.searchsorted(ends, quotes[::2]))).any():
            last_lines = np.flatnonzero(np.searchsorted(quotes, ends) & 1 == 0)
            ends = ends[last_lines]
    if not len(ends) or max(columns) >= width:
        return None
    starts = np.append(0, ends[:-1] + 1)
    lines = np.append(0, last_lines[:-1] + 1)

    spanning = lines < last_lines
    whole = memoryview(raw)[: ends[-1] + 1]
    table = _parse(whole, delimiter, width, [*columns, *spare], bool(spanning.any()))
    parsed = starts < ends
    if table is None or table.num_rows != np.count_nonzero(parsed):
        return None
    if any(str(value).strip() for index in spare for value in _column(table, index)[0]):
        return None

    content = _skip_padding(data, starts, delimiter)
    quoted = data.take(starts) == _QUOTE
    kept = (content < ends) | (quoted & (ends - starts == 2))
    summary = _byte_set(_SUMMARY_INITIALS).take(data.take(content))
    lower = [data.take(content[summary] + i, mode="clip").astype(np.int32) | 0x20 for i in range(3)]
    summary[summary] = np.isin(
        lower[0] << 16 | lower[1] << 8 | lower[2], _SUMMARY_STARTS, kind="sort"
    )
    # A total's label may stand further in, after a blank or an outcome.
    if 0 in columns or (content > starts + quoted).any():
        summary[np.searchsorted(ends, _totals(data[: ends[-1]]))] = True
    unusual = np.flatnonzero(summary | spanning)
    chosen = [_column(table, index) for index in columns]
    # Picking rows out copies them, and usually keeps them all.
    taken = slice(None) if kept.all() else kept[parsed]
    return BulkRows(
        lines=lines if isinstance(taken, slice) else lines[kept],
        columns=[CodedColumn(values, codes[taken]) for values, codes in chosen],
        unusual=[raw[starts[row] : ends[row] + 1] for row in unusual],
        line_count=int(last_lines[-1]) + 1,
        rest=raw[ends[-1] + 1 :],
    )


def _parse(raw: memoryview, delimiter: str, width: int, columns: list[int], spanning: bool) -> Any:
    names = [str(index) for index in dict.fromkeys(columns)]
    # Arrow gets a copy of its own. Its reading thread may free the buffer after we return, and
    # freeing Python's while the interpreter is shutting down aborts the process.
    copy = pa.BufferOutputStream()
    copy.write(raw)
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(copy.getvalue()),
            pyarrow.csv.ReadOptions(
                column_names=[str(index) for index in range(width)],
                use_threads=False,
                block_size=len(raw) + 1,
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=spanning),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, _TEXT), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _column(table: Any, index: int) -> tuple[ArrowCells, NDArray[np.int32]]:
    chunks = table[str(index)]
    array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
    # Not to_numpy(), which imports pandas wherever that is installed.
    codes: Any = np.from_dlpack(array.indices)
    return ArrowCells(array.dictionary), codes


def _skip_padding(
    data: NDArray[np.uint8], starts: NDArray[np.intp], delimiter: str
) -> NDArray[np.intp]:
    padding = _byte_set(PADDING + delimiter)
    content = starts.copy()
    moving = np.flatnonzero(padding.take(data.take(content)))
    while len(moving):
        content[moving] += 1
        moving = moving[padding[data[content[moving]]]]
    return content


def _totals(data: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Where "otal" stands, in any case. Four bytes at a time is much faster than a search."""
    words = (data[skip:][: max(len(data) - skip, 0) // 4 * 4].view("<u4") for skip in range(4))
    found = (np.flatnonzero(each | 0x20202020 == _OTAL) for each in words)
    return np.concatenate([4 * places + skip for skip, places in enumerate(found)])


@functools.cache
def _byte_set(characters: str) -> NDArray[np.bool_]:
    return np.isin(np.arange(256), list(characters.encode()))
