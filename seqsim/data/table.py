"""The shape that every format is brought to: a layout, then batches of the wanted columns."""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import CellValue, to_cell
from seqsim.model.errors import InputError, shown

T = TypeVar("T")

BATCH_ROWS = 65_536
# The header must lie within this many rows, not counting empty ones and comments.
HEAD_ROWS = 20
# Or this many, if it holds a name that was asked for.
NAMED_HEAD_ROWS = 200
# How far a column of identifiers is checked for repeats. Checking all would slow every read.
WATCHED_ROWS = 100_000
# How many rows of a file are looked at to choose a column and a decimal mark.
SAMPLE_ROWS = 500


class EmptyInput(InputError):
    """An input with no rows and no header."""


class PartFile(NamedTuple):
    """One of the files that make up a table."""

    # Its rows are numbered on from those of the parts before it.
    rows_before: int
    path: str
    name: str


@attrs.frozen
class Origin:
    """Where the rows come from. Looking ahead in a `live` input means waiting."""

    name: str
    live: bool = False
    # Of a table in several files, those that have been opened so far.
    parts: list[PartFile] = attrs.field(factory=list, eq=False)

    def at(self, row: int) -> str:
        part = self._part(row)
        return f"{part.path}, row {row - part.rows_before}"

    def row(self, row: int) -> str:
        """A row as a sentence names it."""
        part = self._part(row)
        return f"row {row - part.rows_before}" + (f" of {part.name}" if part.name else "")

    def _part(self, row: int) -> PartFile:
        earlier = (part for part in reversed(self.parts) if part.rows_before < row)
        return next(earlier, PartFile(0, self.name, ""))

    def error(self, problem: str, fix: str, row: int | None = None) -> InputError:
        return InputError(problem, fix=fix, where=self.name if row is None else self.at(row))

    def empty(self) -> InputError:
        return EmptyInput("it is empty", fix="give data with one outcome a row", where=self.name)

    def damaged(self, kind: str, advice: str = "") -> InputError:
        problem = f"this {kind} is damaged or incomplete"
        return self.error(problem, f"export or copy it again{advice}")

    @contextlib.contextmanager
    def opening(self) -> Iterator[None]:
        """Reports what the system says against reading this file or folder."""
        try:
            yield
        except FileNotFoundError:
            raise self.error("there is no such file", "check the path") from None
        except OSError as error:
            problem = f"it cannot be read: {error.strerror or error}"
            raise self.error(problem, "check the path and its permissions") from None

    @contextlib.contextmanager
    def reading(self, kind: str, *signs: type[Exception], advice: str = "") -> Iterator[None]:
        """Reports a library's exceptions of these types as damage to this kind of file."""
        try:
            yield
        except InputError:
            raise
        except signs:
            raise self.damaged(kind, advice) from None


class TableRow(NamedTuple):
    """A row's cells, with the number by which messages name it."""

    number: int
    cells: Sequence[CellValue]

    def cell(self, column: int) -> CellValue:
        return self.cells[column] if column < len(self.cells) else ""


