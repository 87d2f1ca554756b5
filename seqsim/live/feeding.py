"""Giving a live test the rows of a data file or a pipe."""

import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from seqsim.data.inputs import files_of
from seqsim.data.reader import read_records
from seqsim.data.records import Records
from seqsim.data.watches import RepeatedPeople
from seqsim.live.comparison import Comparison, Tell
from seqsim.live.observations import impossible
from seqsim.live.people import People
from seqsim.live.roll import Roll
from seqsim.live.session import LiveSession
from seqsim.live.settings import Request
from seqsim.model.errors import InputError

# Each addition to a roll of people sorts those awaited, so it takes many rows at a time.
_ROWS_AT_ONCE = 1_000_000


def feed(session: LiveSession, path: Path | None, request: Request, tell: Tell) -> None:
    """Test the data. None is standard input."""
    test, name = session.test, _name(path)
    repeats = test.state.ended or (test.state.finished and not request.carry_on)
    if repeats and path is not None and not _exists(path):
        tell(f"Warning: {name} does not exist, so it was not compared with what was tested.")
        return
    chunks = _chunks(test, path, tell, final=request.final)
    # These ask about everyone in hand, so a pipe too must be read to its end.
    if _is_pipe(path) and not (request.look or request.carry_on or test.settings.ordered):
        _from_pipe(session, chunks, name, request, tell)
        return
    roll = test.new_roll()
    try:
        _fill(roll, chunks)
    except InputError as error:
        # A finished test is never passed off as that of other data, nor held up by a later row.
        if not (repeats and test.has_caught_up(roll)):
            raise
        tell(f"Warning: after the rows that were tested, {error.where}: {error.problem}")
    test.accept(roll, name, tell)
    session.advance(request, tell, source=name)


def check(session: LiveSession, path: Path | None, tell: Tell, *, final: bool) -> int:
    """Read all the data as a test would, and test none. Returns how many it could have taken."""
    test = session.test
    roll = test.new_roll()
    _fill(roll, _chunks(test, path, tell, final=final))
    test.accept(roll, _name(path), tell)
    session.foresee(tell)
    return test.state.taken + len(roll.line(rounds=test.in_rounds))


def _name(path: Path | None) -> str:
    return "standard input" if path is None else str(path)


def _chunks(test: Comparison, path: Path | None, tell: Tell, *, final: bool) -> Iterator[Records]:
    """The rows, as far as the first outcome that the family cannot give."""
    selection, family, count = test.settings.selection, test.settings.problem.model, 0
    assert selection is not None
    # A seed changes the noise and nothing else, so that a rehearsal is read as the real test is.
    selection = attrs.evolve(selection, private=test.state.design_record.privacy.proved)

    def told(message: str) -> None:
        test.people_repeat |= isinstance(message, RepeatedPeople)
        tell(message)

    for records in read_records(path, [selection], told, final=final):
        known = ~np.isnan(values := records.values[0])
        if len(bad := np.flatnonzero(known & ~family.holds(values))):
            yield records[: bad[0]]
            number = count + np.count_nonzero(known[: bad[0]]) + 1
            error = impossible(values[bad[0]], family, f"{_name(path)}, observation {number}")
            error.fix = f"it must be {family.support}: correct it, or check --column and --family"
            raise error
        count += int(np.count_nonzero(known))
        yield records


def _fill(roll: Roll, chunks: Iterator[Records]) -> None:
    if not isinstance(roll, People):
        for chunk in chunks:
            roll.add(chunk)
        return
    parts: list[Records] = []
    try:
        for chunk in chunks:
            parts.append(chunk)
            if sum(map(len, parts)) >= _ROWS_AT_ONCE:
                joined, parts = Records.join(parts), []
                roll.add(joined)
    finally:
        if parts:
            roll.add(Records.join(parts))


