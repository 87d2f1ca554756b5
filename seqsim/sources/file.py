"""The source that reads a column of a data file."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data import Selection, read_column
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Feed, Source, Stream

# Shuffling keeps a copy of the column for each trial of a batch.
_SHUFFLE_BYTES = 64_000_000


def _option(default: Any, text: str) -> Any:
    return attrs.field(default=default, metadata={"help": text})


@attrs.frozen(kw_only=True)
class File(Source):
    """A column of a data file. `truth` is the column's mean."""

    name = "file"

    path: Path = attrs.field(metadata={"help": "Relative to the scenario"})
    order: Literal["replay", "shuffle", "bootstrap"] = _option(
        "replay", "File order, or drawn without or with replacement"
    )
    column: str | None = _option(None, "A name or a number from 1; the only possible one if unset")
    success: tuple[str, ...] = _option((), "The values read as 1")
    failure: tuple[str, ...] = _option((), "The values read as 0")
    where: Mapping[str, str] = _option(attrs.Factory(dict), "Keep rows with these column values")
    missing: Literal["stop", "skip"] = _option("stop", "What a missing value does")
    missing_values: tuple[str, ...] = _option((), "Further values that count as missing")
    sheet: str | None = _option(None, "The sheet of a workbook")
    encoding: str | None = _option(None, "Detected if unset")
    delimiter: str | None = _option(None, "One character, or tab; detected if unset")
    decimal: Literal["point", "comma"] | None = _option(None, "Detected if unset")
    header: bool | None = _option(None, "Whether the first row names columns; detected if unset")

    def prepare(self, problem: Problem) -> Feed:
        if not self.path.is_file():
            fix = "give the path of a data file, relative to the scenario"
            raise InputError(f"there is no file {str(self.path)!r}", key="path", fix=fix)
        options = attrs.asdict(self, recurse=False)
        del options["path"], options["order"]
        binary = problem.family == "bernoulli"
        chunks = read_column(self.path, Selection(**options, binary=binary, spelling="keys"))
        values = np.concatenate([np.empty(0, np.uint8), *(_compact(c, binary) for c in chunks)])
        if not len(values):
            raise InputError("the column has no observations", key="path", fix="check the file")
        if not (holds := problem.model.holds(values)).all():
            first = int(np.argmin(holds))
            raise InputError(
                f"observation {first + 1} of {self.path.name} is {values[first]:g}, and a "
                f"{problem.family} observation is {problem.model.support}",
                key="column",
                fix="correct the value, or use another column or family",
            )
        with self.path.open("rb") as file:
            fingerprint = hashlib.file_digest(file, "sha256").hexdigest()
        return _FileFeed(values, self.order, binary, fingerprint)


def _compact(chunk: Floats, binary: bool) -> NDArray[Any]:
    return chunk.astype(np.uint8) if binary else chunk


class _FileFeed(Feed):
    def __init__(self, values: NDArray[Any], order: str, binary: bool, fingerprint: str) -> None:
        self._values = values
        self._order = order
        self.mean = float(values.mean())
        self.fingerprint = fingerprint
        self.length = None if order == "bootstrap" else len(values)
        self.independent = order == "bootstrap" and binary
        if order == "shuffle":
            self.max_trials = max(1, _SHUFFLE_BYTES // values.nbytes)

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        values = self._values
        if self._order == "replay":
            return lambda span: np.broadcast_to(values[span.steps - 1], span.shape).astype(float)
        if self._order == "bootstrap":
            return lambda span: values[_below(len(values), rng, span)].astype(float)
        decks = np.tile(values, (trials, 1))

        def shuffled(span: Span) -> Floats:
            # Fisher-Yates, only as far as the trials get.
            places = span.steps - 1
            picks = places + _below(len(values) - places, rng, span)
            dealt = np.empty(span.shape)
            for column, place in enumerate(places):
                dealt[:, column] = decks[span.trials, picks[:, column]]
                decks[span.trials, picks[:, column]] = decks[span.trials, place]
            return dealt

        return shuffled


def _below(bound: int | NDArray[np.int64], rng: Rng, span: Span) -> NDArray[np.int64]:
    return np.minimum((rng.uniform(span) * bound).astype(np.int64), bound - 1)
