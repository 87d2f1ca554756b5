"""Telling whether a plug-in is the one that began a run, or that another machine has."""

import functools
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import attrs


@attrs.frozen
class Identity:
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
    seen: set[int] = set()
    return digest(part.encode() for cls in classes for part in _describe(cls, cls.__module__, seen))


def _describe(thing: object, module: str, seen: set[int]) -> Iterator[str]:
    if thing is None or isinstance(thing, str | bytes | int | float):
        yield repr(thing)
    elif isinstance(thing, frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _describe(item, module, seen)
    elif isinstance(thing, property | staticmethod | classmethod):
        inner = thing.fget if isinstance(thing, property) else thing.__func__
        yield from _describe(inner, module, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code.hex() + repr(thing.co_names)
        yield from _describe(thing.co_consts, module, seen)
    elif isinstance(thing, type | FunctionType) and thing.__module__ == module:
        if id(thing) not in seen:
            seen.add(id(thing))
            yield from _describe(tuple(_ingredients(thing)), module, seen)
    elif isinstance(thing, ModuleType):
        yield thing.__name__


def _ingredients(thing: type | FunctionType) -> Iterator[object]:
    if isinstance(thing, type):
        yield from thing.__bases__
        # Special names are mostly generated, and some differ from one process to the next.
        own = ("__init__", "__call__", "__attrs_post_init__")
        yield from (v for k, v in sorted(vars(thing).items()) if k[:2] != "__" or k in own)
    else:
        yield from (thing.__code__, thing.__defaults__)
        yield from (thing.__globals__.get(name) for name in thing.__code__.co_names)
