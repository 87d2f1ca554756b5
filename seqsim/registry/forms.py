"""Finding `{sweep: [...]}` and `{calibrate: [low, high]}` among a plug-in's options."""

from collections.abc import Iterator
from typing import Any

import attrs

from seqsim.model.errors import InputError
from seqsim.model.method import Method
from seqsim.registry.nodes import KeyPath, Node
from seqsim.registry.options import Builder, selector
from seqsim.registry.shapes import (
    MAPPINGS,
    SEQUENCES,
    Option,
    alternatives,
    is_fixed,
    options_of,
    parts,
    plugin_kind,
)


@attrs.frozen
class Form:
    """A `sweep` or a `calibrate` that stands in the place of an option's value."""

    word: str
    path: KeyPath
    argument: Node
    """What follows the word."""
    annotation: Any
    """The option's type."""


def forms_in(agent: Node, builder: Builder) -> Iterator[Form]:
    """Those of an agent, outermost first. One inside another is not yet an option's value."""
    return _within(agent, Method, (), builder)


def _at(node: Node, annotation: Any, path: KeyPath, builder: Builder) -> Iterator[Form]:
    if isinstance(node.value, dict) and len(node.value) == 1:
        ((word, argument),) = node.value.items()
        if word in ("sweep", "calibrate") and not _takes(node, annotation, builder):
            yield Form(word, path, argument, annotation)
            return
    yield from _within(node, annotation, path, builder)


def _takes(node: Node, annotation: Any, builder: Builder) -> bool:
    """Whether this mapping is itself a value that the option can have."""
    try:
        builder.read(node, annotation)
    except InputError:
        return False
    return True


def _within(node: Node, annotation: Any, path: KeyPath, builder: Builder) -> Iterator[Form]:
    for choice in alternatives(annotation):
        if (children := _children(node, choice, builder)) is not None:
            for key, child, hint in children:
                yield from _at(child, hint, (*path, key), builder)
            return


def _children(
    node: Node, annotation: Any, builder: Builder
) -> list[tuple[str | int, Node, Any]] | None:
    """The node's parts with their keys and types, if it has the shape of this type."""
    origin, args = parts(annotation)
    if origin in SEQUENCES:
        items = node.value if isinstance(node.value, list) else [node]
        hints = args if is_fixed(origin, args) else [args[0] if args else Any] * len(items)
        if len(hints) != len(items):
            return None
        return list(zip(range(len(items)), items, hints, strict=True))
    if not isinstance(node.value, dict):
        return None
    if origin in MAPPINGS:
        return [(key, child, args[1] if args else Any) for key, child in node.value.items()]
    if kind := plugin_kind(annotation):
        name = node.value.get(selector(kind))
        entry = builder.registry.entries[kind].get(str(name and name.value))
        origin = entry and entry.cls
    if not (isinstance(origin, type) and attrs.has(origin)):
        return None
    options = options_of(origin)
    return [
        (key, child, _type(options[key])) for key, child in node.value.items() if key in options
    ]


def _type(option: Option) -> Any:
    """An option with no annotation could take any mapping, unless its default is a scalar."""
    if option.annotation is Any and isinstance(option.default, int | float | str):
        return float if type(option.default) in (int, float) else type(option.default)
    return option.annotation
