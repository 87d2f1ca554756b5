"""Running a method that keeps no ledger: each call rebuilds it from the data and recorded noise."""

from collections.abc import Iterator

import attrs
import numpy as np

from seqsim.engine.agent_batch import AgentBatch
from seqsim.live import schedule, split
from seqsim.live.journal import Attempt
from seqsim.live.noise_record import NoiseRecord
from seqsim.live.roll import Roll
from seqsim.live.runner import Progress, Runner, Turn
from seqsim.live.settings import Settings
from seqsim.live.state import LiveState, SavedLook, figure, interval
from seqsim.maths.arrays import Ints
from seqsim.model.blocks import Decision, Span
from seqsim.model.events import Event, Failure, Looks, Stops
from seqsim.model.method import Design

_NARROWEST, _WIDEST = 16, 2**16


class Replay(Runner):
    """A batch of one trial, as in a simulation. With `kept`, it records what a replay needs."""

    noise: NoiseRecord

    def __init__(self, design: Design, settings: Settings, state: LiveState, *, kept: bool) -> None:
        super().__init__(design, settings, state)
        self._kept = kept
        self.behind = state.steps > 0
        """Whether it has yet to be given the earlier observations again."""
        self.noise = NoiseRecord(dict(state.noise), seeded=settings.seed is not None)
        if not self.behind:
            self.noise.end_replay()
        rng = self.noise.around(self._rng()) if kept else self._rng()
        self._batch = AgentBatch(0, design, rng, 0, False, looks=True, problem=settings.problem)

    def next_look(self, state: LiveState, *, in_rounds: bool) -> int | None:
        return next(schedule.looks(self.design, self.settings, state.steps), None)

    def may_draw(self, turn: Turn) -> bool:
        return bool(len(turn.line)) or turn.request.final

    def catch_up(self, state: LiveState, roll: Roll, entries: Ints, *, in_rounds: bool) -> bool:
        """Replay these, which are what it took before. Whether it does what it did then."""
        start = 0
        for width in (width for width, repeats in state.blocks for _ in range(repeats)):
            self._advance(roll, start, entries[start : start + width], in_rounds)
            if self._batch.finished:
                break
            start += width
        self.behind = False
        return start == len(entries) and self.noise.end_replay()

    def run(self, turn: Turn) -> Progress:
        old, roll = turn.state, turn.roll
        line, refused = self._before_any_change(turn)
        self._begin_attempt(turn, line)
        steps, blocks, looks, stop = old.steps, list(old.blocks), list(old.looks), None
        for width in _widths(steps, steps + len(line)):
            entries = line[steps - old.steps :][:width]
            events = self._advance(roll, steps, entries, turn.in_rounds)
            stop = self._outcome(events, turn, line, looks)
            if stop is not None:
                width = int(stop.step[0]) - steps
            steps += width
            roll.take(entries[:width])
            if self._kept:
                repeats = blocks.pop()[1] if blocks and blocks[-1][0] == width else 0
                blocks.append((width, repeats + 1))
            if stop is not None:
                refused = None
                break

        goes_on = stop is None and refused is None and steps < self.settings.problem.max_steps
        if closed := turn.request.final and goes_on:
            if self.noise.journal:
                # Apart from the rest, or a retry with more data would give them to another look.
                self.noise.journal.begin(self._attempt(turn, line[:0], closing=True))
            with np.errstate(all="ignore"):
                stop = self._outcome(self._batch.finish(steps), turn, line, looks)
        sizes, estimates = self._sizes(turn, line, steps), self._batch.estimates
        state = attrs.evolve(
            old,
            decision=Decision.UNDECIDED if stop is None else Decision(stop.decision[0]),
            steps=steps,
            sizes=sizes,
            used=sizes,
            closed=closed,
            estimate=None if estimates is None else interval(estimates[:, 0]),
            looks=looks,
            blocks=blocks,
            noise=self.noise.streams,
        )
        # A finished test has no use for its noise, and is safer without it.
        return Progress(
            attrs.evolve(state, blocks=[], noise={}) if state.finished else state, refused
        )

    def _before_any_change(self, turn: Turn) -> tuple[Ints, split.SplitChange | None]:
        """The line, as far as the first check of the split that fails."""
        line = turn.line
        if turn.needs_one_split and len(line):
            reach = 1 + np.maximum.accumulate(line)
            for size in split.checkpoints(turn.roll.passed, int(reach[-1])):
                if change := self._split_change(turn, size):
                    count = int(np.searchsorted(reach, size))
                    if turn.in_rounds:
                        count -= count % self.settings.problem.round_size
                    return line[:count], change
        return line, None

    def _begin_attempt(self, turn: Turn, line: Ints) -> None:
        """Meet the noise of a call that failed, if these data begin with all of that call's."""
        if journal := self.noise.journal:
            attempt = self._attempt(turn, line)
            earlier = journal.attempts.get(attempt.test)
            given = line[: earlier.steps - turn.state.steps] if earlier else line
            journal.begin(attempt, resume=earlier == self._attempt(turn, given))

    def _attempt(self, turn: Turn, entries: Ints, *, closing: bool = False) -> Attempt:
        digest, roll = turn.roll.digest.copy(), turn.roll
        digest.update(roll.outcomes(entries).astype("<f8").data)
        if not turn.in_rounds:
            digest.update(roll.treated[: 1 + entries.max(initial=roll.passed - 1)].tobytes())
        test = turn.name + turn.state.fingerprint
        if closing:
            return Attempt(f"{test} closed at {digest.hexdigest()}")
        return Attempt(test, turn.state.steps + len(entries), digest.hexdigest())

    def _advance(self, roll: Roll, start: int, entries: Ints, in_rounds: bool) -> list[Event]:
        span = Span(np.arange(1), start, len(entries))
        treated = None if in_rounds else roll.treated[None, entries]
        # A warning of overflow would tell of an extreme observation.
        with np.errstate(all="ignore"):
            return self._batch.take(span, roll.outcomes(entries)[None, :], treated)

    def _outcome(
        self, events: list[Event], turn: Turn, line: Ints, looks: list[SavedLook]
    ) -> Stops | None:
        """The stop among these events, if any. Their looks are added to `looks`."""
        for event in events:
            if isinstance(event, Failure):
                raise self._failure(event.message)
            if isinstance(event, Looks):
                figures = {str(name): figure(each[0]) for name, each in event.figures.items()}
                if looks and looks[-1].steps == event.step:  # Closed exactly at a look.
                    looks.pop()
                looks.append(SavedLook(event.step, figures, self._sizes(turn, line, event.step)))
        return next((event for event in events if isinstance(event, Stops)), None)

    def _sizes(self, turn: Turn, line: Ints, steps: int) -> tuple[int, int]:
        problem, old = self.settings.problem, turn.state
        if turn.in_rounds:
            return problem.by_arm(steps) if problem.arms == 2 else (steps, 0)
        return turn.roll.by_arm(line[: steps - old.steps]).plus(old.used or (0, 0))


def _widths(start: int, end: int) -> Iterator[int]:
    """Blocks that widen with the steps, so that little noise is drawn beyond a stop."""
    while start < end:
        yield (width := min(max(_NARROWEST, start // 8), _WIDEST, end - start))
        start += width
