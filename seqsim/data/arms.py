"""Tells the control arm's rows from the treated arm's. The arm of a row is public."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, CellValue, fold, is_missing_code, text_of
from seqsim.data.columns import choose, misspelt, quoted_list
from seqsim.data.faults import Faults, Rows
from seqsim.data.records import CONTROL, NO_ARM, TREATED
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, RowBatch
from seqsim.model.errors import InputError, shown

# Beside the arms of `Records`, while a table is being read.
LEFT_OUT = -1
_REMEMBERED = 1000
_MOST_VARIANTS = 100


class ArmColumn:
    """Reads the column of arms. Unless named, the treated value is the first other one met."""

    def __init__(self, selection: Selection, layout: Layout, faults: Faults) -> None:
        self._selection, self._layout, self._faults = selection, layout, faults
        assert layout.slots.arm is not None
        self._slot = layout.slots.arm
        self._control = selection.control or ""
        self.variants = selection.treated
        self._arms = {
            fold(value): TREATED if selection.pooled else TREATED + index
            for index, value in enumerate(selection.treated)
        }
        if not selection.pooled and not len(self.variants) == len(self._arms) <= _MOST_VARIANTS:
            fix = f"name each once, and at most {_MOST_VARIANTS}"
            raise InputError(f"the variants are {quoted_list(self.variants)}", fix=fix)
        if fold(self._control) in self._arms:
            fix = f"take it out of {selection.spell(treated=[self._control])}"
            raise InputError(f"{shown(self._control)} is named as both arms", fix=fix)
        self._arms[fold(self._control)] = CONTROL
        # The values met so far, by their folded forms.
        self._met: dict[str, str] = {}
        # The first other value in any row, which stands for the treated one until that is met.
        self._likely: str | None = None

    def read(self, batch: RowBatch, rows: Rows) -> NDArray[np.int8]:
        """Each row's arm. Only those among `rows` can be LEFT_OUT, be refused or name an arm."""
        column, waiting = batch.columns[self._slot], not self.variants
        by_value, named_at = np.zeros(len(column.values), np.int8), len(column.codes)
        for index in column.first_appearances(rows).tolist():
            by_value[column.codes[index]] = self._arm(column.at(index), int(batch.numbers[index]))
            if self.variants:
                named_at = min(named_at, index)
            if self._faults.enough:
                break
        if len(rows) == len(column.codes):
            return by_value.take(column.codes)

        names = [fold(cell) for cell in column.values]
        known = np.array([self._arms.get(name, NO_ARM) for name in names], np.int8)
        arms: NDArray[np.int8] = known.take(column.codes)
        if waiting:
            # Row by row, so that no arm depends on where the batch ends.
            early = [names[code] for code in column.codes[:named_at].tolist()]
            others = (name for name in early if name != fold(self._control) and name not in MISSING)
            self._likely = self._likely or next(others, None)
            guess = {self._likely: TREATED, fold(self._control): CONTROL}
            arms[:named_at] = [guess.get(name, NO_ARM) for name in early]
        arms[rows] = by_value[column.codes[rows]]
        return arms

    def _arm(self, cell: CellValue, row: int) -> int:
        value = fold(cell)
        if value in MISSING and value not in self._arms:
            return NO_ARM
        if len(self._met) < _REMEMBERED or value in self._arms:
            self._met.setdefault(value, text_of(cell))
        if value not in self._arms and not self._selection.treated:
            if self.variants or is_missing_code(value):
                self._faults.add(row, lambda: self._third_arm(cell, row))
                self._faults.enough |= len(self._met) >= _REMEMBERED
            else:
                self._arms[value], self.variants = TREATED, (text_of(cell),)
        return self._arms.get(value, LEFT_OUT)

    def _third_arm(self, cell: CellValue, row: int) -> InputError:
        if fold(self._control) not in self._met and len(self._met) > 1:
            return self._no_rows("control", self._control)
        value = shown(text_of(cell))
        others = sorted(text for key, text in self._met.items() if key != fold(self._control))
        rest = "Several are pooled, and the" if self._selection.pooled else "The"
        return self._layout.error(
            f"{value} may mean not known"
            if is_missing_code(fold(cell))
            else f"{value} is a third arm",
            f"name the treated arm with {self._selection.spell(treated=['VALUE'])}, from "
            f"{quoted_list(others)}. {rest} rows of the rest are left out",
            row,
            self._slot,
        )

    def review(self, tell: Callable[[str], None]) -> None:
        """At the end of the input: refuse an arm with no rows, and say which were left out."""
        if not self._met:
            return
        if fold(self._control) not in self._met:
            raise self._no_rows("control", self._control)
        absent = [value for value in self._selection.treated if fold(value) not in self._met]
        if not any(self._arms.get(value, NO_ARM) >= TREATED for value in self._met):
            raise self._no_rows("treated", absent[0] if absent else None)
        rest = sorted(text for value, text in self._met.items() if value not in self._arms)
        for value in () if self._selection.pooled else absent:
            if misspelt(value, rest):
                raise self._no_rows("treated", value)
        if absent:
            tell(f"Warning: no row is in the treated arm {quoted_list(absent)}.")
        if rest:
            tell(f"Note: the rows of other arms are left out: {quoted_list(rest)}.")

    def _no_rows(self, arm: str, value: str | None) -> InputError:
        def spell(choice: str) -> str:
            return self._selection.spell(**{arm: choice if arm == "control" else [choice]})

        origin = self._layout.origin
        column = self._layout.name(self._layout.columns[self._slot])
        values = sorted(self._met.values())
        problem = f"the {arm} arm has no rows{' so far' * origin.live}: {column} "
        problem += (
            f"holds only {quoted_list(values)}" if value is None else f"never holds {shown(value)}"
        )
        fix = (
            "check the column, and any filter"
            if value is None
            else choose(value, values, spell, "VALUE")
        )
        fix += "\n  If the trial has only just begun, run this again once both arms have rows"
        return origin.error(problem, fix)
