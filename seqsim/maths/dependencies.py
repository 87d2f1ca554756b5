"""What Numba builds into a function's machine code, beside the function itself.

Numba freezes the globals that a function reads and the functions that it calls, but judges its
cache by the function's own file alone.
"""

import dis
import enum
import hashlib
import operator
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

_LIBRARIES = {"builtins", "cmath", "math", "_operator", "operator", "random", "numba", "numpy"}
"""What comes from these changes only with the versions of Python, NumPy and Numba."""
_SCALARS = (type(None), type(...), bool, int, float, complex, str, bytes, np.generic, np.dtype)


class Dependencies:
    """Every constant, array and function that a function uses, directly or through others.

    `wrapper` is the class of compiled functions that look after their own dependencies.
    """

    def __init__(self, function: Callable[..., Any], wrapper: type[Any]) -> None:
        self.complete = True
        """False if it uses an object whose content cannot be read, so that `digest` may miss it."""
        self._wrapper = wrapper
        self._hash = hashlib.sha256(f"{sys.version} {np.__version__} {numba.__version__}".encode())
        self._seen: dict[object, int] = {}
        self._readers: list[Callable[[], object]] = []
        self._values: list[object] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        self._resets: list[Callable[[], object]] = []
        self._add(function)
        self.digest = self._hash.hexdigest()
        # This package never changes its constants, and some of its loops run once an observation.
        self._fixed = _is_ours(function)

    def changed(self) -> bool:
        """Whether a name has been given another value since, or an array has been written to."""
        if self._fixed:
            return False
        if not all(map(operator.is_, map(operator.call, self._readers), self._values)):
            return True
        return any(array.tobytes() != content for array, content in self._arrays)

    def reset_helpers(self) -> None:
        """Make Numba forget the code of helpers that are not `compiled`, as it may be stale."""
        for reset in self._resets:
            reset()

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _watch(self, read: Callable[[], object]) -> Any:
        self._readers.append(read)
        self._values.append(value := read())
        return value

    def _add(self, value: Any) -> None:
        if isinstance(value, enum.Enum):
            self._note(value.name)
            self._add(type(value))
        elif isinstance(value, (np.ndarray, np.generic)):
            self._array(value)
        elif isinstance(value, (*_SCALARS, numba.types.Type, slice)):
            self._note(type(value).__name__, value)
        elif isinstance(value, (tuple, frozenset)):
            self._note(type(value).__name__, getattr(value, "_fields", None), len(value))
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self._add(item)
        elif isinstance(value, types.CodeType):
            self._note(value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable)
            self._add(value.co_consts)
        elif isinstance(value, types.ModuleType):
            self._note(value.__name__)
            # Held in a variable, it hides which of its attributes are read.
            self.complete &= _in_library(value.__name__)
        elif isinstance(value, enum.EnumType):
            members: Mapping[str, enum.Enum] = value.__members__
            self._add(tuple((name, member.value) for name, member in members.items()))
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self._add((value.__name__, value._fields, value.__new__.__defaults__))
        elif isinstance(value, self._wrapper):
            self._add(value.py_func)
        elif isinstance(value, Dispatcher):
            self._note(_in_order(value.targetoptions), value.locals)
            self._add(value.py_func)
            self._resets.append(value.recompile)
            # Declared signatures convert the arguments.
            self._note(getattr(value, "_can_compile", True) or value.signatures)
        elif name := _library_name(value):
            self._note(name)
        elif isinstance(value, _Intrinsic) and _is_ours(value):
            # It writes machine code with this package's help, and with nothing else's.
            for source in sorted(Path(__file__).parent.glob("*.py*")):
                self._hash.update(source.read_bytes())
        elif isinstance(value, types.FunctionType):
            self._function(value)
        else:
            self.complete = False

    def _array(self, array: Any) -> None:
        content = array.tobytes()
        self._note(array.dtype, array.shape, array.strides)
        self._hash.update(content)
        if isinstance(array, np.ndarray) and (array.flags.writeable or array.base is not None):
            self._arrays.append((array, content))

    def _function(self, function: types.FunctionType) -> None:
        if function in self._seen:
            self._note("again", self._seen[function])
            return
        self._seen[function] = len(self._seen)
        self._add(self._watch(partial(getattr, function, "__code__")))
        self._add(self._watch(partial(getattr, function, "__defaults__")))
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        for name, *attributes in dict.fromkeys(_names_read(function.__code__, set(cells))):
            if name in cells:
                value = self._watch(partial(getattr, cells[name], "cell_contents"))
            else:
                value = self._watch(partial(function.__globals__.get, name))
            while attributes and isinstance(value, types.ModuleType):
                if _in_library(value.__name__):
                    break
                value = self._watch(partial(getattr, value, attributes.pop(0), None))
            self._add(value)
        for template in _overloads_of(function):
            self._note(_in_order(template._jit_options))
            if not _in_library(template._overload_func.__module__):
                self._add(template._overload_func)
            self._resets += [template._impl_cache.clear, template._compiled_overloads.clear]


def _names_read(code: types.CodeType, free: set[str]) -> Iterator[tuple[str, ...]]:
    """Each global or free variable that the code reads, with the attributes taken from it."""
    chain: list[str] = []
    for step in dis.get_instructions(code):
        if chain and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            if chain:
                yield tuple(chain)
            read = step.opname == "LOAD_GLOBAL" or (
                step.opname == "LOAD_DEREF" and step.argval in free
            )
            chain = [step.argval] if read else []
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_read(inner, free & set(inner.co_freevars))


def _overloads_of(function: object) -> Iterator[Any]:
    """What `numba.extending` has registered to stand for a plain function in compiled code."""
    for key, kind in builtin_registry.globals:
        if key is function:
            yield from (t for t in getattr(kind, "templates", ()) if hasattr(t, "_overload_func"))


def _in_order(options: Mapping[str, object]) -> list[tuple[str, object]]:
    """A set, such as that of `fastmath`, prints in another order in each process."""
    return sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in options.items())


def _is_ours(function: object) -> bool:
    return str(function.__module__).startswith(f"{__package__}.")


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _library_name(value: object) -> str | None:
    module, name = getattr(value, "__module__", None) or "numpy", getattr(value, "__name__", "")
    found = _in_library(module) and getattr(sys.modules.get(module), name, None) is value
    return f"{module}.{name}" if found else None
