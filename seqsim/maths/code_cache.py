"""Machine code on disk, in the folder that Numba would use. It can only ever save time.

Numba's own cache raises when a file is cut short or the disk is full. It also writes its index
before its data, so that a failed write leaves the index pointing at older code.
"""

import contextlib
import functools
import hashlib
import pickle
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding  # type: ignore[import-untyped]
import numba
from numba.core import caching, runtime, serialize

from seqsim.maths.dependencies import Dependencies
from seqsim.maths.jit import NUMBA_OPTIONS, on_compile

_OPTIONS = NUMBA_OPTIONS | {"no_cfunc_wrapper": True}
_LONGEST_WAIT = 60
"""Seconds to wait for another process that is compiling the same loop."""


def dispatcher_for(function: Any, uses: Dependencies) -> Any:
    """A Numba function for the function as it is now, with what it uses."""
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    # Machine code is linked by name, so two versions of a function must not share one.
    copy.__qualname__ = f"{function.__qualname__}_{uses.digest[:12]}"
    dispatcher = numba.njit(**_OPTIONS)(copy)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = cache = _Cache(function, uses)
        dispatcher.compile = functools.partial(cache.compile_once, dispatcher.compile)
    return dispatcher


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature, sealed with a hash of its content and of the dependencies."""

    def __init__(self, function: Callable[..., Any], uses: Dependencies) -> None:
        self._function, self._uses = function, uses
        self._turn = contextlib.ExitStack()

    def compile_once(self, build: Callable[[Any], Any], signature: Any) -> Any:
        """Let Numba load or compile the loop, and then let other processes have their turn."""
        with self._turn:
            return build(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (result := self._load(signature, context)) is not None:
            return result
        self._await_turn(signature, context)
        if (result := self._load(signature, context)) is None:
            for listener in on_compile:
                listener()
            with contextlib.suppress(OSError):
                self._uses.reset_helpers()
        return result

    def _await_turn(self, signature: Any, context: Any) -> None:
        """Workers reach a loop together. One compiles it, and the others then find it on disk."""
        from filelock import FileLock

        if not self._uses.complete:
            return
        with contextlib.suppress(Exception):
            path = self._path(signature, context)
            lock = FileLock(path.with_name(f"lock.{path.stem}"), timeout=_LONGEST_WAIT)
            self._turn.enter_context(lock)

    def _load(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            raw = self._path(signature, context).read_bytes()
            seal, content = raw[:32], raw[32:]
            if seal == self._seal(content):
                symbols, parts = pickle.loads(content)
                # Numba would first import all that it needs to compile, which takes longer than
                # a small run. Only code that calls into those modules needs them.
                runtime.rtsys.initialize(context)
                if not all(map(llvmlite.binding.address_of_symbol, symbols)):
                    context.refresh()
                return numba.core.compiler.CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._uses.complete or result.lifted or result.library.has_dynamic_globals:
            return
        with contextlib.suppress(Exception):
            module = result.library._final_module
            wanted = (
                v.name for v in (*module.functions, *module.global_variables) if v.is_declaration
            )
            symbols = [name for name in wanted if not name.startswith("llvm.")]
            content = serialize.dumps((symbols, result._reduce()))
            path = self._path(signature, result.target_context)
            draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
            try:
                draft.write_bytes(self._seal(content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _seal(self, content: bytes) -> bytes:
        settings = f"{self._uses.digest} {self._uses.complete} {_OPTIONS}"
        return hashlib.sha256(settings.encode() + content).digest()

    def _path(self, signature: Any, context: Any) -> Path:
        """Raises if the function has no file, or no folder is writable."""
        place = caching.CompileResultCacheImpl(self._function)
        # A new version replaces the old, but the closures of one function live side by side.
        closure = self._function.__closure__ and self._uses.digest
        variant = repr(
            (signature, context.codegen().magic_tuple(), numba.config.BOUNDSCHECK, closure)
        )
        name = f"{place.filename_base}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"
        return Path(place.locator.get_cache_path(), name)
