"""Tells the format, then turns its batches of cells into observations."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.cells import fold
from seqsim.data.coding import DecimalDoubt, Missing, Numbers, Outcomes, Unreadable
from seqsim.data.columns import Wanted
from seqsim.data.delimited import read_delimited
from seqsim.data.faults import Fault, Faults
from seqsim.data.filters import Filters
from seqsim.data.jsonl import is_json, read_jsonl
from seqsim.data.selection import Selection
from seqsim.data.stream import Stream, open_stream
from seqsim.data.table import Batch, Layout, Lookahead, Origin, Table
from seqsim.model.errors import InputError

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": ("an old xls workbook, or one with a password", "save it as plain xlsx"),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": ("compressed", "unpack it, or pipe it in"),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("HTML or XML", "save it as CSV"),
    rb"%PDF-": ("a PDF", "export the data as CSV"),
}


class Observations(NamedTuple):
    """Some observations in file order and, with two arms, which of them are treated."""

    values: NDArray[np.float64]
    treated: NDArray[np.bool_] | None


def read_observations(
    path: Path | None, selection: Selection, tell: Callable[[str], None]
) -> Iterator[Observations]:
    """The selected observations, in chunks. `tell` takes messages for the holder of the data."""
    wanted = Wanted(selection)
    if selection.arm is not None:
        wanted = Wanted(attrs.evolve(selection, where={**selection.where, selection.arm: ""}))
    with open_stream(path) as stream, _open_table(stream, wanted) as (layout, batches):
        reading = _Reading(selection, layout)
        for batch in batches:
            treated = None
            plain = Batch(batch.numbers, batch.columns[: 1 + len(selection.where)])
            values = reading.read(plain)
            if reading.faults.first:
                if len(values) and layout.origin.live and selection.arm is None:
                    yield Observations(values, None)
                raise reading.faults.error(reading.faults.first)
            if selection.arm is not None:
                cells, codes = batch.columns[-1]
                arms = np.array([fold(cell) != fold(selection.control or "") for cell in cells])
                treated = arms[codes][np.isin(batch.numbers, reading.kept)]
            if selection.bounds and selection.clip:
                values = values.clip(*selection.bounds)
            if len(values):
                yield Observations(values, treated)
        reading.filters.refuse_no_match(layout.origin)


def read_column(path: Path | None, selection: Selection) -> Iterator[NDArray[np.float64]]:
    """The selected observations in file order, in chunks that are never empty.

    None is standard input. A pipe gives each observation as its line arrives, and every good
    one before an error. A file is known to be sound only once it has been read to its end.
    """
    wanted = Wanted(selection)
    with open_stream(path) as stream, _open_table(stream, wanted) as (layout, batches):
        reading = _Reading(selection, layout)
        faults = reading.faults
        try:
            for batch in batches:
                observations = reading.read(batch)
                if len(observations) and (layout.origin.live or faults.first is None):
                    yield observations
                if faults.enough:
                    break
        except InputError:
            # Only reading on for a fuller message met this error, and the earlier fault is due.
            if faults.first is None:
                raise
        if faults.first is None or (faults.first.column and not faults.enough):
            reading.filters.refuse_no_match(layout.origin)
        if faults.first:
            raise faults.error(faults.first)


@contextlib.contextmanager
def _open_table(stream: Stream, wanted: Wanted) -> Iterator[Table]:
    """Content decides the format, as exports are often misnamed and a pipe has no name."""
    name = stream.origin.name
    if stream.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from seqsim.data.workbook import read_workbook

        with stream.whole() as file:
            yield read_workbook(file, wanted, Origin(name))
        return
    if wanted.selection.sheet is not None:
        raise InputError(
            "this is not an xlsx workbook, so it has no sheets",
            fix=f"remove {wanted.selection.spell(sheet=wanted.selection.sheet)}",
            where=name,
        )
    if re.match(rb"PAR1[\0-\x08\x0e-\x1f]", stream.head):
        from seqsim.data.parquet import read_parquet

        with stream.whole() as file:
            yield read_parquet(file, wanted, Origin(name))
        return
    for signature, (kind, fix) in _OTHER_FORMATS.items():
        if re.match(signature, stream.head):
            raise InputError(f"this is {kind}, which cannot be read", fix=fix, where=name)
    blocks = Lookahead(stream.blocks(wanted.selection))
    yield (read_jsonl if is_json(blocks) else read_delimited)(blocks, wanted, stream.origin)


class _Reading:
    """The one path from cells to observations, for every format."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._stop_at_missing = selection.missing == "stop"
        self._coding = (Outcomes if selection.binary else Numbers)(selection, layout)
        self._live = layout.origin.live
        self._where = list(selection.where)
        self.filters = Filters(selection)
        self.faults = Faults(selection, layout, self._coding)

    def read(self, batch: Batch) -> NDArray[np.float64]:
        """The batch's observations, as far as the first fault."""
        rows, doubt = self.filters.apply(batch)
        if doubt and self._stop_at_missing and self._live:
            # What lies past a fault may not have arrived, so it must not shape the message.
            rows = rows[rows < doubt[0]]
        values, codes = batch.columns[0]
        numbers, codes = batch.numbers[rows], codes[rows]

        # A coding learns as it goes, so it meets the distinct values in the order of the rows.
        first = np.full(len(values), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        first = np.sort(first[first < len(codes)])
        meanings = np.full(len(values), np.nan)
        if isinstance(self._coding, Numbers):
            meanings = self._coding.read_plain(values)
            first = first[np.isnan(meanings[codes[first]])]
        for row, code in zip(numbers[first].tolist(), codes[first].tolist(), strict=True):
            try:
                meanings[code] = self._coding.read(values[code])
            except (Missing, Unreadable, DecimalDoubt) as reason:
                if self._stop_at_missing or not isinstance(reason, Missing):
                    self.faults.add(Fault(row, values[code], reason))
                    if self.faults.enough:
                        break
        if doubt and self._stop_at_missing:
            index, name = doubt
            column = batch.columns[1 + self._where.index(name)]
            cell = column.values[column.codes[index]]
            self.faults.add(Fault(int(batch.numbers[index]), cell, Missing(), name))

        if self.faults.first:
            codes = codes[numbers < self.faults.first.row]
        observations: NDArray[np.float64] = meanings[codes]
        self.kept = numbers[: len(codes)][~np.isnan(observations)]
        return observations[~np.isnan(observations)]
