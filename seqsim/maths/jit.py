"""Compilation of inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a loop with Numba, keeping the machine code on disk where there is room for it.

    Ctrl-C is noticed only between calls, so one call should do a bounded amount of work. This
    imports Numba, which is slow: keep such loops in a module that is imported when first needed.
    """
    import numba

    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache directory is writable.
        return cast(F, numba.njit(**options)(function))
