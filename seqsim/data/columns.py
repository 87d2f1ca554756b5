"""Finds the wanted columns among a table's headings."""

import difflib
import itertools
from collections.abc import Iterable, Sequence

from seqsim.data.cells import MISSING, Cell, fold, is_blank, readings
from seqsim.data.coding import outcome_codes
from seqsim.data.selection import Selection
from seqsim.data.table import SAMPLE_ROWS, Layout, Origin, Row
from seqsim.model.errors import InputError, shown

# How long a live input is given to show which of its columns holds the outcomes.
_LIVE_ROWS = 5
_LISTED = 12


class Wanted:
    """What the selection says about the table, before the table is seen."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        given = [name for name in (selection.column, *selection.where) if name is not None]
        # A number may be a position, so it need not be in the header.
        self.names = {fold(name) for name in given if _position(name) is None}
        self.codes = outcome_codes(selection) if selection.binary else {}
        self.missing = MISSING | {fold(value) for value in selection.missing_values}

    def named_in(self, cells: Iterable[Cell]) -> bool:
        return bool(self.names) and self.names <= set(map(fold, cells))

    def is_observation(self, cell: Cell) -> bool:
        return fold(cell) in self.codes if self.selection.binary else bool(readings(cell))

    def is_data(self, cells: Sequence[Cell]) -> bool:
        """Whether a row holds something that a header would not."""
        if any(fold(cell) in self.codes or readings(cell) for cell in cells):
            return True
        # Not any(): Na is also a heading, for sodium.
        return all(fold(cell) in self.missing for cell in cells)

    def could_be_outcomes(self, cells: Sequence[Cell]) -> bool:
        present = [cell for cell in cells if fold(cell) not in self.missing]
        fitting = sum(map(self.is_observation, present))
        if self.selection.binary:
            if len(set(self.codes.values())) == 1:
                return fitting > 0
            if _counts_up(present):
                return False
        # Half is enough: a column with some bad cells must not lose to a clean one unremarked.
        return fitting > 0 and 2 * fitting >= len(present)


def lay_out(names: Sequence[str], rows: Iterable[Row], wanted: Wanted, origin: Origin) -> Layout:
    """Chooses the columns, reading as few of a live input's rows as it can."""
    selection = wanted.selection
    filters = [
        _find(name, names, selection, origin, filter_on=value)
        for name, value in selection.where.items()
    ]
    if selection.column is None:
        column, sample = _only_candidate(names, rows, filters, wanted, origin)
    else:
        column = _find(selection.column, names, selection, origin)
        sample = list(itertools.islice(rows, 0 if origin.live else SAMPLE_ROWS))
    return Layout(
        origin=origin,
        columns=[column, *filters],
        heading=names[column],
        sample=[row.cell(column) for row in sample],
    )


def nearest(word: str, choices: Iterable[str]) -> list[str]:
    """The choices, those most like the word first."""

    def likeness(choice: str) -> tuple[bool, float]:
        a, b = fold(word)[:100], fold(choice)[:100]
        return len(a) > 2 and a in b, difflib.SequenceMatcher(None, a, b).ratio()

    return sorted(choices, key=likeness, reverse=True)


def listed(values: Sequence[str]) -> str:
    more = ", ..." if len(values) > _LISTED else ""
    return ", ".join(map(shown, values[:_LISTED])) + more


def _position(name: str) -> int | None:
    name = name.strip()
    return int(name) - 1 if name.isdecimal() and len(name) < 10 else None


def _labels(names: Sequence[str]) -> list[str]:
    """What to type for each column: its heading, or its number if that would not do."""
    return [
        name if name and names.count(name) == 1 else str(index + 1)
        for index, name in enumerate(names)
    ]


def _find(
    name: str,
    names: Sequence[str],
    selection: Selection,
    origin: Origin,
    filter_on: str | None = None,
) -> int:
    def spell(label: str) -> str:
        if filter_on is None:
            return selection.spell(column=label)
        return selection.spell(where={label: filter_on})

    found = [index for index, heading in enumerate(names) if heading == name.strip()]
    found = found or [index for index, heading in enumerate(names) if fold(heading) == fold(name)]
    if len(found) == 1:
        return found[0]
    position = _position(name)
    if not found and position is not None and 0 <= position < len(names):
        return position

    problem = f"there is no column {shown(name)}"
    if found:
        problem = f"{len(found)} columns are named {shown(name)}"
        fix = "choose by number: " + " or ".join(spell(str(i + 1)) for i in found[:_LISTED])
    elif any(names):
        labels = nearest(name, _labels(names))
        fix = f"did you mean {spell(labels[0])}? The columns are {listed(labels)}"
        if not all(text.isascii() for text in names) and not name.isascii():
            fix += f". If they look garbled, add {selection.spell(encoding='NAME')}"
    else:
        fix = f"no header was found, so choose by number, from {spell('1')} to {len(names)}"
    raise InputError(problem, fix=fix, where=origin.name)


def _only_candidate(
    names: Sequence[str], rows: Iterable[Row], filters: list[int], wanted: Wanted, origin: Origin
) -> tuple[int, list[Row]]:
    others = [index for index in range(len(names)) if index not in filters]
    sample: list[Row] = []

    def cells(column: int) -> list[Cell]:
        return [row.cell(column) for row in sample]

    def inventory() -> tuple[list[int], list[int]]:
        used = [i for i in others if names[i] or not all(map(is_blank, cells(i)))]
        return used, [i for i in used if len(used) == 1 or wanted.could_be_outcomes(cells(i))]

    for row in itertools.islice(rows, _LIVE_ROWS if origin.live else SAMPLE_ROWS):
        sample.append(row)
        if origin.live:
            used, candidates = inventory()
            unseen = [i for i in used if all(fold(cell) in wanted.missing for cell in cells(i))]
            if len(candidates) == 1 and set(unseen) <= set(candidates):
                break
    used, candidates = inventory()
    if len(candidates) == 1:
        return candidates[0], sample
    if not sample:
        return 0, sample

    selection, labels = wanted.selection, _labels(names)
    choices = [labels[index] for index in candidates or used or range(len(names))]
    if candidates:
        problem = f"several columns could hold the observations: {listed(choices)}"
        fix = f"choose one, such as {selection.spell(column=choices[-1])}"
        if not selection.binary and not any(names) and len(names) == 2:
            fix += f"; if a row is one number, add {selection.spell(decimal='comma')}"
    else:
        problem = f"no column plainly holds the observations. The columns are {listed(choices)}"
        fix = f"choose one with {selection.spell(column='NAME')}"
        if selection.binary and not selection.success:
            fix += f", and name its coding with {selection.spell(success=['VALUE'])}"
    raise InputError(problem, fix=fix, where=origin.name)


def _counts_up(cells: Sequence[Cell]) -> bool:
    """Whether these are row numbers, which begin with 0 or 1 as outcomes might."""
    values = [fold(cell) for cell in cells]
    return "2" in values and any(
        values == [str(start + step) for step in range(len(values))] for start in (0, 1)
    )
