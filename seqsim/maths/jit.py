"""Compilation of inner loops."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

on_compile: set[Callable[[], None]] = set()
"""What to call whenever a loop is about to be compiled, as its machine code is not on disk."""
compiling_elsewhere: list[Callable[[], bool]] = []
"""Each says whether another process is still compiling loops for this one."""

NUMBA_OPTIONS = {"nogil": True, "error_model": "numpy"}


def is_compiling_elsewhere() -> bool:
    return any(busy() for busy in compiling_elsewhere)


def compiled(function: F) -> F:
    """Compile a loop with Numba when it is first called, and keep the machine code on disk.

    It is compiled again whenever a constant, an array or a function that it uses has changed.
    Ctrl-C is noticed only between calls, so one call should do a bounded amount of work.
    """
    return cast(F, CompiledLoop(function))


class CompiledLoop:
    """Stands for a Numba function, and replaces it when what was compiled into it changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._built: _Built | None = None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._dispatcher()(*args, **kwargs)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def __getattr__(self, name: str) -> Any:
        # `_numba_type_` is how Numba learns that another compiled function can call this one.
        if name.startswith("_") and name != "_numba_type_":
            raise AttributeError(name)
        return getattr(self._dispatcher(), name)

    def __reduce__(self) -> tuple[Any, ...]:
        # As state, not as an argument, because a function that calls itself refers back to this.
        return object.__new__, (CompiledLoop,), self.py_func

    def __setstate__(self, function: Callable[..., Any]) -> None:
        CompiledLoop.__init__(self, function)

    def _dispatcher(self) -> Any:
        if self._built is None or self._built.is_stale():
            try:
                from seqsim.maths.code_cache import dispatcher_for
                from seqsim.maths.dependencies import Dependencies

                uses = Dependencies(self.py_func, CompiledLoop)
                self._built = _Built(dispatcher_for(self.py_func, uses), uses.changed)
            except (ImportError, AttributeError, TypeError) as error:
                self._built = _Built(_plain(self.py_func, error), lambda: False)
        return self._built.dispatcher


class _Built(NamedTuple):
    dispatcher: Any
    is_stale: Callable[[], bool]


def _plain(function: Callable[..., Any], error: Exception) -> Any:
    """Numba's own compilation, for a release of it whose private parts are not as expected."""
    import numba

    _warn_once(numba.__version__, str(error))
    return numba.njit(**NUMBA_OPTIONS)(function)


@functools.cache
def _warn_once(version: str, reason: str) -> None:
    warnings.warn(
        f"Warning: seqsim cannot keep compiled code with Numba {version} ({reason}). "
        "Results are the same, but every process compiles its loops again, and a constant that a "
        "loop reads is fixed at its first call. Try an earlier Numba, or a later seqsim.",
        stacklevel=1,
    )
