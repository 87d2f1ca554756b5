"""A user's settings as a tree that remembers where each value was written."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from seqsim.model.errors import InputError, shown, suggest

MAX_DEPTH = 32
MAX_NODES = 100_000

KeyPath = tuple[str | int, ...]
"""The keys and list positions that lead from a plug-in to one of its options."""


@attrs.frozen
class Node:
    """One value of a user's settings, with the place where it was written."""

    value: Any
    """A scalar, a list of nodes, or a dict of them."""
    where: str = ""
    key: str = ""
    """The path from the top, such as `agents[1].noise`."""
    text: str | None = None
    """A scalar as it was typed, so that a label such as 1.50 stays as it is."""

    def error(self, problem: str, fix: str) -> InputError:
        return InputError(problem, fix=fix, where=self.where, key=self.key)

    def locate(self, error: InputError) -> InputError:
        """A plug-in's complaint about one of these options, with the place added."""
        if error.where:
            return error
        if isinstance(self.value, dict) and error.key in self.value:
            return self.entries()[error.key].error(error.problem, error.fix)
        key = self.key if error.key in ("method", "kind") else join(self.key, error.key)
        return InputError(error.problem, fix=error.fix, where=self.where, key=key)

    def entries(self, allowed: Collection[str] | None = None) -> dict[str, "Node"]:
        """The children of a mapping, refusing keys that are not allowed."""
        if not isinstance(self.value, dict):
            example = f", with keys among: {', '.join(allowed)}" if allowed else ""
            raise self.error(f"{self} is not a mapping", f"write `key: value` pairs{example}")
        for key, child in self.value.items():
            if allowed is not None and key not in allowed:
                raise child.error(f"unknown key {shown(key)}", suggest(key, allowed))
        return dict(self.value)

    def at(self, path: KeyPath) -> "Node":
        """The node at the end of this path. A lone value counts as a list of one."""
        node = self
        for key in path:
            if isinstance(key, str) or isinstance(node.value, list):
                node = node.value[key]
        return node

    def replace(self, path: KeyPath, new: "Node") -> "Node":
        """A copy with another node at the end of this path."""
        if not path:
            return new
        value = self.value.copy() if isinstance(self.value, list | dict) else None
        if value is None or (isinstance(path[0], int) and isinstance(value, dict)):
            return self.replace(path[1:], new)
        children: Any = value
        children[path[0]] = children[path[0]].replace(path[1:], new)
        return attrs.evolve(self, value=children)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value

    def __str__(self) -> str:
        return "an empty value" if self.value is None else shown(self.plain())


def join(path: str, key: str) -> str:
    key = key if key.isprintable() and len(key) <= 60 else shown(key)
    return f"{path}.{key}" if path and key else path or key


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def too_deep(where: str) -> InputError:
    problem = f"nested deeper than the limit of {MAX_DEPTH} levels"
    return InputError(problem, where=where, fix="flatten it")


def too_many(where: str) -> InputError:
    problem = f"more values than the limit of {MAX_NODES:,}, with aliases expanded"
    return InputError(problem, where=where, fix="split it into several scenarios")


def from_python(value: object, where: str = "", key: str = "") -> Node:
    """The tree of a dict, or of anything in one."""
    count = 0

    def convert(value: object, key: str, depth: int) -> Node:
        nonlocal count
        count += 1
        if depth > MAX_DEPTH:
            raise too_deep(where)
        if count > MAX_NODES:
            raise too_many(where)
        if isinstance(value, Node):
            return value
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, Mapping):
            pairs: Iterable[tuple[str, object]] = ((str(k), v) for k, v in value.items())
            value = {k: convert(v, join(key, k), depth + 1) for k, v in pairs}
        elif isinstance(value, list | tuple | range):
            value = [convert(v, f"{key}[{i}]", depth + 1) for i, v in enumerate(value)]
        return Node(value, where, key)

    return convert(value, key, 0)
