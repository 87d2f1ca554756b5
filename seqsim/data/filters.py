"""Keeps the rows that `where` asks for."""

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, fold, text_of
from seqsim.data.columns import listed, nearest
from seqsim.data.selection import Selection
from seqsim.data.table import Batch, Origin
from seqsim.model.errors import InputError, shown

_REMEMBERED = 1000


class Filters:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._any_row = self._any_match = False
        # Each column's values, for the suggestion if nothing matches.
        self._values: dict[str, dict[str, str]] = {name: {} for name in selection.where}

    def apply(self, batch: Batch) -> tuple[NDArray[np.intp], tuple[int, str] | None]:
        """The rows that match, and the first that might but for a missing cell, with its column."""
        size = len(batch.numbers)
        matching, possible = np.ones(size, bool), np.ones(size, bool)
        unknown = {}
        filters = self._selection.where.items()
        for (name, wanted), (values, codes) in zip(filters, batch.columns[1:], strict=True):
            folded, target = [fold(value) for value in values], fold(wanted)
            equal = np.array([value == target for value in folded], bool)[codes]
            unknown[name] = np.array([value in MISSING for value in folded], bool)[codes] & ~equal
            matching &= equal
            possible &= equal | unknown[name]
            seen = self._values[name]
            for key, value in zip(folded, values, strict=True):
                if key == target or (len(seen) < _REMEMBERED and key not in MISSING):
                    seen.setdefault(key, text_of(value))
        self._any_row |= size > 0
        self._any_match |= bool(matching.any())
        doubt = None
        if len(doubtful := np.flatnonzero(possible & ~matching)):
            row = int(doubtful[0])
            doubt = row, next(name for name in unknown if unknown[name][row])
        return np.flatnonzero(matching), doubt

    def refuse_no_match(self, origin: Origin) -> None:
        if self._any_match or not self._any_row:
            return
        spell, where = self._selection.spell, self._selection.where
        for name, wanted in where.items():
            if fold(wanted) not in self._values[name]:
                near = nearest(wanted, sorted(self._values[name].values()))
                fix = "filter on another column: this one has no values"
                if near:
                    fix = f"did you mean {spell(where={name: near[0]})}? It holds {listed(near)}"
                problem = f"no row has {shown(wanted)} in column {shown(name)}"
                raise InputError(problem, fix=fix, where=origin.name)
        raise InputError(
            f"no row meets all of {spell(where=where)}",
            fix="drop or change one of the filters",
            where=origin.name,
        )
