"""One agent's part in one batch: it is shown blocks, held to the contract, and gives events."""

from collections.abc import Iterator

import numpy as np

from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.model.blocks import Block, Decision, Estimate, Span, Verdict
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.events import Event, Failure, Looks, Steps, Stops
from seqsim.model.method import Batch, Design
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng


class AgentBatch:
    """A plug-in's `Batch`, with what the scheduler must know of it: which trials still run.

    `first` is the number of its first trial. With `traced` it reports its steps, and with `looks`
    what it publishes at each look. It needs the `problem` to name the arms of strict rounds.
    """

    def __init__(
        self,
        agent: int,
        design: Design,
        rng: Rng,
        first: int,
        traced: bool,
        *,
        looks: bool = False,
        problem: Problem | None = None,
    ) -> None:
        self.agent = agent
        self.running = np.ones(rng.trials, np.bool_)
        self.estimates: Floats | None = None
        """The latest of each trial, as in `Stops.estimate`."""
        self._left = rng.trials
        self._design, self._rng, self._first = design, rng, first
        self._traced, self._with_looks, self._problem = traced, looks, problem
        self._batch: Batch | None = None

    @property
    def finished(self) -> bool:
        return not self._left

    def take(self, span: Span, values: Floats, treated: Bools | None = None) -> list[Event]:
        """Advance the running trials, which the span must include. A fault ends them all.

        `treated` is given in every call or, if the arms come in strict rounds, in none.
        """
        trials, in_rounds = span.trials, treated is None
        if len(trials) > self._left:
            rows = np.flatnonzero(self.running[trials])
            trials, values = trials[rows], values.take(rows, axis=0)
            treated = None if treated is None else treated.take(rows, axis=0)
        trials.flags.writeable = values.flags.writeable = False
        if treated is not None:
            treated.flags.writeable = False
        elif self._problem is not None and self._problem.arms == 2:
            treated = np.broadcast_to(self._problem.is_treated(span.steps), values.shape)
        block = Block(
            trials, span.start, span.width, values, self._traced, None, treated, in_rounds
        )
        try:
            if self._batch is None:
                self._batch = self._design.start(self._rng.trials, self._rng)
            return self._events(block, self._batch.advance(block))
        except PLUGIN_FAULTS as error:
            return [self.fail(explain(error))]

    def finish(self, step: int) -> list[Event]:
        """The data end early, after this step: let the design decide, or else end undecided."""
        events: list[Event] = []
        if self._batch is not None:
            span = Span(np.flatnonzero(self.running), step - 1, 1)
            try:
                if (verdict := self._design.finish(self._batch, span)) is not None:
                    events = self._events(span, verdict)
            except PLUGIN_FAULTS as error:
                return [self.fail(explain(error))]
        return events if self.finished else [*events, self.give_up(step)]

    def fail(self, message: str) -> Failure:
        self._end(np.flatnonzero(self.running))
        return Failure(self.agent, message)

    def give_up(self, step: int) -> Stops:
        """End the running trials as undecided."""
        trials = np.flatnonzero(self.running)
        undecided = np.full(len(trials), Decision.UNDECIDED)
        return self._stops(trials, np.full(len(trials), step), undecided)

    def _stops(self, trials: Ints, steps: Ints, decisions: np.ndarray) -> Stops:
        self._end(trials)
        estimate = None if self.estimates is None else self.estimates[:, trials]
        return Stops(
            self.agent, self._first + trials, steps, decisions.astype(np.int8, copy=False), estimate
        )

    def _end(self, trials: Ints) -> None:
        self.running[trials] = False
        self._left -= len(trials)
        if self.finished:
            self._batch = None

    def _events(self, span: Span, verdict: Verdict) -> list[Event]:
        if not isinstance(verdict, Verdict):
            raise TypeError(f"advance returned {type(verdict).__name__}, not a seqsim.Verdict")
        column, decision = np.asarray(verdict.column), np.asarray(verdict.decision)
        for name, array in (("column", column), ("decision", decision)):
            if array.shape != span.trials.shape or array.dtype.kind not in "iu":
                raise ValueError(
                    f"the verdict's {name} has shape {array.shape} and type {array.dtype}; "
                    f"it needs one integer for each of the block's {len(span.trials)} trials"
                )
        stopped = np.flatnonzero(column != -1)
        where, what = column[stopped].astype(np.int64), decision[stopped]
        # Read as unsigned, a negative column is too large.
        if len(stopped) and where.view(np.uint64).max() >= span.width:
            raise ValueError(f"a verdict's column must be -1, or from 0 to {span.width - 1}")
        if len(stopped) and not (what.min() >= Decision.H0 and what.max() <= Decision.H1):
            raise ValueError("a trial that stops must decide H0 or H1")
        if verdict.estimate is not None:
            self._keep(span.trials, verdict.estimate)
        events: list[Event] = []
        if self._traced and isinstance(span, Block):
            events.append(self._steps(span, verdict, column))
        if self._with_looks:
            events += self._looks(span, verdict, column)
        if len(stopped):
            events.append(self._stops(span.trials[stopped], span.start + 1 + where, what))
        return events

    def _keep(self, trials: Ints, estimate: Estimate) -> None:
        try:
            given = np.array([np.broadcast_to(part, trials.shape) for part in estimate], np.float64)
            value, low, high = given
        except (TypeError, ValueError):
            raise ValueError(
                "the verdict's estimate must be a seqsim.Estimate whose value, low and high have "
                f"one number for each of the block's {len(trials)} trials"
            ) from None
        new = ~np.isnan(value)
        if not (low <= high)[new].all() or np.isinf(value).any():
            raise ValueError("an estimate needs a finite value, and an interval with low <= high")
        if self.estimates is None:
            self.estimates = np.full((3, len(self.running)), np.nan)
        self.estimates[:, trials[new]] = given[:, new]

    def _looks(self, span: Span, verdict: Verdict, column: Ints) -> Iterator[Looks]:
        """A look that lies past a trial's stop is never given out."""
        for place, figures in verdict.looks:
            rows = np.flatnonzero((column == -1) | (column >= place))
            shown = {
                name: np.broadcast_to(np.asarray(values, np.float64), column.shape)[rows]
                for name, values in figures.items()
            }
            if len(rows):
                step = span.start + 1 + int(place)
                yield Looks(self.agent, self._first + span.trials[rows], step, shown)

    def _steps(self, block: Block, verdict: Verdict, column: Ints) -> Steps:
        taken = (np.arange(block.width) <= column[:, None]) | (column[:, None] == -1)
        path = (np.asarray(part, np.float64) for part in verdict.path or (np.nan,) * 3)
        parts = (self._first + block.trials[:, None], block.steps, block.values, *path)
        columns: list[np.ndarray] = [np.broadcast_to(part, block.shape)[taken] for part in parts]
        if block.treated is not None:
            columns.append(block.treated[taken])
        return Steps(self.agent, *columns)
