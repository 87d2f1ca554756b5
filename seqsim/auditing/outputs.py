"""Running trials through the scheduler, and keeping all that each of them makes public."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
import trio

from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.scheduler import cuts, run_batch
from seqsim.engine.threads import check_cancelled, first_cause
from seqsim.maths.arrays import Bools, Codes, Floats, Ints
from seqsim.model.blocks import Decision, Estimate, Span
from seqsim.model.errors import PluginError
from seqsim.model.events import Event, Looks
from seqsim.model.method import Design
from seqsim.model.outcomes import Outcomes
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Stream, with_arms

LAST_LOOK = -1
_OF_AN_ESTIMATE = {
    "value": "its estimate",
    "low": "its interval's low end",
    "high": "its interval's high end",
    "width": "its interval's width",
    "midpoint": "its interval's midpoint",
}


class Quantity(NamedTuple):
    """Names one number that a trial makes public: part of its estimate, or a figure of a look."""

    look: int | None
    """Counted from 1, or `LAST_LOOK`. None for the estimate."""
    name: str | None
    """None for the step at which the look came."""
    step: int | None = None
    """For the estimate of a trial that is still running, the step after which it stood."""

    def __str__(self) -> str:
        if self.look is None:
            return _OF_AN_ESTIMATE[str(self.name)] + (
                f" after step {self.step:,}" if self.step else ""
            )
        what = "the step" if self.name is None else repr(self.name)
        return f"{what} at " + ("the last look" if self.look == LAST_LOOK else f"look {self.look}")


ESTIMATE = tuple(Quantity(None, name) for name in Estimate._fields)
FIRST_LOOK_STEP = Quantity(1, None)


@attrs.frozen(eq=False)
class TrialOutputs:
    """What some trials made public. One that outlasts its stream ends a step past it."""

    steps: Ints
    decisions: Codes
    numbers: dict[Quantity, Floats]
    """NaN for a trial that did not give that number."""

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, trials: slice | Ints) -> "TrialOutputs":
        numbers = {key: values[trials].copy() for key, values in self.numbers.items()}
        return TrialOutputs(self.steps[trials], self.decisions[trials], numbers)

    def __add__(self, other: "TrialOutputs") -> "TrialOutputs":
        return TrialOutputs(
            np.append(self.steps, other.steps),
            np.append(self.decisions, other.decisions),
            {key: np.append(self.of(key), other.of(key)) for key in self.numbers | other.numbers},
        )

    @property
    def stopped(self) -> Bools:
        return np.not_equal(self.decisions, Decision.UNDECIDED)

    def of(self, quantity: Quantity) -> Floats:
        return self.numbers[quantity] if quantity in self.numbers else np.full(len(self), np.nan)


def play(
    design: Design,
    problem: Problem,
    rng: Rng,
    stream: Stream,
    length: int,
    *,
    looks_kept: int,
    interim_blocks: Collection[int] = (),
    final: bool = False,
    widths: Iterable[int] | None = None,
    traced: bool = False,
    lend: Callable[[np.ndarray], np.ndarray] = lambda array: array,
) -> TrialOutputs:
    """Run a batch for `length` steps, in blocks of these widths or else the scheduler's.

    Unlike a simulation, this keeps the first `looks_kept` looks and the last, and the estimates
    after the `interim_blocks`, counted from 1. With `final` it lets the design decide when the
    data end. The design is handed `lend` of a block's arrays.
    """
    blocks = list(cuts(length) if widths is None else _repeated(widths, length))
    after = {sum(block) for number, block in enumerate(blocks[:-1], 1) if number in interim_blocks}
    batch = _WatchedBatch(design, problem, rng, traced, lend, after, length if final else None)
    outcomes, looks = Outcomes(1, range(rng.trials)), _LookRecorder(rng.trials, looks_kept)

    def observations(span: Span) -> Floats | tuple[Floats, Bools]:
        check_cancelled()
        values, treated = with_arms(stream(span))
        values = np.ascontiguousarray(values, np.float64)
        return values if treated is None else (values, np.ascontiguousarray(treated))

    def log(event: Event) -> None:
        looks.add(event) if isinstance(event, Looks) else outcomes.add(event)

    with first_cause():
        trio.run(partial(run_batch, observations, [batch], length, log, blocks=blocks))
    if outcomes.failures:
        raise PluginError(outcomes.failures[0])
    steps = outcomes.steps[0] + (outcomes.decisions[0] == Decision.UNDECIDED)
    estimates = _estimate_numbers(outcomes.estimates[0]) if outcomes.estimates else {}
    return TrialOutputs(steps, outcomes.decisions[0], estimates | looks.numbers | batch.interim)


def _repeated(widths: Iterable[int], length: int) -> Iterator[tuple[int, int]]:
    start = 0
    for width in itertools.cycle(widths):
        if start >= length:
            return
        yield start, min(width, length - start)
        start += width


class _WatchedBatch(AgentBatch):
    """Notes its estimates after some steps, and closes its trials at `final` if that is given."""

    def __init__(
        self,
        design: Design,
        problem: Problem,
        rng: Rng,
        traced: bool,
        lend: Callable[[np.ndarray], np.ndarray],
        noted_steps: Collection[int],
        final: int | None,
    ) -> None:
        super().__init__(0, design, rng, 0, traced, looks=True, problem=problem)
        self.interim: dict[Quantity, Floats] = {}
        self._lend, self._noted_steps, self._final = lend, noted_steps, final

    def take(self, span: Span, values: Floats, treated: Bools | None = None) -> list[Event]:
        # The source may have drawn this block before the last one's stops were known.
        rows = self.running[span.trials]
        own = slice(None) if rows.all() else rows
        events = super().take(
            attrs.evolve(span, trials=self._lend(span.trials[own])),
            self._lend(values[own]),
            None if treated is None else self._lend(treated[own]),
        )
        end = span.start + span.width
        if end in self._noted_steps and self.estimates is not None:
            running = np.where(self.running, self.estimates[0], np.nan)
            self.interim[Quantity(None, "value", end)] = running
        return events + self.finish(end) if end == self._final and not self.finished else events


def _estimate_numbers(estimates: Floats) -> dict[Quantity, Floats]:
    """Noise in both ends of an interval can cancel in its width or its midpoint."""
    value, low, high = estimates
    with np.errstate(invalid="ignore", over="ignore"):
        parts = value, low, high, high - low, (low + high) / 2
    return {Quantity(None, name): part for name, part in zip(_OF_AN_ESTIMATE, parts, strict=True)}


class _LookRecorder:
    """Files each look under its place in the trial's own series, as trials may differ in that."""

    def __init__(self, trials: int, kept: int) -> None:
        self.numbers: dict[Quantity, Floats] = {}
        self._seen = np.zeros(trials, np.int64)
        self._kept = kept

    def add(self, event: Looks) -> None:
        self._seen[event.trial] += 1
        places = self._seen[event.trial]
        for place in range(int(places.min()), min(int(places.max()), self._kept) + 1):
            self._keep(place, event, places == place)
        self._keep(LAST_LOOK, event, slice(None))

    def _keep(self, look: int, event: Looks, rows: Bools | slice) -> None:
        steps = np.full(len(event.trial), event.step)
        for name, values in [(None, steps), *event.figures.items()]:
            if (key := Quantity(look, name)) not in self.numbers:
                self.numbers[key] = np.full(len(self._seen), np.nan)
            self.numbers[key][event.trial[rows]] = values[rows]
