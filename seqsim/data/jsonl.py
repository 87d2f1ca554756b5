"""Reads JSON Lines in which each line is an object. Bare values are one value a line."""

import json
import re
from collections.abc import Iterable, Iterator

from seqsim.data.cells import CellValue, fold, to_cell
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.delimited import lines_of
from seqsim.data.table import (
    HEAD_ROWS,
    SAMPLE_ROWS,
    Layout,
    Lookahead,
    OpenTable,
    Origin,
    RowBatch,
    TableRow,
    gather,
)
from seqsim.model.errors import shown

_IGNORED = re.compile(r"\s*($|//|```)").match
_JSON = re.compile(r'\s*(\{\s*($|["\'}])|\[\s*($|[]{["]|(-?[\d.]+|true|false|null)\s*[],]))').match


class _Object(list[tuple[str, object]]):
    """An object's pairs as written. A dict would keep only the last of a repeated key."""


_decode = json.JSONDecoder(object_pairs_hook=_Object).decode


def is_json(blocks: Lookahead[bytes]) -> bool:
    return bool(_JSON(next((line for line in lines_of(blocks.look()) if not _IGNORED(line)), "")))


def read_jsonl(blocks: Lookahead[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    head = Lookahead(_objects(lines_of(blocks.look()), 1, origin))
    keys: dict[str, str] = {}
    for _, pairs in head.look(0, HEAD_ROWS if origin.live else SAMPLE_ROWS):
        for key, _ in pairs:
            keys.setdefault(fold(key), key)
        if origin.live and keys and wanted.names <= keys.keys():
            break
    names = list(keys.values())
    rows = (
        TableRow(number, [_value(pairs, name) for name in names]) for number, pairs in head.look()
    )
    layout = lay_out(names, rows, wanted, origin)
    return OpenTable(layout, _batches(blocks.drain(), layout))


def _batches(blocks: Iterable[bytes], layout: Layout) -> Iterator[RowBatch]:
    def row(number: int, pairs: _Object) -> TableRow:
        cells = []
        for name in names:
            found = _values(pairs, name)
            if len(found) > 1:
                raise layout.origin.error(
                    f"the key {shown(name)} appears more than once", "keep one of them", number
                )
            cells.append(found[0] if found else "")
        return TableRow(number, cells)

    start = 1
    for block in blocks:
        names = [layout.headings[index] for index in layout.columns_from(start)]
        objects = _objects(lines_of([block]), start, layout.origin)
        yield from gather((row(*numbered) for numbered in objects), range(len(names)))
        start += block.count(b"\n")


def _values(pairs: _Object, name: str) -> list[CellValue]:
    folded = fold(name)
    return [to_cell(value) for key, value in pairs if fold(key) == folded]


def _value(pairs: _Object, name: str) -> CellValue:
    return next(iter(_values(pairs, name)), "")


def _objects(lines: Iterable[str], start: int, origin: Origin) -> Iterator[tuple[int, _Object]]:
    for number, line in enumerate(lines, start):
        if _IGNORED(line):
            continue
        try:
            value = _decode(line.rstrip(", \t"))
            fault = "is not an object"
        except (ValueError, RecursionError) as error:
            value, fault = None, "is not valid JSON"
            if isinstance(error, json.JSONDecodeError):
                fault += f" at character {error.colno}"
        if not isinstance(value, _Object):
            if line.lstrip().startswith("["):
                fault = "starts a JSON array, and JSON Lines is expected"
            raise origin.error(
                f"this line {fault}",
                'write one whole object on each line, such as {"outcome": 1}',
                number,
            )
        yield number, value
