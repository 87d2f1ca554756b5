"""Guessing, from a brief pilot, how long a run will take and how much it will write."""

import time

import attrs

from seqsim.engine.jobs import Place
from seqsim.engine.lineup import Lineup, Stop
from seqsim.model.blocks import Span
from seqsim.model.outcomes import Outcomes

BYTES_A_STEP = 25

_FEW, _MANY = 16, 2048
_BRIEF = 0.2


@attrs.frozen
class Cost:
    """Of one trial of one cell, with all the agents."""

    seconds: float
    steps: float


@attrs.frozen
class Pilot:
    lineup: Lineup
    trials: int

    def __call__(self, place: Place) -> Cost:
        few = min(_FEW, self.trials)
        outcomes, seconds, drawn = self._sample(few)
        seated = [s.agent for s in self.lineup.seats if s.agent not in outcomes.failures]
        if not seated:
            return Cost(0, 0)
        steps = outcomes.steps[seated]
        ended = steps.all(axis=0).mean()
        # Trials still running go on about as long again or, if none has ended, to the limit.
        steps[steps == 0] = min(2 * drawn / few, self.lineup.limit) if ended else self.lineup.limit
        if self.trials > few and seconds < _BRIEF / 2:
            # A few trials tell how long they are; only a wide block tells what a step costs.
            _, seconds, drawn = self._sample(min(_MANY, self.trials))
        return Cost(float(seconds / drawn * steps.max(axis=0).mean()), float(steps.sum() / few))

    def _sample(self, trials: int) -> tuple[Outcomes, float, int]:
        """Run briefly. Returns the outcomes, the time that it took, and the observations drawn."""
        began, drawn = time.perf_counter(), 1
        warm = False

        def watch(span: Span) -> None:
            nonlocal began, drawn, warm
            if span.start and not warm:  # The first block also pays for compilation.
                began, drawn, warm = time.perf_counter(), 1, True
            if time.perf_counter() - began > _BRIEF:
                raise Stop
            drawn += len(span.trials) * span.width

        outcomes = self.lineup.outcomes(range(trials), watch)
        seconds = time.perf_counter() - began
        return outcomes, seconds if warm or trials > _FEW else 0.0, drawn

    def __str__(self) -> str:
        return f"the first trials of a cell ({self.lineup})"
