"""Reads JSON: an object on each line, an array, or CDISC's Dataset-JSON.

Arrow's reader will not do. It takes no array, and it guesses each column's type from its values.
"""

import itertools
import json
import re
from collections.abc import Iterable, Iterator

import attrs

from seqsim.data.cells import CellValue, fold, to_cell
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.delimited import lines_of, read_delimited
from seqsim.data.json_text import JsonObject, JsonText, decode
from seqsim.data.nesting import lay_out_nested
from seqsim.data.selection import Selection
from seqsim.data.stream import whole_lines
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
_DATASET = re.compile(rb'"datasetJSON(Version|CreationDateTime)"\s*:').search

# A row's number, and its object.
_Record = tuple[int, JsonObject]


def read_text(text: Lookahead[bytes], wanted: Wanted, origin: Origin) -> OpenTable:
    """The table in text of any kind. Bare JSON values are one value a line, as in a CSV file."""
    lines = (line for block in text.look() for line in block.decode().split("\n"))
    first = next((line for line in lines if not _IGNORED(line)), "")
    if not _JSON(first):
        return read_delimited(Lookahead(whole_lines(text.drain(), origin)), wanted, origin)
    whole = Origin(origin.name)
    if first.lstrip().startswith("["):
        return _read_objects([_array(JsonText(text.drain(), whole))], wanted, whole)
    # On a pipe, an object that is spread over lines has not yet shown its keys.
    if any(map(_DATASET, text.look(0, HEAD_ROWS if first.strip() == "{" else 1))):
        return _read_dataset(JsonText(text.drain(), whole), wanted, whole)
    return _read_objects(_lines(whole_lines(text.drain(), origin), origin), wanted, origin)


def _read_objects(
    arrivals: Iterable[Iterable[_Record]], wanted: Wanted, origin: Origin
) -> OpenTable:
    """Each of the `arrivals` is passed on before the next is waited for."""
    groups = Lookahead(map(Lookahead, arrivals))

    def head() -> Iterator[_Record]:
        return (record for group in groups.look() for record in group.look())

    # Where a blank is an outcome, a key's absence is one too, and must not shape the layout.
    optional = {fold(m.column): m.column for m in wanted.metrics if m.column and _has_blanks(m)}
    optional = {name: key for name, key in optional.items() if name in wanted.names}
    if wanted.selection.private and _has_blanks(wanted.metrics[0]) and not optional:
        problem = "a blank is an outcome, so a private test cannot look for its key"
        raise origin.error(problem, f"name it with {wanted.selection.spell(column='NAME')}")
    outer: dict[str, str] = {}
    every: dict[str, str] = {}
    for _, pairs in itertools.islice(head(), HEAD_ROWS if origin.live else SAMPLE_ROWS):
        for keys, found in ((outer, pairs), (every, _flattened(pairs))):
            for key, _ in found:
                if fold(key) not in optional:
                    keys.setdefault(fold(key), key)
        if origin.live and every and wanted.names <= every.keys() | optional.keys():
            break
    names = list(outer.values()) + [key for name, key in every.items() if name not in outer]
    if next(head(), None):
        names += optional.values()

    def rows(count: int) -> Iterator[TableRow]:
        for number, pairs in head():
            cells = {fold(key): value for key, value in reversed(list(_flattened(pairs)))}
            yield TableRow(number, [to_cell(cells.get(fold(name))) for name in names[:count]])

    layout = attrs.evolve(lay_out_nested(names, len(outer), rows, wanted, origin), open_ended=True)
    nested = max(layout.columns_from(1)) >= len(outer)
    return OpenTable(layout, _batches(groups, layout, nested))


def _batches(
    groups: Lookahead[Lookahead[_Record]], layout: Layout, nested: bool
) -> Iterator[RowBatch]:
    names = [fold(layout.headings[index]) for index in layout.columns_from(1)]

    def row(number: int, pairs: JsonObject) -> TableRow:
        cells: dict[str, CellValue] = {}
        for key, value in _flattened(pairs) if nested else pairs:
            if (name := fold(key)) in cells:
                problem = f"the key {shown(key)} appears more than once"
                raise layout.origin.error(problem, "keep one of them", number)
            if name in names:
                cells[name] = to_cell({} if isinstance(value, JsonObject) else value)
        return TableRow(number, [cells.get(name, "") for name in names])

    for group in groups.drain():
        yield from gather(itertools.starmap(row, group.drain()), range(len(names)))


def _has_blanks(metric: Selection) -> bool:
    return metric.blank is not None or "" in map(fold, (*metric.success, *metric.failure))


def _flattened(pairs: JsonObject) -> Iterator[tuple[str, object]]:
    """An object's pairs, and then those inside it, by dotted names."""
    objects = [("", pairs)]
    for prefix, inner in objects:
        for key, value in inner:
            yield prefix + key, value
            if isinstance(value, JsonObject):
                objects.append((f"{prefix}{key}.", value))


def _lines(blocks: Iterable[bytes], origin: Origin) -> Iterator[Iterator[_Record]]:
    start = 1
    for block in blocks:
        lines = enumerate(lines_of([block]), start)
        yield ((n, _object(line, n, origin)) for n, line in lines if not _IGNORED(line))
        start += block.count(b"\n")


def _object(line: str, number: int, origin: Origin) -> JsonObject:
    try:
        if isinstance(value := decode(line.rstrip(", \t")), JsonObject):
            return value
        fault = "is a JSON array, among objects" if isinstance(value, list) else "is not an object"
    except json.JSONDecodeError as error:
        fault = f"is not valid JSON at character {error.colno}"
    except (ValueError, RecursionError):
        fault = "is not valid JSON"
    fix = 'write one whole object on each line, such as {"outcome": 1}, or one array of them'
    raise origin.error(f"this line {fault}", fix, number)


def _array(text: JsonText) -> Iterator[_Record]:
    """A bare value is a row of one column, which has no heading."""
    for number, value in enumerate(text.items(), 1):
        yield number, value if isinstance(value, JsonObject) else JsonObject([("", value)])
    text.finish()


def _read_dataset(text: JsonText, wanted: Wanted, origin: Origin) -> OpenTable:
    """Its rows stand under the key `rows`, or else on the lines after the object."""
    about: dict[str, object] = {}
    keys = text.keys()
    for key in keys:
        if key == "rows" and "columns" in about:
            break
        about[key] = text.value()
    else:
        key = ""
    columns = about.get("columns")
    if "rows" in about or not isinstance(columns, list):
        problem = "this Dataset-JSON does not give its `columns` before its rows"
        raise origin.error(problem, "export it again, as version 1.1")
    names = [str(dict(c).get("name", "")) if isinstance(c, JsonObject) else "" for c in columns]

    def records() -> Iterator[TableRow]:
        number = 0
        for number, cells in enumerate(text.items() if key else text.values(), 1):
            if type(cells) is not list or len(cells) != len(names):
                problem = f"this row is not a list of {len(names)} values, one for each column"
                raise origin.error(problem, "export the file again", number)
            yield TableRow(number, list(map(to_cell, cells)))
        about.update((later, text.value()) for later in keys)
        text.finish()
        if (declared := about.get("records", number)) != number:
            problem = f"this Dataset-JSON is damaged: it declares {shown(declared)} records"
            raise origin.error(f"{problem}, and holds {number}", "export or copy it again")

    rows = Lookahead(records())
    layout = lay_out(names, rows.look(), wanted, origin)
    return OpenTable(layout, gather(rows.drain(), layout.columns_from(1)))
