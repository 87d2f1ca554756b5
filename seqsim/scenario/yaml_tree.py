"""YAML 1.2 to nodes, within the limits. It builds from parser events, so no tag can run code."""

import re
from collections.abc import Iterator
from typing import Any

import attrs
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from seqsim.model.errors import InputError, shown
from seqsim.registry.nodes import MAX_DEPTH, MAX_NODES, Node, join, too_deep, too_many

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INT = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\.\d+|\d+(_\d+)*(\.\d*)?)([eE][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
# Text pasted from a page or a chat has no-break spaces, which YAML takes for letters.
_ODD = "\u00a0\u2000-\u200a\u202f\u3000"
_ODD_SPACES = re.compile(
    rf"""(?<![^\s\[{{,:])("(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
    rf"|(?:^[ {_ODD}-]*+|(?<=[:,\[{{])[ {_ODD}]++|(?<![ {_ODD}])[ {_ODD}]++(?=$|[#,\]}}]))",
    re.MULTILINE,
)


def _plain_spaces(match: re.Match[str]) -> str:
    """Only beside YAML's own marks. In quotes, or within a name, they stay."""
    return match[1] or re.sub(f"[{_ODD}]", " ", match[0])


def parse(text: str, origin: str) -> Node:
    if re.search(f"[{_ODD}]", text):
        text = _ODD_SPACES.sub(_plain_spaces, text)
    stream = iter(YAML(typ="safe", pure=True).parse(text))
    try:
        documents = [
            _Composer(stream, origin).node(next(stream), "", 0)
            for event in stream
            if isinstance(event, events.DocumentStartEvent)
        ]
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = text.split("\n")[mark.line] if mark and mark.line <= text.count("\n") else ""
        fix = "indent with spaces, not tabs" if "\t" in line else "check indentation and brackets"
        problem = f"not valid YAML at {shown(line.strip())}: {error.problem or error.context}"
        raise InputError(problem, where=_at(origin, mark), fix=fix) from None
    except (YAMLError, AssertionError) as error:  # The parser asserts on an unknown %YAML version.
        problem = f"not valid YAML: {' '.join(str(error).split())}"
        raise InputError(problem, where=origin, fix="save it as plain text") from None
    documents = [document for document in documents if document.value is not None]
    if not documents:
        raise InputError("the file is empty", where=origin, fix="start from `seqsim init`")
    if len(documents) > 1:
        raise documents[1].error("a second YAML document", "put each scenario in its own file")
    return documents[0]


def scalar(text: str) -> Any:
    """An unquoted scalar's value."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INT.fullmatch(text) and len(text) < 300:
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def _at(origin: str, mark: Any) -> str:
    return f"{origin}:{mark.line + 1}" if mark else origin


@attrs.define
class _Composer:
    stream: Iterator[Any]
    origin: str
    count: int = 0
    deepest: int = 0
    anchors: dict[str, tuple[Node, int, int]] = attrs.field(factory=dict)
    """Each with its size and height, which count again wherever it is used."""

    def node(self, event: Any, key: str, depth: int) -> Node:
        where = _at(self.origin, event.start_mark)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                problem = f"the alias *{event.anchor} has no finished anchor before it"
                raise InputError(problem, where=where, key=key, fix=f"define &{event.anchor} first")
            node, size, height = self.anchors[event.anchor]
            self._spend(size, depth + height, where)
            return attrs.evolve(node, where=where, key=key)
        if event.tag is not None and event.tag != "tag:yaml.org,2002:str":
            problem = f"the tag {shown(event.tag)} is not allowed: a scenario is plain data"
            raise InputError(problem, where=where, key=key, fix="remove the tag")
        count, deepest, self.deepest = self.count, self.deepest, depth
        self._spend(1, depth, where)
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or event.tag else scalar(event.value)
            node = Node(value, where, key, event.value)
        elif isinstance(event, events.SequenceStartEvent):
            items = enumerate(self._children())
            node = Node([self.node(e, f"{key}[{i}]", depth + 1) for i, e in items], where, key)
        else:
            node = Node(self._mapping(key, depth + 1), where, key)
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - count, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return node

    def _spend(self, size: int, depth: int, where: str) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise too_deep(where)
        if self.count > MAX_NODES:
            raise too_many(where)

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, path: str, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for event in self._children():
            key = self.node(event, path, depth)
            if key.text is None:
                raise key.error(f"{key} cannot be a key", "use a plain word as the key")
            child = self.node(next(self.stream), join(path, key.text), depth)
            child = attrs.evolve(child, where=key.where)
            if key.text in entries:
                first = entries[key.text]
                problem = f"duplicate key: {child} here, and {first} at {first.where}"
                raise child.error(problem, "keep one; to try several values, write a list")
            entries[key.text] = child
        if merge := entries.pop("<<", None):
            for other in merge.value if isinstance(merge.value, list) else [merge]:
                entries = other.entries() | entries
        return entries
