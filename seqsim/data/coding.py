"""Turns the cells of the chosen column into observations."""

import math
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import (
    MISSING,
    TRUTH,
    UNCERTAIN,
    CellValue,
    fold,
    is_heading_text,
    is_letter,
    is_missing_code,
    readings,
    text_of,
    without_symbol,
)
from seqsim.data.selection import Selection
from seqsim.data.table import Layout
from seqsim.model.errors import InputError, shown

# T and F count only once one of them is named: F alone is as likely to mean female.
_LETTERS = {"t": True, "f": False}
# A dash, what stands for a nested value, and what is short for "not done" and the like.
_DOUBTFUL = re.compile(r"[-–—?]+|[\[{]\.\.\.[\]}]|n[deik]|dk").fullmatch
# An answer that was not given. Beside the likes of "accepted", it is plainly the failure.
_WITHHELD = re.compile(
    r"(refus|declin)(ed?|al)( to \w+)?|(prefer|rather|choose)s? not( to)? \w+|no (response|reply)"
    r"|withdr[ae]wn?( consent)?|dropped out|skipped|unanswered|unsure|not (sure|stated)"
).fullmatch
_GRANTED = re.compile(r"accept|approv|agree|consent|grant|authori[sz]|enrol|respon|repl").match
_DELIMITER = re.compile("[,;|]").search
# From this `Selection.magnitude` on, some numbers may have thousands; at five times it, most may.
_LARGE = 100


class Missing(Exception):
    """The cell holds no observation."""


class Unreadable(Exception):
    """The cell holds something that is neither an observation nor known to be missing."""


class RuledOut(Exception):
    """The cell could be an observation, but not in this column. The arguments: why, and the fix."""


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


def can_be_failure(value: str, codes: Collection[str]) -> bool:
    """Whether a folded value may be taken for the failure value, beside these success values."""
    if value in MISSING or value in UNCERTAIN or is_heading_text(value):
        return False
    if re.sub(r"^(not[ _]|no |n)", "", value) in codes:
        return True
    if _WITHHELD(value):
        return any(map(_GRANTED, codes))
    # 9 is a rating beside 10, and beside 2 or a word it means "not known".
    if re.fullmatch(r"-\d|[789]", value):
        return any(str(int(value) + step) in codes for step in (-2, -1, 1, 2))
    return not (is_missing_code(value) or _DOUBTFUL(value))


class BinaryCoding:
    """Reads 0 and 1. Cells must come in order of first appearance."""

    def __init__(self, selection: Selection, layout: Layout, tell: Callable[[str], None]) -> None:
        self._selection, self._layout, self._tell = selection, layout, tell
        self._codes = outcome_codes(selection)
        self._missing = {fold(value) for value in selection.missing_values}
        # The value taken to mean failure, when only the success value was named.
        self.inferred: str | None = None
        self.met: set[bool] = set()
        self._spellings: set[bool] = set()

    def is_missing(self, cell: CellValue) -> bool:
        value = fold(cell)
        return value in self._missing or (value in MISSING and value not in self._codes)

    def read(self, cell: CellValue) -> float:
        if self.is_missing(cell):
            raise Missing
        if (value := fold(cell)) not in self._codes:
            taken = False in self._codes.values() or value == fold(self._layout.heading)
            if taken or not can_be_failure(value, self._codes):
                raise Unreadable
            if self._selection.private and not self._layout.heading and _DELIMITER(value):
                # In the first row it could have changed how the table is split.
                failure = self._selection.spell(failure=["VALUE"])
                raise RuledOut("holds a delimiter", f"if it is the failure value, use {failure}")
            self._codes[value], self.inferred = False, text_of(cell)
            self._tell(
                f"Note: {shown(self.inferred)} is taken as the failure value, being the first "
                f"other value. To name it yourself, use {self._selection.spell(failure=['VALUE'])}."
            )
        if self._layout.one_spelling:
            self._spellings.add(is_letter(value))
            if len(self._spellings) > 1:
                raise RuledOut(
                    "is spelt unlike the outcomes above it, so the letter at the top could be "
                    "the column's name or its first outcome",
                    name_or_no_header(self._selection),
                )
        self.met.add(self._codes[value])
        return float(self._codes[value])

    def read_plain(self, cells: Sequence[CellValue]) -> NDArray[np.float64]:
        """NaN for each: there are few codes, and `read` must learn of them in order."""
        return np.full(len(cells), np.nan)


