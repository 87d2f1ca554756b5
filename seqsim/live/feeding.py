"""Giving a trial the observations of a data file or a pipe."""

import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from seqsim.data import Selection, read_column
from seqsim.live.observations import impossible, leading_good, open_spool
from seqsim.live.session import LiveSession
from seqsim.maths.arrays import Floats
from seqsim.model.errors import InputError
from seqsim.model.families import Family


def feed(session: LiveSession, path: Path | None, selection: Selection) -> list[str]:
    """Test the data; None is standard input. Returns warnings for the user."""
    name = "standard input" if path is None else str(path)
    chunks = _checked(read_column(path, selection), session.settings.problem.model, name)
    if session.record.finished:
        return _compare(session, chunks, name)
    if _is_regular(path):
        _from_file(session, chunks, name)
    else:
        _from_pipe(session, chunks, name)
    return []


def _from_file(session: LiveSession, chunks: Iterator[Floats], name: str) -> None:
    """All of it is read first, so that a refusal spends no privacy and owes nothing to noise."""
    problem = session.settings.problem
    with open_spool(problem.model) as spool:
        for chunk in chunks:
            spool.add(chunk[: problem.max_steps - spool.count])
        session.take(session.catch_up(spool.chunks(), name))


def _from_pipe(session: LiveSession, chunks: Iterator[Floats], name: str) -> None:
    """Each piece is saved before the next is awaited: waiting shows that there is no decision."""
    try:
        for chunk in session.catch_up(chunks, name):
            session.take([chunk])
            if session.record.finished:
                return
        session.take([])
    except (InputError, KeyboardInterrupt) as error:
        steps = session.record.steps
        if steps and session.file is None and session.privacy.proved:
            error.add_note(
                f"  Note: the test was undecided at observation {steps:,}. "
                "With no --state, running it again spends ε again."
            )
        raise


def _compare(session: LiveSession, chunks: Iterator[Floats], name: str) -> list[str]:
    """A finished test is never passed off as that of other data, nor held up by a later bad row."""
    unread: list[InputError] = []

    def readable() -> Iterator[Floats]:
        try:
            yield from chunks
        except InputError as error:
            unread.append(error)
            raise

    try:
        session.catch_up(readable(), name)
    except InputError:
        if not unread:
            raise
    return [
        f"The data could not be compared with what was tested ({error.where}: {error.problem})."
        for error in unread
    ]


def _checked(chunks: Iterator[Floats], family: Family, name: str) -> Iterator[Floats]:
    count = 0
    for chunk in chunks:
        good = leading_good(chunk, family)
        yield chunk[:good]
        count += good
        if good < len(chunk):
            error = impossible(chunk[good], family, f"{name}, observation {count + 1}")
            error.fix = f"it must be {family.support}: correct it, or check --column and --family"
            raise error


def _is_regular(path: Path | None) -> bool:
    try:
        return stat.S_ISREG((path.stat() if path else os.fstat(sys.stdin.fileno())).st_mode)
    except (OSError, ValueError, AttributeError):  # The reader says what is wrong with it.
        return False
