"""What every command does alike: output, progress, errors and exit status."""

import contextlib
import functools
import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from seqsim.model.errors import InputError, PluginError

if TYPE_CHECKING:
    from rich.console import Console

    from seqsim.registry.plugins import Registry

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_CONTROLS = {c: f"\\x{c:02x}" for c in [*range(32), *range(127, 160)] if chr(c) not in "\n\t"}


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors that users are meant to see into messages and exit statuses."""

    @functools.wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> None:
        write_utf8()
        try:
            function(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            _fail(f"Error: {error}", BAD_INPUT, error)
        except PluginError as error:
            _fail(f"Error: {error}", FAILED, error)
        except BrokenPipeError:  # As under `| head`.
            os._exit(0)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            fix = "check the free space and the permissions there"
            _fail(f"Error: {place}{error.strerror or error}\n  Fix: {fix}", BAD_INPUT, error)
        except KeyboardInterrupt as interrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            tell("\n".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
            sys.stdout.flush()
            os._exit(INTERRUPTED)  # A thread may still be inside a plug-in that never returns.

    return guarded


def write_utf8() -> None:
    """Redirected on Windows, Python would use a code page that has no ε.

    A terminal keeps its own encoding, which on Windows is UTF-8 already.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def announce_compiling() -> None:
    """Explain the wait, the first time that a loop has to be compiled."""
    from seqsim.maths.jit import on_compile

    @functools.cache
    def announce() -> None:
        tell("Compiling inner loops, which takes a few seconds. They are kept for next time.")

    on_compile.add(announce)


def _fail(message: str, status: int, error: BaseException) -> NoReturn:
    tell("\n".join([message, *getattr(error, "__notes__", ())]))
    raise typer.Exit(status)


def as_text(text: str) -> str:
    """Text that a terminal will show and not obey."""
    return text.translate(_CONTROLS)


def tell(text: str) -> None:
    """A message for the user, on standard error."""
    print(as_text(text), file=sys.stderr, flush=True)


def console(*, stderr: bool = False) -> "Console":
    """A console that takes no text for markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(results: Mapping[str, Any]) -> None:
    print(json.dumps(results, allow_nan=False))


def load_registry(files: Iterable[Path] | None) -> "Registry":
    from seqsim.registry.plugins import Registry

    registry = Registry(files or ())
    for problem in registry.problems:
        tell(f"Warning: {problem}")
    return registry


def exit_if_failed(results: Mapping[str, Any]) -> None:
    for failure in results["failures"]:
        tell(f"Error: {failure['message']}")
    if results["failures"]:
        raise typer.Exit(FAILED)


@contextlib.contextmanager
def plugins_print_to_stderr() -> Iterator[None]:
    """Keep standard output for results while plug-ins run."""
    with contextlib.redirect_stdout(sys.stderr):
        yield


@contextlib.contextmanager
def as_flags() -> Iterator[None]:
    """Name a refused setting as the flag that gave it."""
    try:
        yield
    except InputError as error:
        if error.key and not error.where and not error.key.startswith("-"):
            error.key = "--" + error.key.replace("_", "-")
        raise
