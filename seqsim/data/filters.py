"""Keeps the rows that `where` asks for."""

import collections
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import MISSING, fold, text_of
from seqsim.data.columns import choose
from seqsim.data.faults import Faults
from seqsim.data.records import Fate
from seqsim.data.selection import Selection
from seqsim.data.table import Layout, Origin, RowBatch
from seqsim.maths.arrays import Bools
from seqsim.model.errors import shown

_REMEMBERED = 1000
# A flag is set or else left blank, as CDISC's analysis flags are. 1 may as well be a site's number.
_FLAGS = ("y", "yes", "true")


class Filters:
    """Applies a selection's `where` to one batch after another."""

    def __init__(self, selection: Selection, layout: Layout, faults: Faults) -> None:
        self._selection, self._layout, self._faults = selection, layout, faults
        self._any_row = self._any_match = False
        # Each column's values, for the suggestion if nothing matches.
        self._values: dict[str, dict[str, str]] = {name: {} for name in selection.where}
        # How many rows were left out only for a blank flag, by slot.
        self._unflagged: collections.Counter[int] = collections.Counter()

    def fates(self, batch: RowBatch) -> NDArray[np.int8]:
        """PLACED for rows that match. Those that might, but for a missing cell, are reported."""
        size = len(batch.numbers)
        matching, possible = np.ones(size, bool), np.ones(size, bool)
        unknown: dict[int, Bools] = {}
        unflagged: dict[int, Bools] = {}
        filters = enumerate(self._selection.where.items(), self._layout.outcomes)
        for slot, (name, wanted) in filters:
            values, codes = batch.columns[slot]
            folded, target = [fold(value) for value in values], fold(wanted)
            equal = np.array([value == target for value in folded], bool).take(codes)
            matching &= equal
            if any(absent := [value in MISSING and value != target for value in folded]):
                gaps = np.array(absent).take(codes)
                (unflagged if target in _FLAGS else unknown)[slot] = gaps
                equal |= gaps
            possible &= equal
            seen = self._values[name]
            for key, value in zip(folded, values, strict=True):
                if key == target or (len(seen) < _REMEMBERED and key not in MISSING):
                    seen.setdefault(key, text_of(value))
        self._any_row |= size > 0
        self._any_match |= bool(matching.any())
        fates = (~matching).view(np.int8) * np.int8(Fate.FILTERED)
        for slot, gaps in unflagged.items():
            self._unflagged[slot] += int(np.count_nonzero(possible & gaps))
            possible &= ~gaps
        for slot, gaps in unknown.items():
            self._faults.unplaced(batch, rows := np.flatnonzero(possible & gaps), slot)
            fates[rows] = Fate.UNPLACED
            possible &= ~gaps
        return fates

    def review(self, tell: Callable[[str], None]) -> None:
        for slot, count in (+self._unflagged).items():
            name = self._layout.name(self._layout.columns[slot])
            tell(f"Note: rows with a blank in {name} are not flagged, and are left out: {count:,}.")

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
