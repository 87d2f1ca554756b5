"""Reads one column of a plain CSV file."""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seqsim.data.selection import Selection
from seqsim.model.errors import InputError, shown


def read_column(path: Path | None, selection: Selection) -> Iterator[NDArray[np.float64]]:
    with path.open(newline="") if path else sys.stdin as stream:
        for number, row in enumerate(csv.DictReader(stream), 2):
            if any(row[name] != value for name, value in selection.where.items()):
                continue
            cell = row[selection.column or next(iter(row))]
            try:
                value = float(cell in selection.success if selection.success else cell)
            except ValueError:
                raise InputError(f"{shown(cell)} is no outcome", where=f"row {number}") from None
            yield np.array([value])
