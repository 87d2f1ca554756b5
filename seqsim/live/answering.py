"""Gathering a test's answer from its state, its settings and what is public of its rows."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from seqsim.data.records import CONTROL, TREATED
from seqsim.data.rounds import imbalance_of
from seqsim.live.answer import Answer, ByArm, Interval, NextLook, RowCounts, TakenLook
from seqsim.live.comparison import Comparison
from seqsim.live.roll import ABSENT, IN_HAND
from seqsim.live.split import split_change
from seqsim.live.state import Counts
from seqsim.model.assignment import COIN
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.ledger import Finding

# Two runs that are shorter than this may well be chance.
_LONG_RUN = 6


def answer_of(test: Comparison) -> Answer:
    state, settings = test.state, test.settings
    two_arms = settings.problem.arms == 2
    rows = test.roll.counts(_by_arm(test, state.used, state.steps), ByArm(*state.left_out))

    def sizes(counts: Counts | None, steps: int) -> ByArm | None:
        return _by_arm(test, counts, steps) if two_arms else None

    return Answer(
        # An assumption is lifted only if every look has met its condition.
        settings=attrs.evolve(
            settings,
            waits=settings.waits and not state.first_seen,
            has_periods=settings.has_periods and not state.uncut,
        ),
        design=_as_it_ran(test),
        privacy=test.privacy,
        arms_taken=test.arms_taken,
        decision=state.decision,
        finding=state.finding or _finding(test),
        steps=state.steps,
        sizes=sizes(state.sizes, state.steps),
        finished=state.finished,
        closed=state.closed,
        overruled=state.overruled,
        decided_at=state.decided_at if state.decided_at != state.steps else None,
        unplanned=state.unplanned,
        looks=tuple(
            TakenLook(
                steps=look.steps,
                figures=look.figures,
                sizes=sizes(look.sizes, look.steps),
                missing=look.missing and ByArm(*look.missing),
            )
            for look in state.looks
        ),
        estimate=state.estimate and Interval(*state.estimate),
        p_value=state.p_value,
        means=state.means,
        ratio=state.ratio and Interval(*state.ratio),
        power_left=_power_left(test),
        approximate=state.approximate,
        next_look=next_look(test),
        waiting=waiting(test),
        rows=functools.reduce(RowCounts.plus, rows.values()),
        rows_by_arm=(rows[CONTROL], rows[TREATED]) if two_arms else None,
        notes=tuple(_notes(test)),
        state_note=_state_note(test),
        state_name=test.where,
    )


def waiting(test: Comparison) -> ByArm:
    """The rows that wait for a full round. None wait once the test has finished."""
    if test.state.finished or test.arms_taken != "queue":
        return ByArm()
    roll = test.roll
    return roll.by_arm(np.setdiff1d(roll.in_hand(), roll.line(rounds=True), assume_unique=True))


def next_look(test: Comparison) -> NextLook | None:
    if (planned := test.next_look()) is None:
        return None
    state, roll, problem = test.state, test.roll, test.settings.problem
    steps = planned + sum(state.left_out)
    if test.arms_taken == "queue":
        have = _by_arm(test, state.used, state.steps).plus(roll.by_arm(roll.in_hand()))
        if not test.has_earlier_rows:
            have = _by_arm(test, state.sizes, state.steps)
        then = ByArm(*problem.by_arm(steps))
        needs = ByArm(max(then.control - have.control, 0), max(then.treated - have.treated, 0))
        return NextLook(steps=steps, needs=sum(needs), needs_by_arm=needs)
    in_hand = max(state.steps, state.taken + len(roll.in_hand()))
    needs_more = max(steps - in_hand, 0)
    if test.arms_taken == "waves" and (wave := state.design_record.outline().wave):
        roll.cut_waves(wave)
        begun = len(roll) - int(roll.wave_starts[-1]) if len(roll) > roll.passed else 0
        needs_more += -(begun + needs_more) % wave
    # With enough people and no look, one arm still has nobody.
    needs_more = max(needs_more, 1)
    return NextLook(steps=in_hand + needs_more, needs=needs_more)


def cautions(test: Comparison) -> list[str]:
    """What the user should know before giving any data."""
    asked, record = test.settings.problem.epsilon, test.state.design_record
    found = [note] if isinstance(note := record.design.get("note"), str) else []
    if test.privacy.proved and asked is not None and not test.privacy.within(asked):
        found.append(
            f"The proved privacy is {test.privacy}: weaker than the ε={asked:g} asked for."
        )
    return found


def at_limit(test: Comparison) -> str | None:
    """A warning if the step limit has ended the test."""
    state = test.state
    if not state.finished or state.closed or state.decision is not Decision.UNDECIDED:
        return None
    return (
        f"The test has reached its limit of {state.steps:,} observations "
        f"({test.settings.named('max_steps')}) and has ended undecided for good: "
        "its design and guarantees were worked out for that limit."
    )


def doubts_of_arms(test: Comparison) -> dict[str, str]:
    """Warnings that rest on the sizes and the order of the arms, by their kind."""
    if test.settings.problem.arms == 1:
        return {}
    found = {"sizes": _imbalance(test), "order": _order_of_arms(test)}
    return {kind: f"{text[0].upper()}{text[1:]}." for kind, text in found.items() if text}


def _imbalance(test: Comparison) -> str | None:
    """Of the people since the split last changed, as a ramp's early phases are meant to differ."""
    roll, settings = test.roll, test.settings
    allocation, start, since = settings.problem.allocation, 0, ""
    while not roll.sorted_by_arm and (change := split_change(roll.treated[start:], allocation)):
        start += change.index
        since = f"from about {test.row_at(start)} on, "
    counted = (roll.places != ABSENT) | (roll.marks != IN_HAND)
    totals = roll.by_arm(start + np.flatnonzero(counted[start:]))
    if (text := imbalance_of(totals, allocation, settings.named("allocation"))) is None:
        return None
    cost = ". A test with another ratio spends ε again" if test.privacy.proved else ""
    return f"{since}{text}{cost}"


