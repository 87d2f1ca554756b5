"""Discarding what a plug-in says while it sees private data, as that may tell of them."""

import contextlib
import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Silence the whole process: Python's streams, logging, compiled code and subprocesses."""
    with contextlib.ExitStack() as stack:
        nowhere = stack.enter_context(Path(os.devnull).open("w", errors="ignore"))
        _flush()
        for descriptor in (1, 2):
            with contextlib.suppress(OSError):  # It may be closed.
                kept = os.dup(descriptor)
                stack.callback(os.close, kept)
                stack.callback(os.dup2, kept, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        stack.callback(_flush)  # Or what is buffered would come out later.
        stack.enter_context(contextlib.redirect_stdout(nowhere))
        stack.enter_context(contextlib.redirect_stderr(nowhere))
        # A handler may write to a file of its own.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(sys.maxsize)
        yield


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        if stream is not None and not stream.closed:
            stream.flush()
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush(None)
