"""One call on one live test, or on all those of a study: they are saved together or not at all."""

import contextlib
import secrets
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from seqsim.data.records import Records
from seqsim.live import schedule
from seqsim.live.answer import Answer
from seqsim.live.answering import answer_of
from seqsim.live.comparison import Comparison, Tell
from seqsim.live.journal import Attempt
from seqsim.live.roll import Roll
from seqsim.live.runner import Guard, Progress, Turn
from seqsim.live.settings import Request, Settings
from seqsim.live.split import split_change
from seqsim.live.state import LiveState, SavedStudy
from seqsim.live.state_file import StateFile
from seqsim.model.blocks import Decision
from seqsim.model.errors import InputError

ALONE = ""
"""The name of a test that is in no study."""

RowsOf = Callable[[str], Records]
"""Gives all the rows so far of the test with this name."""


class LiveSession:
    """Prepares the tests, and refuses any whose settings have changed. That draws no noise.

    `terms` are a study's own promises, which are stored with its tests. The caller must have held
    them, and the names of the tests, to those of `file.load_study()`.
    """

    def __init__(
        self,
        settings: Mapping[str, Settings],
        file: StateFile | None,
        guard: Guard = contextlib.nullcontext,
        terms: Mapping[str, Any] | None = None,
    ) -> None:
        self.file, self._terms = file, None if terms is None else dict(terms)
        saved = file.load(of_study=terms is not None) if file else None
        self.resumed = saved is not None
        self._on_disk = dict(saved.tests) if saved else {}
        self._broken = False
        salt = secrets.token_hex(8)  # One for all, so that they can share the keys of their people.
        where = file.name if file else None
        self.tests: dict[str, Comparison] = {}
        for name, chosen in settings.items():
            stored = self._on_disk.get(name)
            try:
                test = Comparison(name, chosen, stored, salt=salt, where=where, guard=guard)
            except InputError as error:
                error.key = error.key or name
                raise
            self.tests[name] = test

    @property
    def test(self) -> Comparison:
        """The one test, outside a study."""
        return self.tests[ALONE]

    def answers(self) -> dict[str, Answer]:
        return {name: answer_of(test) for name, test in self.tests.items()}

    def unsaved_attempts(self) -> dict[str, Attempt]:
        return self.file.unsaved_attempts() if self.file else {}

    def meet(self, rows: RowsOf, tell: Tell) -> None:
        """Give each test all its rows so far, and check them against those that it has taken."""
        met: list[Roll] = []
        for name, test in self.tests.items():
            roll = test.new_roll()
            roll.add(rows(name))
            test.accept(roll, name, _telling(tell, name))
            for other in met:
                roll.share(other)
            met.append(roll)

    def foresee(self, tell: Tell) -> None:
        """Warn of a change in the split that a later look would meet."""
        for name, test in self.tests.items():
            problem, roll = test.settings.problem, test.roll
            if problem.arms == 1 or roll.sorted_by_arm:
                continue
            cut = test.arms_taken == "waves" and test.settings.has_periods
            periods = roll.periods if cut else None
            if change := split_change(roll.treated, problem.allocation, periods):
                said = f"{test.where_split_changes(change)}. Such data need anytime"
                period = test.settings.named("period")
                _telling(tell, name)(f"Warning: {said}, with the phases named by {period}.")

    def advance(
        self, request: Request, tell: Tell, *, source: str = "", more: bool = False
    ) -> None:
        """Take the looks that are due on the tests' rolls, and save the state.

        With `more`, further rows are about to come, and a state with no new look can wait for them.
        """
        self.refuse_if_broken()
        turns = {
            name: turn
            for name, test in self.tests.items()
            if (turn := test.turn(request, alone=self._terms is None))
        }
        drawing = {name: turn for name, turn in turns.items() if self._may_draw(turn)}
        if not (drawing if more else turns):
            if (request.look or request.carry_on) and not more:
                tell("Note: no look is taken, as the test has stopped or been closed.")
            return
        with self._all_or_nothing(), self._saving(turns, drawing) as save:
            results = {name: self.tests[name].run(turn) for name, turn in turns.items()}
            # Refused before any look, a test has not begun, and another may have its state.
            begun = self.resumed or any(each.state.taken for each in results.values())
            if begun or not any(each.refused for each in results.values()):
                save({name: each.state for name, each in results.items()})
        for name, each in results.items():
            self.tests[name].state = each.state
            _remark(turns[name], each, request, _telling(tell, name))
        for name, each in results.items():
            if each.refused:
                raise self.tests[name].refusal(each.refused, name or source)

    def release(self) -> None:
        """Let go of the methods, which may print as they go. Only reporting can follow."""
        self._broken = True
        for test in self.tests.values():
            test.release()

    def _may_draw(self, turn: Turn) -> bool:
        test = self.tests[turn.name]
        assert test.runner is not None
        with test.guarded():
            return test.runner.may_draw(turn)

    @contextlib.contextmanager
    def _saving(
        self, turns: Mapping[str, Turn], drawing: Mapping[str, Turn]
    ) -> Iterator[Callable[[Mapping[str, LiveState]], None]]:
        """Make ready to save, before any noise is drawn and whatever the results will be."""
        if self.file is None:
            yield lambda states: None
            return
        file, tests = self.file, self.tests

        def study(states: Mapping[str, LiveState]) -> SavedStudy:
            changed = {name: tests[name].for_saving(state) for name, state in states.items()}
            unchanged = {name: self._on_disk.get(name, test.state) for name, test in tests.items()}
            return SavedStudy(unchanged | changed, self._terms)

        def save(states: Mapping[str, LiveState]) -> None:
            put(saved := study(states))
            self._on_disk, self.resumed = saved.tests, True

        runners = [runner for name in drawing if (runner := tests[name].runner)]
        size = room = 0
        if any(test.state.design_record.privacy.proved for test in tests.values()):
            size = study({name: turn.state for name, turn in turns.items()}).most_bytes()
            for name, turn in turns.items():
                runner = tests[name].runner
                assert runner is not None
                growth, draws = schedule.disk_needed(runner.design, runner.settings, turn)
                size, room = size + growth, room + draws
        with file.saving(size) as put, contextlib.ExitStack() as stack:
            if private := [runner for runner in runners if runner.private]:
                journal = stack.enter_context(file.journal(room))
                for runner in private:
                    runner.noise.journal = journal
                    stack.callback(setattr, runner.noise, "journal", None)
            yield save

    def refuse_if_broken(self) -> None:
        if self._broken:
            fix = "open its state again" if self.file else "begin a new test, which spends ε again"
            raise InputError("this test failed or was interrupted, and cannot go on", fix=fix)

    @contextlib.contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """After any fault, a method may be ahead of the state, so it must not be used again."""
        self._broken = True
        try:
            yield
        except BaseException:
            for test in self.tests.values():
                test.forget_rows()
            raise
        self._broken = False


def _telling(tell: Tell, name: str) -> Tell:
    """One that says which test of a study it speaks of."""
    return (lambda message: tell(message.replace(": ", f": {name}: ", 1))) if name else tell


def _remark(turn: Turn, progress: Progress, request: Request, tell: Tell) -> None:
    """Say why what was asked for has not happened."""
    state = progress.state
    if progress.stuck and request.carry_on:
        tell("Note: this method cannot go on after this stop, so its result is repeated.")
    elif request.carry_on and _has_just_given_up(turn.state, state):
        tell("Note: the test has only now stopped. To go on after this stop, ask again.")
    elif turn.request.look and state.taken == turn.state.taken and not state.finished:
        tell("Note: nobody new can be compared yet, so no look is taken.")


def _has_just_given_up(before: LiveState, after: LiveState) -> bool:
    """Whether a design of set size has reached a stop for futility that its user has not seen."""
    size = after.design_record.outline().size
    early = size is not None and after.taken < size and not after.ended
    return early and after.decision is Decision.H0 and not before.finished
