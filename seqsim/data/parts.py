"""Reads several files as one table. Each has its own header, and is laid out as a file is."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import attrs

from seqsim.data.cells import fold
from seqsim.data.columns import Wanted, quoted_list
from seqsim.data.table import EmptyInput, Layout, OpenTable, Origin, PartFile, RowBatch

OpenFile = Callable[[Path, Wanted], AbstractContextManager[OpenTable]]


@contextlib.contextmanager
def open_parts(
    name: str, paths: Sequence[Path], wanted: Wanted, open_file: OpenFile
) -> Iterator[OpenTable]:
    """Row numbers run on from part to part, and the table's `Origin` can tell them apart again."""
    origin, folder = Origin(name), os.path.commonpath([path.parent for path in paths])

    def batches(first: Layout, table: OpenTable) -> Iterator[RowBatch]:
        last = 0
        while True:
            path = table.layout.origin.name
            origin.parts.append(part := PartFile(last, path, path.removeprefix(folder + os.sep)))
            with table.layout.origin.opening():
                for batch in table.batches:
                    numbers = batch.numbers + part.rows_before
                    last = int(numbers.max(initial=last))
                    yield RowBatch(numbers, batch.columns)
            if (following := next(tables, None)) is None:
                return
            _refuse_another_header(following.layout, first)
            table = following

    with contextlib.closing(_tables(paths, wanted, open_file)) as tables:
        if (table := next(tables, None)) is None:
            raise origin.empty()
        yield OpenTable(attrs.evolve(table.layout, origin=origin), batches(table.layout, table))


def _tables(paths: Sequence[Path], wanted: Wanted, open_file: OpenFile) -> Generator[OpenTable]:
    """Each part in turn, open until the next is asked for. Exports leave some parts empty."""
    for path in paths:
        with contextlib.suppress(EmptyInput), open_file(path, wanted) as table:
            yield table
            wanted = _as_settled(wanted, table.layout)


def _as_settled(wanted: Wanted, layout: Layout) -> Wanted:
    """What was guessed for one part is not guessed again, perhaps otherwise, for the next."""
    selection = wanted.selection
    if selection.column is not None and any(layout.headings):
        return wanted
    unique = layout.heading and layout.headings.count(layout.heading) == 1
    column = layout.heading if unique else str(layout.columns[0] + 1)
    header = selection.header if any(layout.headings) else bool(selection.header)
    return Wanted(attrs.evolve(selection, column=column, header=header), *wanted.metrics[1:])


def _refuse_another_header(layout: Layout, first: Layout) -> None:
    def header(own: Layout) -> list[str]:
        # Not the clocks, which each part finds in its own rows.
        needed = attrs.evolve(own, clocks=()).columns_from(1)
        columns = needed if own.open_ended else range(len(own.headings))
        return [fold(own.headings[column]) for column in columns]

    if header(layout) != header(first):
        problem = f"its columns are {quoted_list(layout.headings)}, but those of"
        problem += f" {first.origin.name} are {quoted_list(first.headings)}"
    elif (layout.open_ended, layout.delimiter) != (first.open_ended, first.delimiter):
        problem = f"it has another format or delimiter than {first.origin.name}"
    else:
        return
    fix = "give every part the same header and format, or name only the parts with a quoted pattern"
    raise layout.origin.error(problem, fix)