def _order_of_arms(test: Comparison) -> str | None:
    roll, settings, state = test.roll, test.settings, test.state
    drift = "so the errors hold only if the outcomes do not drift"
    if test.arms_taken == "queue":
        is_sorted = roll.sorted_by_arm if len(roll) else state.sorted_by_arm
        chose_queue = state.taken and test.any_order and not settings.in_rounds
        if is_sorted and (chose_queue or min(roll.by_arm(slice(None))) >= _LONG_RUN):
            return (
                "the rows are sorted by arm, which hides when each person came. They are paired "
                f"in rounds, {drift}. Where the times of assignment are known, begin a test with "
                f"{settings.named('order')}"
            )
        if change := split_change(roll.treated[: roll.passed], settings.problem.allocation):
            where = test.where_split_changes(change)
            return f"{where}. Rounds pair early people with late ones, {drift}"
    if test.arms_taken != "waves":
        return None
    cut = settings.has_periods and not state.uncut
    periods = roll.periods[: roll.passed] if cut else None
    if change := split_change(roll.treated[: roll.passed], settings.problem.allocation, periods):
        return (
            f"{test.where_split_changes(change)}. The one wave that spans such a change is outside "
            f"the proof. To end a wave there, give {settings.named('period')} a column that "
            "changes with the split, from a test's first look"
        )
    return None


def _as_it_ran(test: Comparison) -> DesignRecord:
    """Out of rounds, a batch claims what it would in a simulation. A ledger speaks for itself at
    each look, unless the design claims nothing there, as after a calibration in rounds."""
    record = test.state.design_record
    errors = None if test.in_rounds else record.errors_in_any_order
    if errors and (test.state.replayed or errors == "none"):
        return record.held_in(Cell.under(test.settings.problem, "h0", assignment=COIN), True)
    return record