def _from_pipe(
    session: LiveSession, chunks: Iterator[Records], name: str, request: Request, tell: Tell
) -> None:
    """Each look is saved before more is awaited, since waiting shows that there is no decision.

    Where a chunk ends depends on the lengths of the outcomes in it, so nothing else may.
    """
    test, pipe = session.test, _Pipe(chunks)
    roll, had_finished = test.new_roll(), test.state.finished
    try:
        _catch_up(test, roll, pipe)
        test.accept(roll, name, tell)
        # The rows of a call that failed meet its noise again only if they are given at once.
        unsaved = session.unsaved_attempts().get(test.state.fingerprint)
        fewest = unsaved.steps - test.state.steps if unsaved else 0
        while not test.state.finished:
            unsettled = test.order_matters and roll.runs() < 3
            if not unsettled and (not fewest or len(roll.line(rounds=test.in_rounds)) >= fewest):
                session.advance(Request(), tell, source=name, more=True)
                fewest = 0
            if not test.state.finished:
                if (rows := pipe.peek()) is None:
                    session.advance(request, tell, source=name)
                    break
                roll.add(pipe.take(_rows_to_next_look(test, rows)))
    except (InputError, KeyboardInterrupt) as error:
        if test.state.taken and session.file is None and test.privacy.proved:
            error.add_note(
                f"  Note: the test was undecided at observation {test.state.taken:,}. "
                "With no --state, running it again spends ε again."
            )
        raise
    # To wait for someone who has gone is to read to the end, which the counts must not show.
    stopped = test.state.decided_at is not None and not test.state.closed
    if not pipe.ended or (isinstance(roll, People) and (stopped or had_finished)):
        roll.forget_after(roll.passed)


class _Pipe:
    """Rows that may be taken in pieces of any size. It waits only for those that are needed."""

    def __init__(self, chunks: Iterator[Records]) -> None:
        self._chunks, self.ended = filter(len, chunks), False
        self._held: list[Records] = []

    def peek(self, fewest: int = 1) -> Records | None:
        """The rows that have come, once there are so many or the input ends. None if none have."""
        count = sum(map(len, self._held))
        while count < fewest and not self.ended:
            if (chunk := next(self._chunks, None)) is None:
                self.ended = True
            else:
                self._held.append(chunk)
                count += len(chunk)
        if len(self._held) > 1:
            self._held = [Records.join(self._held)]
        return self._held[0] if count else None

    def take(self, count: int) -> Records:
        [rows] = self._held
        self._held = [rows[count:]] if count < len(rows) else []
        return rows[:count]


def _catch_up(test: Comparison, roll: Roll, pipe: _Pipe) -> None:
    """Read as far as the rows that the test has taken and, with people, not a row further."""
    while not test.has_caught_up(roll):
        awaited = roll.awaited() if isinstance(roll, People) else roll.keys[:0]
        if (rows := pipe.peek(max(len(awaited), 1))) is None:
            return
        count = len(rows)
        if len(awaited) and rows.people is not None:
            theirs = np.flatnonzero(np.isin(roll.keyed(rows.people), awaited))
            if len(theirs) >= len(awaited):
                count = 1 + int(theirs[len(awaited) - 1])
        roll.add(pipe.take(count))


def _rows_to_next_look(test: Comparison, chunk: Records) -> int:
    """With people, no more than could make a look due: a later row may fill in an earlier one."""
    roll = test.roll
    if not isinstance(roll, People):
        return len(chunk)
    if test.order_matters and roll.runs() < 3:
        placed = np.flatnonzero(chunk.placed)
        last = roll.treated[np.argmax(roll.places)] if len(roll) else False
        others = placed[chunk.treated[placed] != last]
        return 1 + int(others[0]) if len(others) else len(chunk)
    if (planned := test.next_look()) is None:
        return len(chunk)
    return max(planned - sum(test.state.used or ()) - len(roll.line(rounds=test.in_rounds)), 1)


def _exists(path: Path) -> bool:
    try:
        return all(map(os.path.lexists, files_of(path)))
    except InputError:
        return False


def _is_pipe(path: Path | None) -> bool:
    try:
        mode = (path.stat() if path else os.fstat(sys.stdin.fileno())).st_mode
    except (OSError, ValueError, AttributeError):  # The reader says what is wrong with it.
        return path is None
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
