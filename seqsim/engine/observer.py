"""How long work tells its caller what is going on."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[[str], None]


def unheard(text: str) -> None:
    """The listener of a job whose status nobody shows."""


_listener: ContextVar[Listener] = ContextVar("listener", default=unheard)


def report_status(text: str) -> None:
    """From within a long job: say how far it has got, if anyone is listening."""
    _listener.get()(text)


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hear the status of a job that runs within this block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Observer:
    """Shows no progress, and issues warnings as Python warnings."""

    def stage(self, title: str, total: int, done: int = 0) -> None:
        pass

    def advance(self, amount: int = 1) -> None:
        pass

    def status(self, text: str) -> None:
        """How far one long job of this stage has got."""

    def note(self, text: str) -> None:
        """Something that is also on record in the results."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)
