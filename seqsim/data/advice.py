"""Words the message for an outcome that stops a read.

People follow the first fix that they are shown. Settings that are ready to paste therefore come
first only where they cannot be wrong. Otherwise the first has a blank to fill, such as VALUE.
"""

import itertools
import re

from seqsim.data.cells import CellValue, fold, is_blank, is_heading_text, is_missing_code, text_of
from seqsim.data.coding import BinaryCoding, Missing, NumberCoding, RuledOut, Unreadable, skip_them
from seqsim.data.columns import misspelt, quoted_list
from seqsim.data.faults import says_missing
from seqsim.data.selection import Selection
from seqsim.data.table import Layout
from seqsim.model.errors import InputError, shown

# With more kinds of unreadable value than this, the column is the wrong one.
_MOST_VALUES = 12


class Advice:
    """Collects a column's unreadable values, so that one message can settle them all."""

    def __init__(
        self, selection: Selection, layout: Layout, coding: BinaryCoding | NumberCoding
    ) -> None:
        self._selection, self._layout, self._coding = selection, layout, coding
        self._unreadable: dict[str, str] = {}
        self._so_far = " so far" if layout.origin.live else ""
        self.top_row: int | None = None

    def note(self, cell: CellValue, reason: Exception) -> bool:
        """Take in a fault. Returns whether more of them could not improve the message."""
        if isinstance(reason, Unreadable):
            self._unreadable.setdefault(fold(cell), text_of(cell))
        return isinstance(reason, RuledOut) or len(self._unreadable) > _MOST_VALUES

    def error(self, row: int, cell: CellValue, reason: Exception) -> InputError:
        selection, layout, value = self._selection, self._layout, shown(text_of(cell))
        coding = self._coding
        if isinstance(reason, RuledOut):
            problem, fix = f"{value} {reason.args[0]}", reason.args[1]
        elif isinstance(reason, Missing):
            problem, fix = self._advise(says_missing(cell))
            if isinstance(coding, NumberCoding) and coding.admits_zero and is_blank(cell):
                any_value, zero = selection.spell(blank="VALUE"), selection.spell(blank="0")
                fix = (
                    f"if a blank stands for a value, give it with {any_value}, such as {zero} "
                    f"when nothing was bought\n  Only if it is not known, {fix}"
                )
        else:
            kind = "neither a success nor a failure" if selection.binary else "not a finite number"
            problem, fix = self._advise(f"{value} is {kind}")
            if row == layout.doubtful_row and text_of(cell)[:1].isalpha():
                fix += f"\n  If this row is the header, use {selection.spell(column='NAME')}"
            elif row == self.top_row and layout.heading and _is_label(cell):
                fix = f"it may be a second heading: if so, delete the row. If not, {fix}"
        return layout.error(problem, fix, row)

    def _advise(self, problem: str) -> tuple[str, str]:
        selection, coding, spell = self._selection, self._coding, self._selection.spell
        # In alphabetical order, which says nothing of the rows.
        odd = sorted(self._unreadable.values())
        if len(odd) > _MOST_VALUES or any(len(value) > 200 for value in odd):
            fix = f"correct the column, or choose another with {spell(column='NAME')}"
            return f"{problem}, and the column holds much that cannot be read", fix
        if not (real := [value for value in odd if not self._is_no_outcome(fold(value))]):
            skip = skip_them(selection, odd) if odd else spell(missing="skip")
            fix = f"{'correct it' if odd else 'fill it in'}, or leave such rows out with {skip}"
            # Where only successes are recorded, to skip the rest would drop every failure.
            if not odd and isinstance(coding, BinaryCoding) and False not in coding.met:
                fix = (
                    f"no row{self._so_far} is a failure, so if a blank or NA means one, name it "
                    f"with {spell(failure=['VALUE'])} ('' for a blank). If not, {fix}"
                )
            return problem, fix
        unknown = f"Only for a value that means not known, use {skip_them(selection, ['VALUE'])}"
        if isinstance(coding, NumberCoding):
            return problem, f"write {quoted_list(real)} as plain numbers. {unknown}"
        return self._advise_coding(problem, coding, real, unknown)

    def _advise_coding(
        self, problem: str, coding: BinaryCoding, real: list[str], unknown: str
    ) -> tuple[str, str]:
        """For values that may be outcomes, which must not be left out on our word."""
        selection, spell = self._selection, self._selection.spell
        others = sorted([*real, coding.inferred]) if coding.inferred else real
        if coding.inferred:
            problem += f" ({shown(coding.inferred)} was taken as the failure value)"
        if selection.success and True not in coding.met:
            problem += f", and no row{self._so_far} has the success value "
            problem += quoted_list(selection.success)
            meant = misspelt(selection.success[0], others)
            if meant and len(selection.success) == 1:
                held = quoted_list(others)
                return problem, f"did you mean {spell(success=[meant])}? The column holds {held}"
        failure_unknown = coding.inferred or False not in coding.met
        if selection.success and failure_unknown and _one_scale([*selection.success, *others]):
            kept = selection.failure if selection.spelling == "keys" else ()
            failures = spell(failure=[*kept, *others])
            return problem, f"name each value that counts as 0: {failures}\n  {unknown}"
        both = spell(success=["VALUE"], failure=["VALUE"])
        return problem, (
            f"correct it, or name every code with {both}, each as often as needed. "
            f"Not yet named: {quoted_list(others)}\n  {unknown}"
        )

    def _is_no_outcome(self, value: str) -> bool:
        heading = value == fold(self._layout.heading) and not self._selection.success
        return bool(heading or is_missing_code(value) or is_heading_text(value))


def _is_label(cell: CellValue) -> bool:
    return text_of(cell)[:1].isalpha() and not is_missing_code(fold(cell))


def _one_scale(values: list[str]) -> bool:
    """Whether these are whole numbers close together, as ratings are and a code of 9 is not."""
    if not all(re.fullmatch(r"-?\d{1,9}", fold(value)) for value in values):
        return False
    numbers = sorted(int(fold(value)) for value in values)
    return all(b - a <= 2 for a, b in itertools.pairwise(numbers))
