"""The shape that every format is brought to: a layout, then batches of the wanted columns."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import Cell
from seqsim.model.errors import InputError

T = TypeVar("T")

BATCH_ROWS = 65_536
# The header must lie within this many rows, not counting empty ones.
HEAD_ROWS = 20
# How many rows of a file are looked at to choose a column and a decimal mark.
SAMPLE_ROWS = 500


@attrs.frozen
class Origin:
    """Where the rows come from. Looking ahead in a `live` input means waiting."""

    name: str
    live: bool = False

    def at(self, row: int) -> str:
        return f"{self.name}, row {row}"

    def empty(self) -> InputError:
        return InputError("it is empty", fix="give data with one outcome a row", where=self.name)


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Column(NamedTuple):
    """Row i holds values[codes[i]], so that each distinct value is interpreted once."""

    values: Sequence[Cell]
    codes: NDArray[np.integer]


class Batch(NamedTuple):
    """Some rows: their numbers, the column of observations, then one column for each filter."""

    numbers: NDArray[np.integer]
    columns: Sequence[Column]


@attrs.frozen(kw_only=True)
class Layout:
    origin: Origin
    # The position of the column of observations, then of each filter's.
    columns: Sequence[int]
    # The heading of the column of observations, blank if it has none.
    heading: str
    # That column's first cells.
    sample: Sequence[Cell]
    # A row that was taken as data, but may have been meant as the header.
    doubtful_row: int | None = None
    # Semicolons between cells are the habit of countries that write 1.234 for 1234.
    semicolons: bool = False


class Table(NamedTuple):
    layout: Layout
    batches: Iterator[Batch]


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


def gather(rows: Iterable[Row], columns: Sequence[int]) -> Iterator[Batch]:
    """The rows in batches. Those before a bad one come out before its error does."""
    numbers: list[int] = []
    cells: list[list[Cell]] = [[] for _ in columns]

    def flush() -> Iterator[Batch]:
        if numbers:
            yield Batch(np.array(numbers), [_encode(column) for column in cells])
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


def _encode(cells: list[Cell]) -> Column:
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return Column(list(codes), np.array([codes[cell] for cell in cells]))
