"""Turns the cells of the chosen column into observations."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, TRUTH, UNCERTAIN, Cell, fold, readings, text_of
from seqsim.data.selection import Selection
from seqsim.data.table import Layout
from seqsim.model.errors import InputError, shown

# T and F count only once one of them is named: F alone is as likely to mean female.
_LETTERS = {"t": True, "f": False}
# A spreadsheet's errors, a dash, and what stands for a nested value.
_NOT_A_CODE = re.compile(r"#.*|err:\d+|[-–—?]+|[\[{]\.\.\.[\]}]").fullmatch


class Missing(Exception):
    """The cell holds no observation."""


class Unreadable(Exception):
    """The cell holds something that is neither an observation nor known to be missing."""


class DecimalDoubt(Exception):
    """The cell is a number, but its decimal mark is in doubt. The argument says why."""


def outcome_codes(selection: Selection) -> dict[str, bool]:
    """The folded values that are outcomes before any data is seen, and whether each is a 1."""
    named = {fold(value): True for value in selection.success}
    for value in (*selection.failure, *selection.missing_values):
        if named.get(fold(value)):
            raise _twice(value)
    named |= {fold(value): False for value in selection.failure}
    for value in selection.missing_values:
        if fold(value) in named:
            raise _twice(value)
    if not named:
        return dict(TRUTH)

    truth = TRUTH | _LETTERS if named.keys() & _LETTERS.keys() else TRUTH
    inverted = {truth[value] != success for value, success in named.items() if value in truth}
    only_known = named.keys() <= truth.keys()
    if len(inverted) == 1 and (only_known or not selection.failure):
        invert = inverted.pop()
        return {value: meaning != invert for value, meaning in truth.items()} | named
    if not selection.success:
        raise InputError(
            "the failure value is named, but not the success value",
            fix=f"add {selection.spell(success=['VALUE'])}",
        )
    return named


def _twice(value: str) -> InputError:
    return InputError(
        f"{shown(value)} is given two meanings",
        fix="name it as only one of success, failure and missing",
    )


class Outcomes:
    """Reads 0 and 1. Cells must come in order of first appearance."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._codes = outcome_codes(selection)
        self._missing = {fold(value) for value in selection.missing_values}
        self._heading = fold(layout.heading)
        # The value taken to mean failure, when only the success value was named.
        self.inferred: str | None = None
        self.met: set[bool] = set()

    def read(self, cell: Cell) -> float:
        value = fold(cell)
        if value in self._missing:
            raise Missing
        if value not in self._codes:
            if value in MISSING:
                raise Missing
            failure_known = False in self._codes.values()
            if failure_known or value == self._heading or value in UNCERTAIN or _NOT_A_CODE(value):
                raise Unreadable
            self._codes[value] = False
            self.inferred = text_of(cell)
        self.met.add(self._codes[value])
        return float(self._codes[value])


class Numbers:
    """Reads finite numbers. The first that fits only one decimal mark sets it for the column."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        if selection.success or selection.failure:
            raise InputError(
                "success and failure values are for 0/1 outcomes, and this test reads numbers",
                fix="leave them out, or use the Bernoulli family",
            )
        self._missing = {fold(value) for value in selection.missing_values}
        self._missing_numbers = [
            next(iter(found.values())) for value in self._missing if (found := readings(value))
        ]
        self._semicolons = layout.semicolons
        shown_by = (marks for cell in layout.sample if len(marks := list(readings(cell))) == 1)
        self._mark: str | None = selection.decimal or next(shown_by, [None])[0]

    def read(self, cell: Cell) -> float:
        if isinstance(cell, float):
            number = cell
        elif (value := fold(cell)) in MISSING or value in self._missing:
            raise Missing
        else:
            number = self._choose(readings(cell))
        if number in self._missing_numbers:
            raise Missing
        if not math.isfinite(number):
            raise Unreadable
        return number

    def read_plain(self, cells: Sequence[Cell]) -> NDArray[np.float64]:
        """What `read` gives for cells in the usual form, and NaN where it has to be asked.

        Measurements seldom repeat, so reading each distinct one in full would be slow.
        """
        numbers = np.full(len(cells), np.nan)
        if self._mark is None:
            return numbers
        other, found = "," if self._mark == "point" else ".", []
        for cell in cells:
            try:
                if isinstance(cell, float):
                    found.append(cell)
                elif other in cell or "_" in cell:
                    found.append(math.nan)
                else:
                    found.append(float(cell.replace(",", ".")))
            except ValueError:
                found.append(math.nan)
        numbers[:] = found
        numbers[np.isinf(numbers) | np.isin(numbers, self._missing_numbers)] = np.nan
        return numbers

    def _choose(self, numbers: dict[str, float]) -> float:
        if not numbers:
            raise Unreadable
        if self._mark is None:
            if len(numbers) == 1:
                (self._mark,) = numbers
            elif numbers["point"] == numbers["comma"]:
                return numbers["point"]
            elif abs(numbers["point"]) < abs(numbers["comma"]) and not self._semicolons:
                self._mark = "point"
            else:
                either = " or ".join(text_of(number) for number in numbers.values())
                raise DecimalDoubt(f"can mean {either}")
        if self._mark not in numbers:
            raise DecimalDoubt(f"does not fit the column's decimal {self._mark}")
        return numbers[self._mark]