class NumberCoding:
    """Reads finite numbers, within any bounds.

    Unless the decimal mark is given, the first number that fits only one mark sets it. In a
    private read that would let one outcome change the others, so each is read on its own, by the
    habit of its kind of file. The bounds may cast doubt on that reading, but never pick the other.
    """

    def __init__(self, selection: Selection, layout: Layout, tell: Callable[[str], None]) -> None:
        self._selection, self._tell = selection, tell
        self._missing = MISSING | {fold(value) for value in selection.missing_values}
        self._missing_numbers = [
            next(iter(found.values())) for value in self._missing if (found := readings(value))
        ]
        self._low, self._high = selection.bounds or (-math.inf, math.inf)
        self.admits_zero = self._low <= 0 <= self._high
        # Semicolons between cells are the habit of countries that write 1.234 for 1234.
        self._semicolons = layout.delimiter == ";"
        self._apart = selection.private and selection.decimal is None
        shown_by = (marks for cell in layout.samples[0] if len(marks := list(readings(cell))) == 1)
        self._mark = selection.decimal or next(shown_by, [None])[0]
        if self._apart:
            self._mark = "comma" if self._semicolons else "point"
        self._symbols: set[str] = set()
        self._one_way = f"write every number in the same way, and {name_the_mark(selection)}"
        spaces = any(" " in text_of(cell) for cell in layout.samples[0])
        if spaces and len(layout.headings) == 1 and layout.delimiter and layout.doubtful_row:
            fix = f"If spaces separate columns, add {selection.spell(delimiter='space')}"
            tell(f"Warning: each row is read as one value. {fix}.")

        large = selection.magnitude >= _LARGE
        self._thousands = selection.clip or (
            max(-self._low, self._high) >= 1000 if selection.bounds else large
        )
        usual = selection.magnitude >= 5 * _LARGE and layout.delimiter not in (",", None)
        if self._apart and self._thousands and (self._semicolons or usual):
            raise layout.origin.error(
                "a number such as 1.234 could mean 1234 here, and a private test cannot look at "
                "the other outcomes to tell",
                name_the_mark(selection),
            )

    def is_missing(self, cell: CellValue) -> bool:
        numbers = readings(cell).values()
        return fold(cell) in self._missing or any(n in self._missing_numbers for n in numbers)

    def read(self, cell: CellValue) -> float:
        if isinstance(cell, float):
            number = cell
        elif fold(cell) in self._missing:
            raise Missing
        else:
            number = self._choose(readings(cell), self._is_money(cell))
        if number in self._missing_numbers:
            raise Missing
        if not math.isfinite(number):
            raise Unreadable
        if not self._low <= number <= self._high:
            if not self._selection.clip:
                raise RuledOut(
                    f"is outside the bounds, {self._low:g} to {self._high:g}",
                    "correct it. If it is a code for a missing value, "
                    f"use {skip_them(self._selection, ['VALUE'])}\n  If it is real, "
                    f"{self._selection.spell(clip=True)} moves it to the nearer bound, "
                    "and the test is then about the mean of the clipped values",
                )
            if re.fullmatch(r"-?99+", fold(number)):
                self._tell(
                    f"Warning: {number:g} is clipped like any other value, but it may be a code "
                    f"for a missing value. If so, use {skip_them(self._selection, [fold(number)])}."
                )
        return min(max(number, self._low), self._high)

    def read_plain(self, cells: Sequence[CellValue]) -> NDArray[np.float64]:
        """What `read` gives for cells in the usual form, and NaN where it has to be asked.

        Measurements seldom repeat, so reading each distinct one in full would be slow.
        """
        other, found = "." if self._mark == "comma" else ",", []
        # A mark may yet prove to be the other one, or need a warning.
        unsure = "." if self._mark is None else "," if self._apart else "_"
        for cell in cells:
            try:
                if isinstance(cell, float):
                    found.append(cell)
                elif other in cell or "_" in cell or unsure in cell:
                    found.append(math.nan)
                else:
                    found.append(float(cell.replace(",", ".")))
            except ValueError:
                found.append(math.nan)
        numbers = np.array(found)
        outside = (numbers < self._low) | (numbers > self._high)
        if self._selection.clip:
            outside &= numbers == np.round(numbers)  # Only these can be codes.
        numbers[np.isinf(numbers) | outside | np.isin(numbers, self._missing_numbers)] = np.nan
        return numbers.clip(self._low, self._high)

    def _is_money(self, cell: str) -> bool:
        """Whether the cell has a currency sign. Any symbol is dropped, and the holder is told."""
        text, symbol = without_symbol(cell)
        if not symbol or not readings(text):
            return False
        if symbol == "%" and self._high <= 1:
            fix = "give the bounds and the means in percent, or write the outcomes as shares"
            raise RuledOut(f"is read as {text}, but the bounds end at {self._high:g}", fix)
        if symbol == "%":
            self._tell("Note: a percentage is read as it is written: 12% is 12, not 0.12.")
        self._symbols.add(symbol)
        if len(self._symbols) > 1:
            self._tell("Warning: the outcomes have several currencies or units. None is converted.")
        return symbol != "%"

    def _choose(self, numbers: dict[str, float], money: bool) -> float:
        if not numbers:
            raise Unreadable
        if self._apart:
            return self._choose_alone(numbers, money)
        if self._mark is None:
            if len(numbers) == 1:
                (self._mark,) = numbers
            elif numbers["point"] == numbers["comma"]:
                return numbers["point"]
            elif abs(numbers["point"]) < abs(numbers["comma"]) and not (self._semicolons or money):
                self._mark = "point"
            else:
                raise RuledOut(_either(numbers), self._one_way)
        if self._mark not in numbers:
            raise RuledOut(f"does not fit the column's decimal {self._mark}", self._one_way)
        return numbers[self._mark]

    def _choose_alone(self, numbers: dict[str, float], money: bool) -> float:
        assert self._mark is not None
        number = numbers.get(self._mark, next(iter(numbers.values())))
        ambiguous = len(set(numbers.values())) > 1
        grouped = abs(number) > min(map(abs, numbers.values()))
        # Thousands are unlikely among small numbers, and so are three decimals in a price.
        if ambiguous and (not self._thousands if grouped else money):
            problem = f"{_either(numbers)}, and a private test cannot look at the others to tell"
            raise RuledOut(problem, name_the_mark(self._selection))
        if ambiguous or (self._mark not in numbers and (self._thousands or abs(number) >= 1000)):
            self._tell(
                "Warning: a private test reads any number such as 1,234 or 1.234 with a decimal "
                f"{self._mark}, which may not suit this column. To be sure, "
                f"{name_the_mark(self._selection)}."
            )
        return number


def _either(numbers: dict[str, float]) -> str:
    return "can mean " + " or ".join(map(text_of, numbers.values()))


def name_the_mark(selection: Selection) -> str:
    return f"name the decimal mark with {selection.spell(decimal='MARK')}: point or comma"


def name_or_no_header(selection: Selection) -> str:
    name, no_header = selection.spell(column="NAME"), selection.spell(header=False)
    return f"if it is the name, give it with {name}; if not, add {no_header}"


def skip_them(selection: Selection, values: Sequence[str]) -> str:
    """The settings that leave out the rows with these values."""
    # A scenario's key replaces its list, where a flag adds to it.
    kept = selection.missing_values if selection.spelling == "keys" else ()
    return selection.spell(missing_values=[*kept, *values], missing="skip")
