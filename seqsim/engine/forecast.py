"""Guessing, from a brief pilot, how long a run will take and how much it will write."""

import statistics
import time
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from seqsim.engine.cell_runner import CellRunner, CutShort
from seqsim.engine.jobs import Place
from seqsim.model.blocks import Span
from seqsim.model.outcomes import Outcomes

# The cost of logging one step event.
_EVENT_BYTES, _EVENT_SECONDS = 25, 2e-7

_CELLS = 3
_FEW, _MANY = 16, 2048
_BRIEF, _PATIENT = 0.2, 2.0
"""Seconds for a pilot: as a rule, and while no trial has ended in a run that might be huge."""
_HUGE = 1e10
_SLOW_OBSERVATION = 2e-6
"""Seconds. At this rate a wide block would itself take long."""
_LONGEST_WARM_UP = 10.0


@attrs.frozen
class TrialCost:
    """What one trial of one cell takes, with all its agents."""

    seconds: float
    steps: float
    at_worst: bool = False
    """Whether some agent ended no trial, so that all were taken to run to the limit."""


@attrs.define
class _Stopwatch:
    """Times the blocks of a pilot, without those that pay for imports and compilation."""

    trials: int
    patience: float
    seconds: float = 0.0
    drawn: int = 0
    """The observations in the blocks that were timed."""
    reached: int = 0
    _blocks: int = 0
    _excused: float = 0.0
    _size: int = 0
    _began: float = 0.0

    def watch(self, span: Span) -> None:
        self.end_block()
        if self.seconds > (self.patience if len(span.trials) == self.trials else _BRIEF):
            raise CutShort
        self._size, self._began = len(span.trials) * span.width, time.perf_counter()
        self.reached = span.start + span.width

    def end_block(self) -> None:
        if not self._size:
            return
        took = time.perf_counter() - self._began
        # Not only the first block may compile something: so may that of a design's first look.
        # The second has no timed block to be compared with, so it gets the benefit of the doubt.
        judged = self.drawn or self._blocks == 1
        unusual = judged and took > max(_BRIEF / 4, 20 * self.seconds / self._blocks)
        if not self._blocks or (unusual and self._excused < _LONGEST_WARM_UP):
            self._excused += took
        else:
            self.seconds, self.drawn = self.seconds + took, self.drawn + self._size
        self._blocks, self._size = self._blocks + 1, 0

    @property
    def per_observation(self) -> float:
        """In seconds. If no block was timed, those that were excused have to serve."""
        return (
            self.seconds / self.drawn if self.drawn else self._excused / self.trials / self.reached
        )


@attrs.frozen
class Pilot:
    """A job that times the first few trials of a cell."""

    runner: CellRunner
    trials: int

    def __call__(self, place: Place) -> TrialCost:
        few, limit = min(_FEW, self.trials), self.runner.limit
        outcomes, clock = self._sample(few, _PATIENT if self.trials * limit > _HUGE else _BRIEF)
        working = [a.index for a in self.runner.agents if a.index not in outcomes.failures]
        if not working:
            return TrialCost(0, 0)
        steps = outcomes.steps[working]
        # Trials still running go on about as long again or, if none has ended, to the limit.
        ended = steps.any(axis=1, keepdims=True)
        steps = np.where(steps, steps, np.where(ended, min(2 * clock.reached, limit), limit))
        each = clock.per_observation if clock.drawn else 0.0
        if self.trials > few and not (clock.seconds > _BRIEF / 2 and each > _SLOW_OBSERVATION):
            # A few trials tell how long they are; only a wide block tells what a step costs.
            each = self._sample(min(_MANY, self.trials), _BRIEF)[1].per_observation
        seconds = float(each * steps.max(axis=0).mean())
        return TrialCost(seconds, float(steps.sum() / few), not np.all(ended))

    def _sample(self, trials: int, patience: float) -> tuple[Outcomes, _Stopwatch]:
        clock = _Stopwatch(trials, patience)
        outcomes = self.runner.outcomes(range(trials), clock.watch)
        clock.end_block()
        return outcomes, clock

    def __str__(self) -> str:
        return f"the first trials of a cell ({self.runner})"


class Forecast:
    """How long a run of `trials` trials will take, and what its `traced` ones will write."""

    def __init__(self, runners: Sequence[CellRunner], each: int, trials: int, traced: int) -> None:
        picks = np.unique(np.linspace(0, len(runners) - 1, _CELLS).round().astype(int))
        self.pilots = [Pilot(runners[cell], each) for cell in picks]
        self._trials, self._traced = trials, traced
        self._costs: list[TrialCost] = []

    def add(self, cost: TrialCost) -> bool:
        """Take a pilot's result. True once all are in."""
        self._costs.append(cost)
        return len(self._costs) == len(self.pilots)

    @property
    def _events(self) -> float:
        return self._traced * statistics.mean(cost.steps for cost in self._costs)

    @property
    def seconds(self) -> float:
        each = statistics.mean(cost.seconds for cost in self._costs)
        return self._trials * each + self._events * _EVENT_SECONDS

    def warnings(self, cores: int, free_bytes: int) -> Iterator[str]:
        proviso = ""
        if any(cost.at_worst for cost in self._costs):
            proviso = " if the trials run to max_steps (none ended in a brief try)"
        if (hours := self.seconds / cores / 3600) >= 1:
            span = f"{hours:,.0f} hours" if hours >= 1.5 else "1 hour"
            machine = f"{cores} cores" if cores > 1 else "1 core"
            yield (
                f"This run may take about {span} on {machine}{proviso}. It can be interrupted "
                "and resumed."
            )
        if (size := self._events * _EVENT_BYTES) > min(free_bytes / 2, 10e9):
            yield (
                f"The step events may take about {size / 1e9:,.1f} GB{proviso}, and the disk has "
                f"{free_bytes / 1e9:,.1f} GB free. Lower `events: {{steps: N}}`: `seqsim trace` "
                "rebuilds any trial's steps."
            )