class ArrowCells(Sequence[CellValue]):
    """The cells of an Arrow array, which become Python objects only if they are asked for."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[CellValue]:
        return iter(self._cells)

    @functools.cached_property
    def _cells(self) -> list[CellValue]:
        from pyarrow import types

        array = self.array
        if types.is_nested(array.type):
            return ["" if absent else to_cell([]) for absent in array.is_null().to_pylist()]
        if types.is_timestamp(array.type) and array.type.tz in (None, "UTC"):
            array = _times_as_text(array)
        elif types.is_integer(array.type) or types.is_date32(array.type):
            array = array.cast("string")
        if types.is_string(array.type) or types.is_large_string(array.type):
            return [text or "" for text in array.to_pylist()]
        try:
            return list(map(to_cell, array.to_pylist()))
        except (ValueError, OverflowError):
            # Times that Python cannot hold, such as those with nanoseconds.
            return list(map(to_cell, array.cast("string").to_pylist()))


def _times_as_text(array: Any) -> Any:
    """What `to_cell` makes of these times, without a Python object for each."""
    from pyarrow import compute, timestamp

    text = array.cast(timestamp(array.type.unit)).cast("string")
    text = compute.replace_substring_regex(text, r"( 00:00:00)?(\.0+)?$", "", max_replacements=1)
    return compute.replace_substring_regex(text, "(:.*)", r"\1+00:00") if array.type.tz else text


class CodedColumn(NamedTuple):
    """Row i holds values[codes[i]], so that each distinct value is interpreted once."""

    values: Sequence[CellValue]
    codes: NDArray[np.integer]

    def at(self, index: int) -> CellValue:
        return self.values[int(self.codes[index])]

    def first_appearances(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """Those of the rows in which a value appears for the first time among them."""
        first = np.full(len(self.values), len(self.codes))
        np.minimum.at(first, self.codes.take(rows), rows)
        return np.sort(first[first < len(self.codes)])


class RowBatch(NamedTuple):
    """Some rows: their numbers, and their cells in each of `Layout.columns_from`."""

    numbers: NDArray[np.integer]
    columns: Sequence[CodedColumn]


class Slots(NamedTuple):
    """The places in `Layout.columns` of the columns that only some reads have."""

    arm: int | None = None
    unit: int | None = None
    order: int | None = None
    period: int | None = None


@attrs.frozen(kw_only=True)
class Layout:
    """Where a table keeps what was asked for. It is settled before any value is read."""

    origin: Origin
    # The heading of every column, blank if it has none.
    headings: Sequence[str]
    # The positions of each metric's outcomes, then of each filter, then of those in `slots`.
    columns: Sequence[int]
    slots: Slots
    # If a blank is a private outcome, a row counts only if it has content in one of these slots,
    # which may be further columns. Otherwise a row with nothing else would count by its outcome.
    witnesses: Sequence[int] = ()
    # A column that plainly identifies people, if no unit was asked for.
    identifier: int | None
    # The columns that plainly hold times and may run backwards, if no order was asked for.
    clocks: Sequence[int]
    # The first cells of each column of outcomes.
    samples: Sequence[Sequence[CellValue]]
    # A row that was taken as data, but may have been meant as the header.
    doubtful_row: int | None = None
    # Whether y or n was judged a heading or an outcome by the outcome under it. In a private
    # test the outcomes must then all be letters or none, so that any of them would say the same.
    one_spelling: bool = False
    # The rows that were passed over as further rows of the header.
    further_headers: Sequence[int] = ()
    # None unless the table is delimited text.
    delimiter: str | None = None
    # Whether the headings are only the keys that the first rows happen to have, as in JSON.
    open_ended: bool = False

    @property
    def heading(self) -> str:
        return self.headings[self.columns[0]]

    @property
    def outcomes(self) -> int:
        """How many of the `columns` hold outcomes."""
        return len(self.samples)

    def of_outcome(self, slot: int) -> "Layout":
        """The layout as one metric sees it, with no column but its own."""
        return attrs.evolve(self, columns=[self.columns[slot]], samples=[self.samples[slot]])

    def columns_from(self, row: int) -> Sequence[int]:
        """The columns of a batch that starts at this row."""
        if row > WATCHED_ROWS:
            return self.columns
        return [
            *self.columns,
            *self.clocks,
            *([] if self.identifier is None else [self.identifier]),
        ]

    def name(self, column: int) -> str:
        """A column as messages call it."""
        return f"column {shown(self.headings[column]) if self.headings[column] else column + 1}"

    def error(self, problem: str, fix: str, row: int, slot: int = 0) -> InputError:
        """An error about one cell. A `slot` is a place in `columns`."""
        where = f"{self.origin.at(row)}, {self.name(self.columns[slot])}"
        return InputError(problem, fix=fix, where=where)


class OpenTable(NamedTuple):
    """A table whose layout is settled, and whose rows are yet to be read."""

    layout: Layout
    batches: Iterator[RowBatch]


class Lookahead(Generic[T]):
    """An iterator whose start can be gone over many times. It reads only what is asked for."""

    def __init__(self, items: Iterable[T]) -> None:
        self._items = iter(items)
        self._seen: list[T] = []

    def get(self, index: int) -> T | None:
        self._seen.extend(itertools.islice(self._items, max(0, index + 1 - len(self._seen))))
        return self._seen[index] if index < len(self._seen) else None

    def look(self, start: int = 0, count: int | None = None) -> Iterator[T]:
        for index in itertools.islice(itertools.count(start), count):
            if (item := self.get(index)) is None:
                return
            yield item

    def drain(self) -> Iterator[T]:
        seen, self._seen = self._seen, []
        return itertools.chain(seen, self._items)


def rows_of(columns: Iterable[Iterable[CellValue]]) -> Iterator[TableRow]:
    """The rows of a format that stores columns, numbered from 1."""
    return itertools.starmap(TableRow, enumerate(zip(*columns, strict=True), 1))


def gather(rows: Iterable[TableRow], columns: Sequence[int]) -> Iterator[RowBatch]:
    """The rows in batches. Those before a bad one come out before its error does."""
    numbers: list[int] = []
    cells: list[list[CellValue]] = [[] for _ in columns]

    def flush() -> Iterator[RowBatch]:
        if numbers:
            yield RowBatch(np.array(numbers), [_encode(column) for column in cells])
        numbers.clear()
        for taken in cells:
            taken.clear()

    try:
        for row in rows:
            numbers.append(row.number)
            for taken, column in zip(cells, columns, strict=True):
                taken.append(row.cell(column))
            if len(numbers) == BATCH_ROWS:
                yield from flush()
    except InputError:
        yield from flush()
        raise
    yield from flush()


def _encode(cells: list[CellValue]) -> CodedColumn:
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return CodedColumn(list(codes), np.array([codes[cell] for cell in cells]))
