"""Telling whether a plug-in is the one that began a run, or that another machine has."""

import contextlib
import functools
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from types import CodeType, FunctionType, SimpleNamespace

import attrs
import numpy as np


@attrs.frozen
class Identity:
    """Which plug-in provided a class, down to its code."""

    name: str
    """The distribution's name, the file's, or the object's."""
    version: str | None
    """None unless it is installed."""
    digest: str
    """Of its code, which can change while the version does not."""

    def __str__(self) -> str:
        return f"{self.name} {self.version or ''}".strip() + f" (code {self.digest[:8]})"


def digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(part.replace(b"\r\n", b"\n"))
    return total.hexdigest()[:32]


def packages_digest(names: Iterable[str]) -> str:
    """Of every Python file in these top-level packages or modules."""
    return digest(_package_digest(name).encode() for name in sorted(names))


@functools.cache  # A process keeps running the code that it first imported.
def _package_digest(name: str) -> str:
    spec = importlib.util.find_spec(name)
    if spec is None:
        return ""
    folders = spec.submodule_search_locations or ()
    files = [file for folder in folders for file in Path(folder).rglob("*.py")]
    if not files and spec.origin:
        files = [Path(spec.origin)]
    return digest(file.read_bytes() for file in sorted(files, key=Path.as_posix))


def object_digest(classes: Iterable[type]) -> str:
    """Of classes that may have no file, as in a notebook, and what they use of their module."""
    seen: dict[int, object] = {}
    return digest(
        part.encode(errors="backslashreplace")
        for cls in classes
        for part in _describe(cls, cls.__module__, seen)
    )


def _describe(thing: object, module: str, seen: dict[int, object]) -> Iterator[str]:
    if thing is None or isinstance(thing, str | bytes | int | float | np.generic | PurePath):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, set | frozenset):
        yield from sorted("".join(_describe(item, module, {})) for item in thing)
    elif isinstance(thing, tuple):  # Equal tuples may or may not be one object.
        for item in thing:
            yield from _describe(item, module, seen)
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # Kept alive, so that its id is not used again.
        for part in _ingredients(thing, module):
            yield from _describe(part, module, seen)


def _ingredients(thing: object, module: str) -> Iterable[object]:
    if isinstance(thing, list):
        return thing
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, CodeType):
        return thing.co_code, *thing.co_names, *thing.co_consts
    if isinstance(thing, FunctionType) and thing.__module__ == module:
        used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is not yet assigned.
                used.append(cell.cell_contents)
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, *used
    if isinstance(thing, type) and thing.__module__ == module:
        # Special names are mostly generated, and some differ from one process to the next.
        own = ("__init__", "__call__", "__attrs_post_init__")
        members = [v for k, v in sorted(vars(thing).items()) if k[:2] != "__" or k in own]
        defaults = [field.default for field in getattr(thing, "__attrs_attrs__", ())]
        return *thing.__bases__, *members, *defaults
    if isinstance(thing, SimpleNamespace) or type(thing).__module__ == module:
        return type(thing), thing.__getstate__()
    return ()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
