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
_BRIEF = 0.2


@attrs.frozen
class TrialCost:
    """What one trial of one cell takes, with all its agents."""

    seconds: float
    steps: float


@attrs.frozen
class Pilot:
    """A job that times the first few trials of a cell."""

    runner: CellRunner
    trials: int

    def __call__(self, place: Place) -> TrialCost:
        few = min(_FEW, self.trials)
        outcomes, seconds, drawn = self._sample(few)
        working = [a.index for a in self.runner.agents if a.index not in outcomes.failures]
        if not working:
            return TrialCost(0, 0)
        steps = outcomes.steps[working]
        ended = steps.all(axis=0).mean()
        # Trials still running go on about as long again or, if none has ended, to the limit.
        steps[steps == 0] = min(2 * drawn / few, self.runner.limit) if ended else self.runner.limit
        if self.trials > few and seconds < _BRIEF / 2:
            # A few trials tell how long they are; only a wide block tells what a step costs.
            _, seconds, drawn = self._sample(min(_MANY, self.trials))
        return TrialCost(
            float(seconds / drawn * steps.max(axis=0).mean()), float(steps.sum() / few)
        )

    def _sample(self, trials: int) -> tuple[Outcomes, float, int]:
        """Run briefly. Returns the outcomes, the time that it took, and the observations drawn."""
        began, drawn = time.perf_counter(), 1
        warm = False

        def watch(span: Span) -> None:
            nonlocal began, drawn, warm
            if span.start and not warm:  # The first block also pays for compilation.
                began, drawn, warm = time.perf_counter(), 1, True
            if time.perf_counter() - began > _BRIEF:
                raise CutShort
            drawn += len(span.trials) * span.width

        outcomes = self.runner.outcomes(range(trials), watch)
        seconds = time.perf_counter() - began
        return outcomes, seconds if warm or trials > _FEW else 0.0, drawn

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
        if (hours := self.seconds / cores / 3600) >= 1:
            yield (
                f"This run may take about {hours:,.0f} hour{'s' * (hours >= 1.5)} on {cores} "
                f"core{'s' * (cores > 1)}. It can be interrupted and resumed."
            )
        if (size := self._events * _EVENT_BYTES) > min(free_bytes / 2, 10e9):
            yield (
                f"The step events may take about {size / 1e9:,.1f} GB, and the disk has "
                f"{free_bytes / 1e9:,.1f} GB free. Lower `events: {{steps: N}}`: `seqsim trace` "
                "rebuilds any trial's steps."
            )
