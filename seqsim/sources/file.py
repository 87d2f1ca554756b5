"""The source that reads a column of a data file."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data import Selection, read_observations
from seqsim.data.rounds import imbalance_of
from seqsim.maths.arrays import Floats, Ints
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
    """A column of a data file. `truth` is its mean, or with two arms the treated arm's."""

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
    delimiter: str | None = _option(None, "One character, tab or space; detected if unset")
    decimal: Literal["point", "comma"] | None = _option(None, "Detected if unset")
    header: bool | None = _option(None, "Whether the first row names columns; detected if unset")
    arm: str | None = _option(None, "With two arms, the column that gives each row's")
    control: str | None = _option(None, "The control arm's value")
    treated: tuple[str, ...] = _option((), "The treated arm's values; the other one if unset")
    unit: str | None = _option(None, "The column that identifies a person, whose first row is used")
    clip: bool = _option(False, "Move values outside the bounds to them")

    def prepare(self, problem: Problem) -> Feed:
        if not self.path.is_file():
            fix = "give the path of a data file, relative to the scenario"
            raise InputError(f"there is no file {str(self.path)!r}", key="path", fix=fix)
        if problem.arms == 2 and self.arm is None:
            fix = "add `arm: COLUMN` and `control: VALUE`"
            raise InputError("two arms need the column that gives each row's arm", fix=fix)
        if problem.arms == 1 and self.arm is not None:
            fix = "add `arms: 2` to the hypotheses, or keep one arm with `where`"
            raise InputError("the hypotheses have one arm", key="arm", fix=fix)
        arms = self._read(problem)
        with self.path.open("rb") as file:
            fingerprint = hashlib.file_digest(file, "sha256").hexdigest()
        return _FileFeed(arms, problem, self.order, fingerprint)

    def _read(self, problem: Problem) -> list[NDArray[Any]]:
        """The observations of each arm, the control's first."""
        options = attrs.asdict(self, recurse=False)
        del options["path"], options["order"]
        selection = Selection(**options, spelling="keys").for_problem(problem)
        parts: list[list[NDArray[Any]]] = [[np.empty(0, np.uint8)] for _ in range(problem.arms)]
        count = 0
        for values, treated in read_observations(self.path, selection, _warn):
            if not (holds := problem.model.holds(values)).all():
                first = int(np.argmin(holds))
                raise InputError(
                    f"observation {count + first + 1} of {self.path.name} is {values[first]:g}, "
                    f"and a {problem.family} observation is {problem.model.support}",
                    key="column",
                    fix="correct the value, or use another column or family",
                )
            count += len(values)
            compact = values.astype(np.uint8) if selection.binary else values
            split = [compact] if treated is None else [compact[~treated], compact[treated]]
            for part, chunk in zip(parts, split, strict=True):
                part.append(chunk)
        arms = [np.concatenate(part) for part in parts]
        if not count:
            raise InputError("the column has no observations", key="path", fix="check the file")
        if problem.arms == 2:
            sizes = len(arms[0]), len(arms[1])
            if any(size < share for size, share in zip(sizes, problem.allocation, strict=True)):
                raise InputError(
                    "the arms have {:,} control and {:,} treated observations".format(*sizes)
                    + f", too few for one round of {problem.ratio}",
                    key="path",
                    fix="check the file and the allocation",
                )
            # A bootstrap draws from every row in any ratio, so none waits.
            if self.order != "bootstrap" and (
                text := imbalance_of(sizes, problem.allocation, "`allocation`")
            ):
                _warn(f"Warning: {text}.")
        return arms


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=1)


class _FileFeed(Feed):
    """Holds the arms end to end. Each step takes from its own arm's part."""

    def __init__(
        self, arms: list[NDArray[Any]], problem: Problem, order: str, fingerprint: str
    ) -> None:
        self._values, self._order = np.concatenate(arms), order
        self._sizes = np.array([len(arm) for arm in arms])
        self._shares = np.array(problem.allocation if problem.arms == 2 else [1])
        self.mean = float(arms[-1].mean())
        self.baseline = float(arms[0].mean()) if problem.arms == 2 else None
        self.fingerprint = fingerprint
        rounds = int((self._sizes // self._shares).min())
        self.length = None if order == "bootstrap" else rounds * problem.round_size
        # Draws from a column are in the family only if that assumes no more than their range.
        self.independent = order == "bootstrap" and problem.family in ("bernoulli", "bounded")
        if order == "shuffle":
            self.max_trials = max(1, _SHUFFLE_BYTES // self._values.nbytes)

    def with_baseline(self, baseline: float) -> Feed:
        return self

    def _places(self, span: Span) -> tuple[Ints, Ints, Ints]:
        """For each step: where its arm starts, its own place in file order, where its arm ends."""
        rounds, within = np.divmod(span.steps - 1, self._shares.sum())
        arm = (within >= self._shares[0]).astype(np.intp)
        start = arm * self._sizes[0]
        place = start + rounds * self._shares[arm] + within - arm * self._shares[0]
        return start, place, start + self._sizes[arm]

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        values = self._values

        def replayed(span: Span) -> Floats:
            return np.broadcast_to(values[self._places(span)[1]], span.shape).astype(float)

        def drawn(span: Span) -> Floats:
            start, _, end = self._places(span)
            return np.asarray(values[start + _below(end - start, rng, span)], float)

        if self._order != "shuffle":
            return replayed if self._order == "replay" else drawn
        decks = np.tile(values, (trials, 1))

        def shuffled(span: Span) -> Floats:
            # Fisher-Yates, only as far as the trials get.
            _, places, end = self._places(span)
            picks = places + _below(end - places, rng, span)
            dealt = np.empty(span.shape)
            for column, place in enumerate(places):
                dealt[:, column] = decks[span.trials, picks[:, column]]
                decks[span.trials, picks[:, column]] = decks[span.trials, place]
            return dealt

        return shuffled


def _below(bound: Ints, rng: Rng, span: Span) -> Ints:
    return np.minimum((rng.uniform(span) * bound).astype(np.int64), bound - 1)
