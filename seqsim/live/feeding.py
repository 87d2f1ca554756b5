"""Giving a live test the observations of a data file or a pipe."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import attrs

from seqsim.data import RepeatedPeople, read_observations
from seqsim.live.observations import impossible, leading_good
from seqsim.live.session import LiveSession
from seqsim.maths.arrays import Floats
from seqsim.model.errors import InputError

Tell = Callable[[str], None]


def feed(session: LiveSession, path: Path | None, tell: Tell, *, final: bool) -> None:
    """Test the data; None is standard input. `tell` reaches the holder of the data alone."""
    name = _name(path)
    chunks = _stream(session, path, name, tell)
    if session.state.finished:
        _compare(session, chunks, path, name, tell)
    elif _is_regular(path):
        session.take(session.catch_up(chunks, name), final=final)
    else:
        _from_pipe(session, chunks, name, final)


def check(session: LiveSession, path: Path | None, tell: Tell) -> int:
    """Read all the data as a test would, and test none. Returns how many it could have taken."""
    return sum(map(len, _stream(session, path, _name(path), tell)))


def _name(path: Path | None) -> str:
    return "standard input" if path is None else str(path)


def _stream(session: LiveSession, path: Path | None, name: str, tell: Tell) -> Iterator[Floats]:
    """The observations in the order in which the method takes them."""
    selection, family, count = session.settings.selection, session.settings.problem.model, 0
    assert selection is not None
    # A seed changes the noise and nothing else, so that a rehearsal is read as the real test is.
    private = session.state.design_record.privacy.proved

    def told(message: str) -> None:
        session.people_repeat |= isinstance(message, RepeatedPeople)
        tell(message)

    for values, treated in read_observations(path, attrs.evolve(selection, private=private), told):
        good = leading_good(values, family)
        yield values[:good] if treated is None else session.queue.add(values[:good], treated[:good])
        count += good
        if good < len(values):
            error = impossible(values[good], family, f"{name}, observation {count + 1}")
            error.fix = f"it must be {family.support}: correct it, or check --column and --family"
            raise error


def _from_pipe(session: LiveSession, chunks: Iterator[Floats], name: str, final: bool) -> None:
    """Each piece is saved before the next is awaited: waiting shows that there is no decision."""
    pieces: list[Floats] = []
    try:
        for chunk in session.catch_up(chunks, name):
            pieces.append(chunk)
            if sum(map(len, pieces)) >= session.unsaved_steps:
                session.take(pieces)
                pieces.clear()
            if session.state.finished:
                return
        session.take(pieces, final=final)
    except (InputError, KeyboardInterrupt) as error:
        steps = session.state.steps
        if steps and session.file is None and session.privacy.proved:
            error.add_note(
                f"  Note: the test was undecided at observation {steps:,}. "
                "With no --state, running it again spends ε again."
            )
        raise


def _compare(
    session: LiveSession, chunks: Iterator[Floats], path: Path | None, name: str, tell: Tell
) -> None:
    """A finished test is never passed off as that of other data, nor held up by a later bad row."""
    if path is not None and not os.path.lexists(path):
        tell(f"Warning: {name} does not exist, so it was not compared with what was tested.")
        return
    later = session.catch_up(chunks, name)
    if _is_regular(path):
        try:
            for _ in later:  # To count the rows of each arm, as the call that finished it did.
                pass
        except InputError as error:
            tell(f"Warning: after the rows that were tested, {error.where}: {error.problem}")


def _is_regular(path: Path | None) -> bool:
    try:
        return stat.S_ISREG((path.stat() if path else os.fstat(sys.stdin.fileno())).st_mode)
    except (OSError, ValueError, AttributeError):  # The reader says what is wrong with it.
        return False
