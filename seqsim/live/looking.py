"""Running a method that keeps a ledger: choosing each look's people, and keeping its releases."""

import contextlib
import hashlib
import json
import operator
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from seqsim.live.journal import Attempt
from seqsim.live.noise_record import NoiseSupply
from seqsim.live.roll import LEFT_OUT
from seqsim.live.runner import Progress, Runner, Turn
from seqsim.live.settings import Settings
from seqsim.live.state import Figure, LiveState, SavedLook, figure, interval
from seqsim.maths.arrays import Bools, Ints
from seqsim.model.blocks import Decision
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.ledger import Group, Ledger, LookResult, Occasion
from seqsim.model.method import Design
from seqsim.model.plain import plain
from seqsim.model.rng import Rng

Result = TypeVar("Result")


def keeps_ledger(design: Design) -> bool:
    # An older plug-in may mean something else by this name.
    with contextlib.suppress(TypeError):
        return isinstance(design.ledger(Rng.seeded(0, 1), None, in_rounds=True), Ledger)
    return False


@attrs.frozen(eq=False)
class DueLook:
    """Whom the next look takes, and why."""

    entries: Ints
    occasion: Occasion
    passed: int
    """How many entries of the roll the looks will then have gone past."""


class Looking(Runner):
    """Takes a test from look to look. Nobody is ever in two groups that were used."""

    def __init__(self, design: Design, settings: Settings, state: LiveState) -> None:
        super().__init__(design, settings, state)
        self.noise = NoiseSupply(None if settings.seed is None else dict(state.counters))
        self._source = self.noise.around(self._rng())
        self._releases = state.releases
        self._ledgers: dict[bool, Ledger] = {}
        """By `in_rounds`, which may change until the first look."""

    def next_look(self, state: LiveState, *, in_rounds: bool) -> int | None:
        ledger = self._ledger(in_rounds)
        return self._ask(lambda: None if (n := ledger.next_look()) is None else operator.index(n))

    def may_draw(self, turn: Turn) -> bool:
        if turn.state.decision is not Decision.UNDECIDED:
            return True
        return self._due(turn, turn.state, turn.line) is not None

    def run(self, turn: Turn) -> Progress:
        state, line, ledger = turn.state, turn.line, self._ledger(turn.in_rounds)
        # A design of set size overrules only a stop that its user has seen.
        may_go_on = turn.request.carry_on and (self.outline.endless or state.finished)
        refused, stuck = None, False
        while not state.closed:
            if state.decision is not Decision.UNDECIDED:
                if not may_go_on or state.taken >= self.settings.problem.max_steps:
                    break
                if stuck := (standing := self._ask(ledger.carry_on)) is None:
                    break
                may_go_on = self.outline.endless
                if standing is Decision.UNDECIDED:
                    state = self._overruled(state)
                elif turn.request.final and not len(line):
                    state = attrs.evolve(state, closed=True)
                    break
            if (due := self._due(turn, state, line)) is None:
                break
            if len(due.entries) and (refused := self._split_change(turn, due.passed)):
                break
            before, state = state.taken, self._look(turn, state, due)
            line = line[state.taken - before :]
            if state.taken == before and due.occasion != "final":
                break

        if state is not turn.state:
            releases = self._ask(lambda: plain(ledger.releases()))
            state = attrs.evolve(state, releases=releases, counters=dict(self.noise.counters or {}))
        sizes = turn.roll.by_arm(line if state.decision is Decision.UNDECIDED else line[:0])
        sizes = sizes.plus(state.used or (0, 0)).plus(state.left_out)
        return Progress(attrs.evolve(state, steps=sum(sizes), sizes=sizes), refused, stuck)

    def _overruled(self, state: LiveState) -> LiveState:
        state = attrs.evolve(state, decision=Decision.UNDECIDED, decided_at=None, overruled=True)
        if self.outline.endless:
            return state
        # These were worked out for a test that ended there.
        return attrs.evolve(
            state, finding=None, estimate=None, p_value=None, means=None, ratio=None
        )

    def _due(self, turn: Turn, state: LiveState, line: Ints) -> DueLook | None:
        """The look to take next, if any. It rests on no outcome but through the releases."""
        request, roll = turn.request, turn.roll
        fewest = 1
        if not state.taken and not turn.in_rounds:
            arms = roll.treated[line]
            if arms.all() or not arms.any():
                return None
            fewest += int(np.argmax(arms != arms[0]))
        overrun = state.decision is not Decision.UNDECIDED and not self.outline.endless
        called = request.look or overrun
        if not called and (planned := self.next_look(state, in_rounds=turn.in_rounds)) is not None:
            count = max(planned - sum(state.used or ()), fewest)
            if count <= len(line) and (due := self._planned(turn, state, line, count)):
                return due
        if not (request.final or (called and len(line))):
            return None
        passed = 1 + int(line.max(initial=-1)) if turn.in_rounds else len(roll)
        return DueLook(line, "final" if request.final else "called", passed)

    def _planned(self, turn: Turn, state: LiveState, line: Ints, count: int) -> DueLook | None:
        """The look at so many people or, in waves, at the end of their last if it has come."""
        roll, passed = turn.roll, 1 + int(line[:count].max())
        if turn.arms_taken == "waves":
            later = roll.wave_starts[np.searchsorted(roll.wave_starts, passed) :]
            full = len(roll) - roll.wave_starts[-1] == self.outline.wave or passed <= roll.passed
            at_limit = state.taken + len(line) >= self.settings.problem.max_steps
            if not (len(later) or full or at_limit):
                return None
            passed = max(int(later[0]) if len(later) else len(roll), roll.passed)
            count = int(np.searchsorted(line, passed))
        return DueLook(line[:count], "planned", passed)

    def _look(self, turn: Turn, state: LiveState, due: DueLook) -> LiveState:
        roll, entries, ledger = turn.roll, due.entries, self._ledger(turn.in_rounds)
        group = Group(
            roll.outcomes(entries),
            roll.treated[entries] if self.settings.problem.arms == 2 else None,
            roll.waves_of(entries) if turn.arms_taken == "waves" else None,
        )
        if self.noise.journal:
            known = turn.name, turn.state.settings.fields, turn.state.settings.definition
            releases = self._ask(lambda: plain(ledger.releases()))
            self.noise.journal.begin(_attempt([*known, releases, due.occasion], group))
        figures, unused, published = self._ask(
            lambda: _read(ledger.look(group, due.occasion), state, len(entries))
        )

        # Those of a wave with one arm are picked out by their arms, so are never offered again.
        if turn.in_rounds and unused.any():
            count = len(entries) - int(np.argmin(np.append(unused[::-1], False)))
            entries, unused = entries[:count], unused[:count]
        else:
            roll.passed = max(roll.passed, due.passed)
        roll.take(entries)
        roll.marks[entries[unused]] = LEFT_OUT
        used = roll.by_arm(entries[~unused]).plus(state.used or (0, 0))
        left_out = roll.by_arm(entries[unused]).plus(state.left_out)
        steps, looks = sum(used) + sum(left_out), state.looks
        if figures:
            earlier = [look for look in looks if look.steps < steps]
            looks = [*earlier, SavedLook(steps, figures, used.plus(left_out), roll.missing())]
        decided_at = None
        if published.decision is not Decision.UNDECIDED:
            decided_at = state.decided_at if published.decision is state.decision else steps
        called = turn.request.look and due.occasion == "called" and steps > state.taken
        return attrs.evolve(
            published,
            used=used,
            left_out=left_out,
            looks=looks,
            closed=due.occasion == "final",
            decided_at=decided_at,
            unplanned=state.unplanned or called,
        )

    def _ledger(self, in_rounds: bool) -> Ledger:
        if in_rounds not in self._ledgers:
            begun = self._ask(
                lambda: self.design.ledger(self._source, self._releases, in_rounds=in_rounds)
            )
            if not isinstance(begun, Ledger):
                raise self._failure("its design gave no ledger, though it did before")
            self._ledgers[in_rounds] = begun
        return self._ledgers[in_rounds]

    def _ask(self, question: Callable[[], Result]) -> Result:
        try:
            # A warning of overflow would tell of an extreme observation.
            with np.errstate(all="ignore"):
                return question()
        except PLUGIN_FAULTS as error:
            message = explain(error)
        raise self._failure(message)  # Outside the handler, so that the fault is not attached.


def _attempt(known: list[object], group: Group) -> Attempt:
    """The same only if the ledger has released the same, and is given the very same group."""
    digest = hashlib.sha256(json.dumps([known, len(group.values)], sort_keys=True).encode())
    for column in (group.values, group.treated, group.waves):
        digest.update(b"" if column is None else column.tobytes())
    return Attempt(digest.hexdigest())


def _read(
    result: LookResult, state: LiveState, people: int
) -> tuple[dict[str, Figure], Bools, LiveState]:
    """A look's figures, who is in none of its releases, and the state with its other results."""
    unused = np.zeros(people, np.bool_)
    if result.unused is not None:
        unused[:] = result.unused
    means = tuple(map(figure, result.means or (None, None)))
    published = attrs.evolve(
        state,
        decision=Decision(result.decision),
        estimate=interval(result.estimate),
        finding=result.finding,
        p_value=figure(result.p_value),
        means=None if means[0] is None or means[1] is None else (means[0], means[1]),
        ratio=interval(result.ratio),
        power_left=figure(result.power_left),
        approximate=state.approximate or bool(result.approximate),
    )
    return {str(name): figure(each) for name, each in result.figures.items()}, unused, published
