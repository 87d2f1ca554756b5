"""Compilation of inner loops."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    from seqsim.maths.dependencies import Dependencies

F = TypeVar("F", bound=Callable[..., Any])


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
        self._built: tuple[Dependencies, Any] | None = None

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
        if self._built is None or self._built[0].changed():
            from seqsim.maths.code_cache import dispatcher_for
            from seqsim.maths.dependencies import Dependencies

            uses = Dependencies(self.py_func, CompiledLoop)
            self._built = uses, dispatcher_for(self.py_func, uses)
        return self._built[1]
