"""One agent's part in one batch: it is shown blocks, held to the contract, and gives events."""

import numpy as np

from seqsim.maths.arrays import Floats, Ints
from seqsim.model.blocks import Block, Decision, Span, Verdict
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.events import Event, Failure, Steps, Stops
from seqsim.model.method import Batch, Design
from seqsim.model.rng import Rng


class AgentBatch:
    def __init__(self, agent: int, design: Design, rng: Rng, first: int, traced: bool) -> None:
        self.agent = agent
        self.running = np.ones(rng.trials, np.bool_)
        self._left = rng.trials
        self._design, self._rng, self._first, self._traced = design, rng, first, traced
        self._batch: Batch | None = None

    @property
    def finished(self) -> bool:
        return not self._left

    def take(self, span: Span, values: Floats) -> list[Event]:
        """Advance the running trials, which the span must include. A fault ends them all."""
        trials = span.trials
        if len(trials) > self._left:
            rows = np.flatnonzero(self.running[trials])
            trials, values = trials[rows], values.take(rows, axis=0)
        trials.flags.writeable = values.flags.writeable = False
        block = Block(trials, span.start, span.width, values, self._traced)
        try:
            if self._batch is None:
                self._batch = self._design.start(self._rng.trials, self._rng)
            return self._events(block, self._batch.advance(block))
        except PLUGIN_FAULTS as error:
            return [self.fail(explain(error))]

    def fail(self, message: str) -> Failure:
        self._end(np.flatnonzero(self.running))
        return Failure(self.agent, message)

    def give_up(self, step: int) -> Stops:
        """End the running trials as undecided."""
        trials = np.flatnonzero(self.running)
        self._end(trials)
        undecided = np.full(len(trials), Decision.UNDECIDED, np.int8)
        return Stops(self.agent, self._first + trials, np.full(len(trials), step), undecided)

    def _end(self, trials: Ints) -> None:
        self.running[trials] = False
        self._left -= len(trials)
        if self.finished:
            self._batch = None

    def _events(self, block: Block, verdict: Verdict) -> list[Event]:
        if not isinstance(verdict, Verdict):
            raise TypeError(f"advance returned {type(verdict).__name__}, not a seqsim.Verdict")
        column, decision = np.asarray(verdict.column), np.asarray(verdict.decision)
        for name, array in (("column", column), ("decision", decision)):
            if array.shape != block.trials.shape or array.dtype.kind not in "iu":
                raise ValueError(
                    f"the verdict's {name} has shape {array.shape} and type {array.dtype}; "
                    f"it needs one integer for each of the block's {len(block.trials)} trials"
                )
        stopped = np.flatnonzero(column != -1)
        where, what = column[stopped].astype(np.int64), decision[stopped]
        if len(stopped) and not (where.min() >= 0 and where.max() < block.width):
            raise ValueError(f"a verdict's column must be -1, or from 0 to {block.width - 1}")
        if len(stopped) and not (what.min() >= Decision.H0 and what.max() <= Decision.H1):
            raise ValueError("a trial that stops must decide H0 or H1")
        events: list[Event] = [self._steps(block, verdict, column)] if self._traced else []
        if len(stopped):
            trials = block.trials[stopped]
            steps = block.start + 1 + where
            events.append(Stops(self.agent, self._first + trials, steps, what.astype(np.int8)))
            self._end(trials)
        return events

    def _steps(self, block: Block, verdict: Verdict, column: Ints) -> Steps:
        taken = (np.arange(block.width) <= column[:, None]) | (column[:, None] == -1)
        path = (np.asarray(part, np.float64) for part in verdict.path or (np.nan,) * 3)
        parts = (self._first + block.trials[:, None], block.steps, block.values, *path)
        return Steps(self.agent, *(np.broadcast_to(part, block.shape)[taken] for part in parts))
