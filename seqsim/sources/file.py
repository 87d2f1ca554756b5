"""The source that reads a column of a data file."""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim.data.rounds import imbalance_of
from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.model.assignment import Assignment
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
    blank: str | None = _option(None, "What an empty outcome is read as")
    both_arms: Literal["stop", "first", "skip"] = _option("stop", "For someone in both arms")
    exact_ids: bool = _option(False, "Identifiers differ by case and spelling")
    assignment: Literal["rounds", "file"] = _option(
        "rounds", "Queue two arms into rounds, or take every row with the arm that it has"
    )

    def prepare(self, problem: Problem) -> Feed:
        from seqsim.data.inputs import files_of  # Every run imports this file, and few read data.

        parts = files_of(self.path)
        if not parts[0].is_file():
            fix = "give the path of a data file, relative to the scenario"
            raise InputError(f"there is no file {str(self.path)!r}", key="path", fix=fix)
        if problem.arms == 2 and self.arm is None:
            fix = "add `arm: COLUMN` and `control: VALUE`"
            raise InputError("two arms need the column that gives each row's arm", fix=fix)
        if problem.arms == 1 and self.arm is not None:
            fix = "add `arms: 2` to the hypotheses, or keep one arm with `where`"
            raise InputError("the hypotheses have one arm", key="arm", fix=fix)
        values, treated = self._read(problem)
        if problem.arms == 2:
            self._check_arms(treated, problem)
        return _FileFeed(values, treated, problem, self, _fingerprint(parts))

    def _read(self, problem: Problem) -> tuple[NDArray[Any], Bools]:
        """The observations in file order, and which are treated. One arm is all treated."""
        from seqsim.data.reader import read_observations
        from seqsim.data.selection import Selection

        own = attrs.filters.exclude("path", "order", "assignment")
        options = attrs.asdict(self, recurse=False, filter=own)
        selection = Selection(**options, spelling="keys").for_problem(problem)
        chunks, arms, count = [], [], 0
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
            chunks.append(values.astype(np.uint8) if selection.binary else values)
            arms.append(np.ones(len(values), np.bool_) if treated is None else treated)
        if not count:
            raise InputError("the column has no observations", key="path", fix="check the file")
        return np.concatenate(chunks), np.concatenate(arms)

    def _check_arms(self, treated: Bools, problem: Problem) -> None:
        sizes = int((~treated).sum()), int(treated.sum())
        if any(size < share for size, share in zip(sizes, problem.allocation, strict=True)):
            raise InputError(
                "the arms have {:,} control and {:,} treated observations".format(*sizes)
                + f", too few for one round of {problem.ratio}",
                key="path",
                fix="check the file and the allocation",
            )
        # A bootstrap in rounds draws from every row in any ratio.
        if self.order == "bootstrap" and self.assignment == "rounds":
            return
        if (text := imbalance_of(sizes, problem.allocation, "`allocation`")) is None:
            return
        if self.assignment == "rounds":
            arms = list(zip(sizes, problem.allocation, strict=True))
            rounds = min(size // share for size, share in arms)
            left_out = [size - rounds * share for size, share in arms]
            text += (
                f". Rounds leave out {left_out[0]:,} control and {left_out[1]:,} treated rows, "
                "which `assignment: file` would take"
            )
        _warn(f"Warning: {text}.")


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=1)


def _fingerprint(parts: list[Path]) -> str:
    """A file's SHA-256, or that of its parts' in turn."""
    digests = []
    for part in parts:
        with part.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests[0] if len(parts) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


class _FileFeed(Feed):
    """Deals each arm's values into rounds, or else deals whole rows, which keep their arms."""

    def __init__(
        self, values: NDArray[Any], treated: Bools, problem: Problem, source: File, fingerprint: str
    ) -> None:
        self.mean = float(values[treated].mean())
        self.baseline = float(values[~treated].mean()) if problem.arms == 2 else None
        self.fingerprint = fingerprint
        self._rows: tuple[NDArray[Any], Bools] | None = None
        if source.assignment == "file":
            self.assignment, self._rows = Assignment("given"), (values, treated)
            self._dealer = _Dealer([np.arange(len(values))], (1,), source.order)
        elif problem.arms == 2:
            piles = [values[~treated], values[treated]]
            self._dealer = _Dealer(piles, problem.allocation, source.order)
        else:
            self._dealer = _Dealer([values], (1,), source.order)
        self.length, self.max_trials = self._dealer.length, self._dealer.max_trials
        # Draws from a column are in the family only if that assumes no more than their range.
        self.independent = source.order == "bootstrap" and problem.family in (
            "bernoulli",
            "bounded",
        )

    def with_baseline(self, baseline: float) -> Feed:
        return self

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        deal = self._dealer.start(trials, rng)
        if self._rows is None:
            return deal
        values, treated = self._rows

        def whole_rows(span: Span) -> tuple[Floats, Bools]:
            rows = deal(span).astype(np.intp)
            return values[rows], treated[rows]

        return whole_rows


class _Dealer:
    """Holds some piles end to end, and deals each round its share of each, in the given order."""

    def __init__(self, piles: list[NDArray[Any]], shares: tuple[int, ...], order: str) -> None:
        self._values, self._order = np.concatenate(piles), order
        self._sizes, self._shares = np.array([len(pile) for pile in piles]), np.array(shares)
        rounds = int((self._sizes // self._shares).min())
        self.length = None if order == "bootstrap" else rounds * sum(shares)
        fitting = max(1, _SHUFFLE_BYTES // self._values.nbytes)
        self.max_trials = fitting if order == "shuffle" else None

    def _places(self, span: Span) -> tuple[Ints, Ints, Ints]:
        """For each step: where its pile starts, its own place in file order, where it ends."""
        rounds, within = np.divmod(span.steps - 1, self._shares.sum())
        arm = (within >= self._shares[0]).astype(np.intp)
        start = arm * self._sizes[0]
        place = start + rounds * self._shares[arm] + within - arm * self._shares[0]
        return start, place, start + self._sizes[arm]

    def start(self, trials: int, rng: Rng) -> Callable[[Span], Floats]:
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
