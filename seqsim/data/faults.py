"""Collects the cells that stop a read, and words one message that settles them all."""

import attrs

from seqsim.data.cells import Cell, fold, is_blank, text_of
from seqsim.data.coding import DecimalDoubt, Missing, Numbers, Outcomes
from seqsim.data.columns import listed, nearest
from seqsim.data.selection import Selection
from seqsim.data.table import Layout
from seqsim.model.errors import InputError, shown

# With more kinds of unreadable value than this, the column is the wrong one.
_MOST_VALUES = 8


@attrs.frozen
class Fault:
    row: int
    cell: Cell
    reason: Exception
    # The filter's column, if the cell is not in the column of observations.
    column: str | None = None


class Faults:
    def __init__(self, selection: Selection, layout: Layout, coding: Outcomes | Numbers) -> None:
        self._selection, self._layout, self._coding = selection, layout, coding
        self.first: Fault | None = None
        self._unreadable: dict[str, str] = {}

    @property
    def enough(self) -> bool:
        """Whether reading on could not improve the message."""
        return self.first is not None and (
            self._layout.origin.live
            or len(self._unreadable) > _MOST_VALUES
            or isinstance(self.first.reason, DecimalDoubt)
        )

    def add(self, fault: Fault) -> None:
        if self.first is None or fault.row < self.first.row:
            self.first = fault
        if not isinstance(fault.reason, Missing | DecimalDoubt):
            self._unreadable.setdefault(fold(fault.cell), text_of(fault.cell))

    def error(self, fault: Fault) -> InputError:
        layout, spell = self._layout, self._selection.spell
        name = fault.column or layout.heading
        column = f"column {shown(name) if name else layout.columns[0] + 1}"
        value = shown(text_of(fault.cell))
        if isinstance(fault.reason, DecimalDoubt):
            problem = f"{value} {fault.reason}"
            fix = f"write the column with one decimal mark, and name it: {spell(decimal='point')}"
            fix += f" or {spell(decimal='comma')}"
        else:
            if isinstance(fault.reason, Missing):
                problem = "the cell is blank" if is_blank(fault.cell) else f"{value} means missing"
                problem += ", so the filter cannot place this row" if fault.column else ""
            elif not self._selection.binary:
                problem = f"{value} is not a finite number"
            else:
                problem = f"{value} is neither a success nor a failure"
            problem, fix = self._advise(problem)
            if fault.row == layout.doubtful_row and _could_be_heading(fault):
                fix += f"\n  If this row is the header, use {spell(column=text_of(fault.cell))}"
        return InputError(problem, fix=fix, where=f"{layout.origin.at(fault.row)}, {column}")

    def _advise(self, problem: str) -> tuple[str, str]:
        selection, coding, spell = self._selection, self._coding, self._selection.spell
        # In alphabetical order, which says nothing of the rows.
        odd = sorted(self._unreadable.values())
        if len(odd) > _MOST_VALUES or any(len(value) > 200 for value in odd):
            fix = f"correct the column, or choose another with {spell(column='NAME')}"
            return f"{problem}, and the column holds much that cannot be read", fix
        if not odd:
            return problem, f"fill it in, or leave such rows out with {spell(missing='skip')}"

        # A scenario's key replaces its list, where a flag adds to it.
        kept = selection.missing_values if selection.spelling == "keys" else ()
        skip = spell(missing_values=[*kept, *odd], missing="skip")
        fix = f"correct it, or leave such rows out with {skip}"
        if isinstance(coding, Numbers):
            return problem, fix

        both = spell(success=["VALUE"], failure=["VALUE"])
        others = sorted([*odd, coding.inferred]) if coding.inferred else odd
        named_unmet = selection.success and True not in coding.met
        if named_unmet and len(others) > 1 and (coding.inferred or not coding.met):
            near = nearest(selection.success[0], others)
            so_far = " so far" if self._layout.origin.live else ""
            problem += f", and no row{so_far} has the success value {listed(selection.success)}"
            guess = f"did you mean {spell(success=near[:1])}? The column holds {listed(others)}"
            return problem, f"{guess}. If not, name both codes with {both}"
        if not coding.met and not selection.success:
            choices = " or ".join(spell(success=[value]) for value in odd)
            if len(odd) > 1:
                return problem, f"name the value that counts as 1: {choices}"
            return (
                problem,
                f"name the value that counts as 1 with {spell(success=['VALUE'])}; or {fix}",
            )
        if coding.inferred:
            problem += f" ({shown(coding.inferred)} was taken as the failure value)"
        return problem, f"{fix}\n  If it is an outcome, name every code with {both}"


def _could_be_heading(fault: Fault) -> bool:
    return not isinstance(fault.reason, Missing) and text_of(fault.cell)[:1].isalpha()
