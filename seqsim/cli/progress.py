"""Progress on standard error: a bar in a terminal, and an occasional line elsewhere."""

import contextlib
import time
from collections.abc import Iterator

from rich import progress

from seqsim.cli.terminal import console, plugins_print_to_stderr, tell
from seqsim.engine.observer import Observer

_FIRST_LINE, _NEXT_LINES = 3.0, 10.0


class _Shown(Observer):
    def __init__(self, bar: progress.Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("Starting", total=None)
        self._title, self._due = "Starting", time.monotonic() + _FIRST_LINE

    def stage(self, title: str, total: int, done: int = 0) -> None:
        self._title = title
        self._bar.reset(self._task, description=title, total=total, completed=done)

    def advance(self, amount: int = 1) -> None:
        self._bar.update(self._task, advance=amount, description=self._title)
        task = self._bar.tasks[0]
        self._line_if_due(f"{self._title}: {task.completed:,.0f} of {task.total or 0:,.0f}")

    def status(self, text: str) -> None:
        self._bar.update(self._task, description=text)
        self._line_if_due(text)

    def _line_if_due(self, text: str) -> None:
        if self._bar.disable and time.monotonic() > self._due:
            tell(text)
            self._due = time.monotonic() + _NEXT_LINES

    def note(self, text: str) -> None:
        tell(text)

    def warn(self, text: str) -> None:
        tell(f"Warning: {text}")


@contextlib.contextmanager
def shown_progress() -> Iterator[Observer]:
    errors = console(stderr=True)
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=errors,
        transient=True,
        refresh_per_second=4,
        disable=not errors.is_terminal,
    )
    with plugins_print_to_stderr(), bar:
        yield _Shown(bar)
