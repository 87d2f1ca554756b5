"""Keeps the rows that `where` asks for."""

import numpy as np

from seqsim.data.cells import MISSING, fold, text_of
from seqsim.data.columns import choose
from seqsim.data.faults import Faults, Rows
from seqsim.data.selection import Selection
from seqsim.data.table import Origin, RowBatch
from seqsim.model.errors import shown

_REMEMBERED = 1000


class Filters:
    """Applies a selection's `where` to one batch after another."""

    def __init__(self, selection: Selection, faults: Faults) -> None:
        self._selection, self._faults = selection, faults
        self._any_row = self._any_match = False
        # Each column's values, for the suggestion if nothing matches.
        self._values: dict[str, dict[str, str]] = {name: {} for name in selection.where}

    def matching(self, batch: RowBatch) -> Rows:
        """The rows that match. Those that might, but for a missing cell, are reported."""
        size = len(batch.numbers)
        matching, possible = np.ones(size, bool), np.ones(size, bool)
        unknown = {}
        for slot, (name, wanted) in enumerate(self._selection.where.items(), 1):
            values, codes = batch.columns[slot]
            folded, target = [fold(value) for value in values], fold(wanted)
            equal = np.array([value == target for value in folded], bool).take(codes)
            matching &= equal
            if any(absent := [value in MISSING and value != target for value in folded]):
                unknown[slot] = np.array(absent).take(codes)
                equal |= unknown[slot]
            possible &= equal
            seen = self._values[name]
            for key, value in zip(folded, values, strict=True):
                if key == target or (len(seen) < _REMEMBERED and key not in MISSING):
                    seen.setdefault(key, text_of(value))
        self._any_row |= size > 0
        self._any_match |= bool(matching.any())
        for slot, gaps in unknown.items():
            self._faults.unplaced(batch, np.flatnonzero(possible & gaps), slot)
            possible &= ~gaps
        return np.flatnonzero(matching)

    def refuse_no_match(self, origin: Origin) -> None:
        if self._any_match or not self._any_row:
            return
        spell, where = self._selection.spell, self._selection.where
        name = next((name for name in where if fold(where[name]) not in self._values[name]), None)
        if name is None:
            problem, fix = f"no row meets all of {spell(where=where)}", "drop or change a filter"
        else:
            problem = f"no row has {shown(where[name])} in column {shown(name)}"
            fix = "filter on another column: this one has no values"
            if values := sorted(self._values[name].values()):
                fix = choose(where[name], values, lambda value: spell(where={name: value}), "VALUE")
        raise origin.error(problem, fix)