def _by_arm(test: Comparison, counts: Counts | None, steps: int) -> ByArm:
    """Older formats do not count the arms, as theirs are in rounds."""
    problem = test.settings.problem
    return ByArm(*(counts or (problem.by_arm(steps) if problem.arms == 2 else (steps, 0))))


def _finding(test: Comparison) -> Finding | None:
    """What the decision alone shows, for a method that states no finding."""
    state, problem = test.state, test.settings.problem
    if state.decision is not Decision.H1:
        return "not-shown" if state.decision is Decision.H0 else None
    if problem.margin is not None:
        return "not-worse" if problem.margin * problem.direction < 0 else "better"
    if problem.sides == 1:
        return "better"
    return state.estimate and ("better" if state.estimate[0] * problem.direction > 0 else "worse")


def _power_left(test: Comparison) -> float | None:
    state = test.state
    if state.replayed and state.closed and state.looks:
        return state.looks[-1].figures.get("power")
    return state.power_left


def _timing(test: Comparison) -> Iterator[str]:
    """What the user's own choices of when to look and to stop have done to the claims."""
    state, record = test.state, test.state.design_record
    # A proof for every stopping time covers these too. A boundary worked out for them does not.
    any_time = record.error_guarantee == "proved" and _power_left(test) is None
    if state.closed:
        closed = f"The test was closed at observation {state.steps:,}, and takes no more data."
        if test.arms_taken == "queue":
            closed += " Rows that were waiting for the other arm are not used."
        if state.decision is Decision.UNDECIDED:
            closed += " Neither hypothesis is accepted."
        elif not any_time:
            closed += (
                " The decision and the interval are valid only if the reason for ending was not "
                "the interim results."
            )
        short = state.steps < (record.outline().size or 0)
        if short and test.settings.problem.bounds and record.error_guarantee == "approximate":
            closed += " It is short of its planned size, so α is more roughly kept than planned."
        yield closed
    if state.unplanned and not any_time:
        yield (
            "A look was called outside the plan. The errors hold only if no look's time rested on "
            "the interim results: a meeting fixed by the calendar is fine, and one brought forward "
            "because the result seemed close is not."
        )
    if state.overruled and not test.settings.goes_on:
        yield "A stop for futility was overruled. α still holds, as such a stop is not binding."


def _notes(test: Comparison) -> Iterator[str]:
    """Sentences that a reader of the answer must not miss."""
    settings = test.settings
    yield from cautions(test)
    yield from filter(None, [at_limit(test)])
    yield from _timing(test)
    yield from doubts_of_arms(test).values()
    if test.people_repeat:
        cost = ", and someone with k rows is protected only at k times ε"
        yield (
            "Some people seem to have several rows. If so, the errors and any interval do not "
            f"hold{cost if test.privacy.proved else ''}."
        )
    if settings.clip and settings.problem.bounds:
        yield (
            "Outcomes below {:.12g} or above {:.12g} count as that bound, so every mean here is "
            "that of the clamped values.".format(*settings.problem.bounds)
        )
    if settings.seed is not None and test.state.design_record.privacy.proved:
        yield "This result is not private, and must not be released as if it were."


def _state_note(test: Comparison) -> str | None:
    name, stored = test.where, test.stored
    if name is None:
        if not test.privacy.proved:
            return None
        return (
            "Running this again on the same rows spends ε again. To look as the data grows, "
            f"give {test.settings.named('state')} from a test's first call."
        )
    if stored is None:
        again = " Each new test of the same rows spends ε again." if test.privacy.proved else ""
        return f"This is a new test. Its state is in {name}: keep that file secret.{again}"
    was, now = ((each.taken, each.decision, each.closed) for each in (stored, test.state))
    if stored.finished and was == now:
        return f"The test in {name} had already ended. This repeats its result."
    return f"The test in {name} was carried on from observation {stored.steps:,}."
