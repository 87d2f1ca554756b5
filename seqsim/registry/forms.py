"""Finding `{sweep: [...]}` and `{calibrate: [low, high]}` among a plug-in's options."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs

from seqsim.model.errors import InputError
from seqsim.model.method import Method
from seqsim.registry.calibrated import Calibrated
from seqsim.registry.nodes import KeyPath, Node
from seqsim.registry.options import Builder, selector, written
from seqsim.registry.shapes import (
    MAPPINGS,
    SEQUENCES,
    Option,
    alternatives,
    in_words,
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


def read_method(agent: Node, builder: Builder) -> Method:
    """An agent's method: a `Calibrated` one if it has a range in the place of a value."""
    ranges = [form for form in forms_in(agent, builder) if form.word == "calibrate"]
    if not ranges:
        return _method(agent, builder)
    form, *others = ranges
    for other in others:
        problem = f"{agent.at(form.path).key} is calibrated too, and an agent may have one range"
        raise agent.at(other.path).error(problem, "give one a value, or a `sweep` of values")
    low, high = _ends(form, builder)
    own = attrs.evolve(builder, built=set(), folder=builder.folder.absolute())
    lowest, highest = (_with_value(agent, form.path, own, end) for end in (low, high))
    portable = Builder(builder.registry.only(own.built), own.folder)
    spelt = (written(end, defaults=True, fixed={form.path: None}) for end in (lowest, highest))
    return Calibrated(
        at=partial(_with_value, agent, form.path, portable),
        lowest=lowest,
        path=form.path,
        low=low,
        high=high,
        whole=isinstance(low, int),
        node=agent.at(form.path),
        derived=tuple(_differences(*spelt)),
    )


def _method(agent: Node, builder: Builder) -> Method:
    method: Method = builder.plugin(agent, "method", ignore=("label",))
    return method


def _with_value(agent: Node, path: KeyPath, builder: Builder, value: float) -> Method:
    return _method(agent.replace(path, attrs.evolve(agent.at(path), value=value)), builder)


def _ends(form: Form, builder: Builder) -> tuple[float, float]:
    ends, choices = form.argument, alternatives(form.annotation)
    if not {int, float} & set(choices):
        problem = f"only a number can be calibrated, and this takes {in_words(form.annotation)}"
        raise ends.error(problem, "give a value, or compare several with {sweep: [...]}")
    if not isinstance(ends.value, list) or len(ends.value) != 2:
        raise ends.error(f"{ends} is not a range", "write {calibrate: [LOW, HIGH]}")
    low, high = (builder.read(end, float if float in choices else int) for end in ends.value)
    if not low < high:
        raise ends.error(f"{ends} is not a range", "give a lower number and then a higher one")
    return low, high


def _differences(one: Any, other: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The options in which two written plug-ins differ."""
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        for key in one:
            yield from _differences(one[key], other[key], (*path, key))
    elif isinstance(one, list) and isinstance(other, list) and dict in map(type, one):
        yield from _differences(dict(enumerate(one)), dict(enumerate(other)), path)
    elif one != other:
        yield path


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
        return type(option.default)
    return option.annotation
