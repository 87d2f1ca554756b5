"""One test on real observations: its state, its rows and its method."""

import contextlib
from collections.abc import Callable

import attrs
import numpy as np

from seqsim.engine.preparation import PLANNING_SEED
from seqsim.live import changes, schedule
from seqsim.live.looking import Looking, keeps_ledger
from seqsim.live.people import People
from seqsim.live.replay import Replay
from seqsim.live.roll import ABSENT, Roll
from seqsim.live.runner import Guard, Progress, Runner, Turn
from seqsim.live.settings import Request, Settings
from seqsim.live.split import SplitChange
from seqsim.live.state import ArmsTaken, LiveState, SavedRoll
from seqsim.model.errors import InputError
from seqsim.model.method import Design, declares
from seqsim.model.privacy import Privacy
from seqsim.model.seeds import with_seed
from seqsim.version import __version__

Tell = Callable[[str], None]
"""Reaches the holder of the data alone."""

# With no set looks, arms in two runs are taken to be sorted once they make so many rounds.
_TELLING_ROUNDS = 16


class Comparison:
    """Callers report from `state`, which changes only once a new one is safely stored.

    `where` names the state's file, if it has one. In a private test, the method sees observations
    only inside `guard`.
    """

    state: LiveState

    def __init__(
        self,
        name: str,
        settings: Settings,
        stored: LiveState | None,
        *,
        salt: str,
        where: str | None,
        guard: Guard,
    ) -> None:
        self.name, self.settings, self.stored, self.where = name, settings, stored, where
        self.people_repeat = False
        """Whether the reader has seen an identifier twice. Identifiers are public."""
        self.runner: Runner | None = None
        self._guard = guard
        self._look_at_release: int | None = None
        if settings.in_rounds and settings.problem.arms == 1:
            key = settings.spell("in_rounds")
            raise InputError("it applies only to two arms", key=key, fix="leave it out")
        if stored is None:
            self._begin(salt)
        else:
            self._reopen(stored)
        self.roll = Roll(settings.problem, self.state.salt)
        self.has_earlier_rows = stored is None
        """Whether the roll holds all the rows so far, so that more may be added to it."""

    @property
    def privacy(self) -> Privacy:
        """What is proved of the results. Nothing is with a seed, which gives away the noise."""
        return self.state.design_record.privacy if self.settings.seed is None else Privacy.none()

    @property
    def any_order(self) -> bool:
        return declares(type(self.settings.agent.method), "any_order")

    @property
    def arms_taken(self) -> ArmsTaken:
        """Until the first look, how they would be taken if that came now."""
        if self.settings.problem.arms == 1:
            return "one-arm"
        if self.state.arms_taken is not None:
            return self.state.arms_taken
        if self.settings.in_rounds or not self.any_order or self.roll.sorted_by_arm:
            return "queue"
        return "everyone" if self.state.design_record.outline().wave is None else "waves"

    @property
    def in_rounds(self) -> bool:
        return self.arms_taken in ("one-arm", "queue")

    @property
    def goes_on(self) -> bool:
        """Whether a stop does not keep it from taking further looks."""
        state = self.state
        endless = state.design_record.outline().endless and not state.replayed
        return self.settings.goes_on and endless and not state.ended

    @property
    def order_matters(self) -> bool:
        """Whether it is still to be seen if the rows are sorted by arm."""
        settings, state = self.settings, self.state
        settled = state.arms_taken is not None and (self.any_order or state.queue_chosen)
        return settings.problem.arms == 2 and not settings.in_rounds and not settled

    def guarded(self) -> contextlib.AbstractContextManager[object]:
        return self._guard() if self.privacy.proved else contextlib.nullcontext()

    def next_look(self) -> int | None:
        """How many people the next planned look needs to have used."""
        if self.runner is None or (self.state.finished and not self.goes_on):
            return self._look_at_release
        with self.guarded():
            return self.runner.next_look(self.state, in_rounds=self.in_rounds)

    def new_roll(self) -> Roll:
        """An empty one, for all the rows from the first. `accept` then makes it the test's."""
        state, settings = self.state, self.settings
        old = self._saved_roll() if state.taken and not state.replayed else None
        if old and old.of_people != settings.has_units:
            raise changes.changed_units(old, settings, self.where or "")
        if settings.has_units and not state.replayed:
            return People(settings, state.salt, old)
        return Roll(settings.problem, state.salt)

    def has_caught_up(self, roll: Roll) -> bool:
        """Whether a new roll has come as far as the rows that the test has taken."""
        if isinstance(roll, People):
            return not len(roll.awaited())
        taken, old = self.state.taken, self.state.roll
        if len(roll) < max(taken, old.passed if old else 0):
            return False
        return len(roll.line(rounds=self.in_rounds)) >= taken

    def accept(self, roll: Roll, source: str, tell: Tell) -> None:
        """Hold a new roll to what the test has taken, and go on with it."""
        state, in_rounds = self.state, self.in_rounds
        if isinstance(roll, People):
            for warning in roll.review(source):
                tell(warning)
        elif state.taken:
            old, entries = self._saved_roll(), roll.line(rounds=in_rounds)[: state.taken]
            # Before any replay: the old noise must never meet other data.
            if how := changes.take_again(state, old, roll, entries, self.settings):
                raise changes.changed_data(how, state, self.settings, self.where, source)
            if self.runner is None and not state.finished:  # An earlier replay has failed.
                self._restart(state)
            if isinstance(self.runner, Replay) and self.runner.behind:
                runner, self.runner = self.runner, None
                with self.guarded():
                    alike = runner.catch_up(state, roll, entries, in_rounds=in_rounds)
                if not alike:
                    how = "the method no longer does what it did with the earlier observations"
                    raise changes.changed_method(state, how, self.where or "")
                self.runner = runner
        if self.settings.has_periods:
            self._check_periods(roll, tell)
        self.roll, self.has_earlier_rows = roll, True

    def turn(self, request: Request, *, alone: bool) -> Turn | None:
        """What the method may be given now, or None if nothing can change. It draws no noise.

        A test that is `alone` refuses what it cannot do. One of a study lets the others go on.
        """
        state, settings, roll = self.state, self.settings, self.roll
        if self.goes_on:
            request = attrs.evolve(request, carry_on=True)
        if state.replayed:
            if alone:
                self._refuse_without_ledger(request)
            request = Request(final=request.final)
        if state.ended or (state.finished and not request.carry_on):
            return None
        if self.runner is None:
            self._restart(state)
        arms_taken, in_rounds = self.arms_taken, self.in_rounds
        line = roll.line(rounds=in_rounds)[: settings.problem.max_steps - state.taken]
        if arms_taken == "waves":
            roll.cut_waves(state.design_record.outline().wave or 0)
        two_runs = self.order_matters and roll.runs() < 3
        if request.final and not state.taken:
            if not len(line) or (settings.problem.arms == 2 and not all(roll.by_arm(line))):
                if alone:
                    raise self._nothing_to_close()
                return None
        elif state.replayed and self.any_order and two_runs:
            fewest = self.next_look() or _TELLING_ROUNDS * settings.problem.round_size
            if not in_rounds or len(line) < fewest:
                line = line[:0]
        strict_queue = arms_taken == "queue" and not self.any_order and self.order_matters
        return Turn(
            name=self.name,
            state=state,
            roll=roll,
            request=request,
            arms_taken=arms_taken,
            line=line,
            needs_one_split=arms_taken == "everyone" or (strict_queue and not two_runs),
        )

    def run(self, turn: Turn) -> Progress:
        """Give the method its turn. The result is not yet the test's state."""
        assert self.runner is not None
        settings, old, roll = self.settings, turn.state, turn.roll
        with self.guarded():
            progress = self.runner.run(turn)
        state = progress.state
        if state.taken > old.taken:
            chosen = old.queue_chosen or settings.in_rounds or self.any_order
            state = attrs.evolve(
                state,
                arms_taken=turn.arms_taken,
                queue_chosen=chosen and turn.arms_taken == "queue",
                first_seen=old.first_seen or not settings.waits,
                uncut=old.uncut or not settings.has_periods,
                observations=roll.digest.hexdigest(),
            )
        if state.taken and turn.arms_taken == "queue":
            state = attrs.evolve(state, sorted_by_arm=roll.sorted_by_arm)
        return attrs.evolve(progress, state=state)

    def for_saving(self, state: LiveState) -> LiveState:
        return attrs.evolve(state, roll=self.roll.saved())

    def release(self) -> None:
        """Let go of the method, which may print as it goes."""
        self._look_at_release = self.next_look()
        with self.guarded():
            self.runner = None

    def forget_rows(self) -> None:
        """After a failure, the roll and the method may be ahead of the state and tell of it."""
        with self.guarded():
            self.runner = None
        self.roll = Roll(self.settings.problem, self.state.salt)

    def row_at(self, entry: int) -> str:
        """The row of this entry or, if its person has gone, of the next."""
        here = np.flatnonzero(self.roll.places[entry:] != ABSENT)
        if not len(here):
            return "the end"
        return self.settings.row(int(self.roll.numbers[entry + here[0]]))

    def where_split_changes(self, change: SplitChange) -> str:
        return (
            f"the split of the arms changes at about {self.row_at(change.index)}, from "
            f"{change.before:.0%} treated to {change.after:.0%}"
        )

    def refusal(self, change: SplitChange, source: str) -> InputError:
        named, state = self.settings.named, self.state
        fix = (
            f"give {named('method')} anytime, which compares only people who came together, and "
            f"name the column of the phases with {named('period')}"
        )
        if state.taken:
            fix += f". That is a new test: this one has used {state.taken:,} people"
            if self.privacy.proved:
                fix += ", on whom it would spend ε again"
        fix += f". If the rows are not in order of assignment, give {named('order')}"
        problem = (
            f"{self.where_split_changes(change)}. {self.settings.agent.label!r} compares people "
            "who came at different times, so any drift would pass for an effect"
        )
        return InputError(problem, where=source, fix=fix)

    def _saved_roll(self) -> SavedRoll | None:
        return self.roll.saved() if self.has_earlier_rows else self.state.roll

    def _begin(self, salt: str) -> None:
        settings = self.settings
        seed = with_seed(settings.problem, PLANNING_SEED).seed
        design, record = settings.prepare(seed)
        schedule.refuse_if_it_cannot_decide(design, settings)
        self.state = LiveState(
            version=__version__,
            settings=settings.saved(),
            plugins=settings.plugins,
            calibration_seed=seed,
            design_record=record,
            arms_taken=None,
            queue_chosen=False,
            first_seen=False,
            sizes=(0, 0),
            used=(0, 0),
            salt=salt,
            replayed=not keeps_ledger(design),
        )
        self._start(design)

    def _reopen(self, old: LiveState) -> None:
        settings, self.state = self.settings, old
        changes.refuse_changed_settings(old, settings, self.where or "")
        if not old.finished or self.goes_on:
            self._restart(old)

    def _restart(self, old: LiveState) -> None:
        settings = self.settings
        design, record = settings.prepare(old.calibration_seed, old.design_record)
        changes.refuse_changed_design(old, settings, record, self.where or "")
        new = settings.saved()  # With what may be added on the way, such as a code for failure.
        saved = attrs.evolve(old.settings, fields=new.fields, selection=new.selection)
        if new.selection is None:
            saved = attrs.evolve(old.settings, fields=old.settings.fields | new.fields)
        self.state = attrs.evolve(old, settings=saved)
        self._start(design)

    def _start(self, design: Design) -> None:
        if self.state.replayed:
            self.runner = Replay(design, self.settings, self.state, kept=self.where is not None)
        else:
            self.runner = Looking(design, self.settings, self.state)

    def _check_periods(self, roll: Roll, tell: Tell) -> None:
        named, state = self.settings.named, self.state
        in_waves = state.design_record.outline().wave and not state.replayed
        if self.settings.problem.arms == 1 or self.settings.in_rounds or not in_waves:
            if self.name:  # A study's periods are for those of its tests that can use them.
                return
            fix = f"leave it out or, with two arms as they came, give {named('method')} anytime"
            raise InputError(
                "this test makes no waves to end", key=self.settings.spell("period"), fix=fix
            )
        stretches = 1 + np.count_nonzero(np.diff(roll.periods))
        if stretches > max(_TELLING_ROUNDS, len(roll) / _TELLING_ROUNDS):
            tell(
                "Warning: the period changes every few rows, and a wave ends wherever it does, so "
                "many people may be compared with nobody. A period should be one stretch of time."
            )

    def _refuse_without_ledger(self, request: Request) -> None:
        label, began = self.settings.agent.label, ""
        if self.state.inherited:
            began = " in a test that an earlier release began"
        if request.carry_on:
            key = self.settings.spell("continue") if self.settings.selection else "carry_on"
            problem = f"{label!r} cannot go on after a stop{began}"
            raise InputError(problem, key=key, fix="leave it out")
        if request.look and not request.final and self.next_look() is not None:
            problem = f"{label!r} looks only when it planned to{began}"
            fix = f"leave it out or, if no more data will come, give {self.settings.named('final')}"
            raise InputError(problem, key=self.settings.spell("look"), fix=fix)

    def _nothing_to_close(self) -> InputError:
        lacks = "no observations"
        if self.settings.problem.arms == 2:
            lacks = "no full round of both arms" if self.in_rounds else "nobody in one of its arms"
        return InputError(
            f"the test has {lacks}, so there is nothing to close",
            key=self.settings.spell("final"),
            fix="check the data, and close the test when its last rows are in",
        )
