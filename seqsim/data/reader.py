"""Reads data in two steps: the table's layout is settled, then its values are read."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.arms import LEFT_OUT, ArmColumn
from seqsim.data.cells import MISSING, fold, text_of
from seqsim.data.columns import Wanted
from seqsim.data.faults import Faults, Rows
from seqsim.data.filters import Filters
from seqsim.data.formats import open_table
from seqsim.data.inputs import DataInput
from seqsim.data.ordering import OrderColumn
from seqsim.data.outcomes import OutcomeCells, OutcomeColumn, OutcomePile
from seqsim.data.people import FirstRows, keys_of_names
from seqsim.data.piles import RecordPile
from seqsim.data.records import CONTROL, NO_ARM, Fate, Records
from seqsim.data.selection import Selection
from seqsim.data.splitting import PADDING
from seqsim.data.table import CodedColumn, Layout, RowBatch
from seqsim.data.watches import BackwardWatch, RepeatWatch
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.errors import InputError

Tell = Callable[[str], None]
# Outcomes are read so many at a time, to bound the memory.
_READ_ROWS = 1_000_000


class Observations(NamedTuple):
    """Some observations in order and, with two arms, which of them are treated."""

    values: Floats
    treated: Bools | None


def read_observations(data: DataInput, selection: Selection, tell: Tell) -> Iterator[Observations]:
    """The outcomes that `read_records` finds, in chunks that are never empty."""
    for records in read_records(data, [selection], tell):
        used = np.flatnonzero(~np.isnan(values := records.values[0]))
        if len(used):
            treated = None if selection.arm is None else records.treated[used]
            yield Observations(values.take(used), treated)


def read_records(
    data: DataInput,
    selections: Sequence[Selection],
    tell: Tell,
    *,
    final: bool = False,
) -> Iterator[Records]:
    """Every row once, in order, in chunks that are never empty. None is standard input.

    There is a selection for each metric, and the first says which rows to take. A pipe gives each
    row as its line arrives, unless a later row could change an earlier one's place. Every good
    row comes before an error, so a file is known to be sound only once it has been read to its end.

    `tell` takes notes and warnings, which may quote outcomes and are for the holder of the data.
    With `final`, nobody is held back.

    Where missing outcomes are skipped, a person's first rows may have none. With an order, a
    period or several metrics, the outcome is brought to their first row, so that one filled in
    late moves nobody. Otherwise each of their rows is PLACED, as far as the first with an outcome.
    """
    for selection in selections:
        selection.check()
    with open_table(data, Wanted(*selections)) as (layout, batches):
        # The cache makes it say each thing once.
        reader = _ValueReader(selections, layout, functools.cache(tell), final)
        try:
            yield from filter(len, reader.read(batches))
        except InputError:
            # If only reading on for a fuller message met this error, the earlier fault is due.
            reader.faults.raise_first()
            raise


class _ValueReader:
    """The one path from cells to records: filters, the arm, the order, the person, the outcome."""

    def __init__(
        self, selections: Sequence[Selection], layout: Layout, tell: Tell, final: bool
    ) -> None:
        skips = [each.missing == "skip" for each in selections]
        # A row that cannot be placed is lost to every metric, so each must allow that.
        selection = attrs.evolve(selections[0], missing="skip" if all(skips) else "stop")
        self._selection, self._layout, self._tell, self._final = selection, layout, tell, final
        self.faults = faults = Faults(selection, layout)
        self._filters = Filters(selection, layout, faults)
        self._arms = None if selection.arm is None else ArmColumn(selection, layout, faults)
        self._order = None
        if selection.order is not None:
            self._order = OrderColumn(selection, layout, faults, tell)
        self._outcomes = [
            OutcomeColumn(each, layout, slot, faults, tell) for slot, each in enumerate(selections)
        ]
        in_place = len(selections) > 1 or (selection.order, selection.period) != (None, None)
        self._in_place = in_place and any(skips) and selection.unit is not None
        self._whole = self._in_place or bool(self._order) or selection.both_arms == "skip"
        self._people = None
        if selection.unit is not None:
            self._people = FirstRows(selection, layout, faults, remember=not self._whole)
        self._repeats = RepeatWatch(selection, layout)
        self._clocks = [BackwardWatch(selection, layout, column, tell) for column in layout.clocks]
        for row in layout.further_headers:
            tell(f"Note: {layout.origin.row(row)} is read as part of the header.")

    def read(self, batches: Iterable[RowBatch]) -> Iterator[Records]:
        pile, piles = RecordPile(), [OutcomePile() for _ in self._outcomes]
        for batch in map(self._witnessed, batches):
            records = self._public(batch)
            for clock in self._clocks:
                clock.see(batch, records)
            cells = [outcome.cells(batch) for outcome in self._outcomes]
            if self._whole:
                pile.add(attrs.evolve(records, unnamed_people=None))
                for column, part in zip(piles, cells, strict=True):
                    column.add(part)
                if repeat := self._repeats.see(batch, records, records.placed):
                    self._tell(repeat[1])
            else:
                yield from self._at_once(batch, records, cells)
            if self.faults.enough:
                break
        if not self.faults.enough:
            self._filters.refuse_no_match(self._layout.origin)
        self.faults.raise_first()
        if pile.last is not None:
            # Arrow keeps what it has freed, which sorting could use.
            if arrow := sys.modules.get("pyarrow"):
                arrow.default_memory_pool().release_unused()
            yield from self._all_together(pile.take(), [column.take() for column in piles])
        self._review()

    def _at_once(
        self, batch: RowBatch, records: Records, cells: list[OutcomeCells]
    ) -> Iterator[Records]:
        """The batch's records, as far as the first fault."""
        records = self._with_outcomes(records, cells, self._place(records, cells))
        if self.faults.row is not None:
            records = records[: int(np.searchsorted(records.numbers, self.faults.row))]
        if repeat := self._repeats.see(batch, records, ~np.isnan(records.values[0])):
            # A test of a pipe that stops before the repeat must not hear of it, or the warning
            # would depend on where the batch ends.
            index, warning = repeat
            yield records[:index]
            self._tell(warning)
            records = records[index:]
        yield records

    def _all_together(self, records: Records, cells: list[OutcomeCells]) -> Iterator[Records]:
        """The records of the whole input, if it has no fault."""
        if self._order:
            times = self._order.times()
            untimed = np.isnan(times)
            recent = self._order.too_recent(times, records.placed)
            order = self._order.sort(times, records)
            del times
            sources = self._place(records, cells, order)
            records.fates[untimed & records.placed] = Fate.UNPLACED
            if not self._final:
                records.fates[recent & records.placed] = Fate.HELD_BACK
        else:
            sources = self._place(records, cells, order := np.arange(len(records)))
        records = self._with_outcomes(records, cells, sources)
        self.faults.raise_first()
        cells.clear()
        # Small chunks that are kept and then joined leave memory that is not given back.
        size = len(order) if len(order) <= 4 * _READ_ROWS else _READ_ROWS
        for start in range(0, len(order), size or 1):
            yield records[order[start : start + size]]

    def _witnessed(self, batch: RowBatch) -> RowBatch:
        """The batch less the rows that would be empty but for their outcomes."""
        empty = np.full(len(batch.numbers), bool(self._layout.witnesses))
        for values, codes in (batch.columns[slot] for slot in self._layout.witnesses):
            if empty.any():
                empty &= np.array([not text_of(cell).strip(PADDING) for cell in values])[codes]
        if not empty.any():
            return batch
        self._tell("Warning: rows that hold nothing but an outcome are passed over as empty.")
        columns = [CodedColumn(values, codes[~empty]) for values, codes in batch.columns]
        return RowBatch(batch.numbers[~empty], columns)

    def _public(self, batch: RowBatch) -> Records:
        """The batch as far as each row's own public cells settle it. It has no outcomes yet."""
        slots, size = self._layout.slots, len(batch.numbers)
        records = Records(
            numbers=batch.numbers,
            arms=np.full(size, CONTROL, np.int8),
            fates=self._filters.fates(batch),
            values=np.empty((0, size)),
        )
        if self._arms:
            arms = self._arms.read(batch, rows := self._arrived(records))
            records = attrs.evolve(records, arms=arms, variants=self._arms.variants)
            records.fates[rows[arms[rows] == LEFT_OUT]] = Fate.FILTERED
            if not self._people:
                self._unplaced(batch, records, arms == NO_ARM, slots.arm)
        if self._people:
            keys, identifiers = self._people.identify(batch)
            records = attrs.evolve(records, people=keys, identifiers=identifiers)
            self._unplaced(batch, records, keys == 0, slots.unit)
        elif self._layout.identifier is not None:
            records = attrs.evolve(records, unnamed_people=self._repeats.keys(batch))
        placed = records.placed
        self.faults.placed += int(np.count_nonzero(placed & (records.arms > NO_ARM)))
        if self._order:
            self._order.read(batch, np.flatnonzero(placed))
        if slots.period is not None:
            values, codes = batch.columns[slots.period]
            keys = keys_of_names(
                [None if (name := fold(cell)) in MISSING else name for cell in values]
            )
            records = attrs.evolve(records, periods=keys.view(np.int64)[codes])
        return records

    def _unplaced(
        self, batch: RowBatch, records: Records, lacking: Bools, slot: int | None
    ) -> None:
        assert slot is not None
        rows = self._arrived(records)
        self.faults.unplaced(batch, rows := rows[lacking[rows]], slot)
        records.fates[rows] = Fate.UNPLACED

    def _arrived(self, records: Records) -> Rows:
        """What lies past a pipe's fault may not have arrived, so it must not shape the message."""
        rows = np.flatnonzero(records.placed)
        return self.faults.before(records.numbers, rows) if self._layout.origin.live else rows

    def _place(
        self, records: Records, cells: list[OutcomeCells], order: Rows | None = None
    ) -> list[NDArray[np.int32]]:
        """Settle the fates that rest on other rows, as `FirstRows.place` does, and then periods."""
        sources = []
        if self._people:
            if order is None:
                order = np.arange(len(records))
            if self._layout.origin.live:
                order = self.faults.before(records.numbers, order)
            usable = list(map(OutcomeColumn.usable, self._outcomes, cells))
            sources = self._people.place(records, order, usable, in_place=self._in_place)
        if records.periods is not None and (slot := self._layout.slots.period) is not None:
            rows = np.flatnonzero((records.periods == 0) & records.placed)
            self.faults.lacking(records.numbers[rows], slot, "the period is missing")
            records.fates[rows] = Fate.UNPLACED
        return sources

    def _with_outcomes(
        self, records: Records, cells: list[OutcomeCells], sources: list[NDArray[np.int32]]
    ) -> Records:
        values, arrived = np.full((len(cells), len(records)), np.nan), self._arrived(records)
        for start in range(0, len(arrived), _READ_ROWS):
            rows = arrived[start : start + _READ_ROWS]
            for slot, outcome in enumerate(self._outcomes):
                holding = sources[slot][rows].astype(np.intp) if sources else rows
                values[slot][rows] = outcome.read(cells[slot], holding, records.numbers)
            if self.faults.enough:
                break
        return attrs.evolve(records, values=values, arms=np.maximum(records.arms, NO_ARM))

    def _review(self) -> None:
        """Say what only the whole input shows."""
        if self._arms:
            self._arms.review(self._tell)
        self._filters.review(self._tell)
        self.faults.review_gaps(max(each.used for each in self._outcomes), self._tell)
        if self._people:
            self._people.review(self._tell)
        for clock in self._clocks:
            clock.review()
        for outcome in self._outcomes:
            outcome.review()
