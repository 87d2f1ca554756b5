"""What an option's type annotation allows: in words, and as JSON Schema."""

import collections.abc
import types
import typing
from pathlib import Path
from typing import Any, Literal

import attrs

from seqsim.registry.plugins import KINDS

_SCALARS: dict[object, tuple[str, str]] = {
    float: ("a number", "number"),
    int: ("a whole number", "integer"),
    bool: ("true or false", "boolean"),
    str: ("text", "string"),
    Path: ("a path", "string"),
    types.NoneType: ("null", "null"),
}
SEQUENCES = (list, tuple, collections.abc.Sequence)
MAPPINGS = (dict, collections.abc.Mapping)


@attrs.frozen
class Option:
    """One option of a plug-in: a field of its attrs class."""

    name: str
    attribute: str
    annotation: Any
    default: Any
    """`attrs.NOTHING` if the option is required."""
    help: str


def options_of(cls: type) -> dict[str, Option]:
    if not attrs.has(cls):
        return {}
    options = {}
    for field in attrs.fields(attrs.resolve_types(cls)):
        default = field.default
        if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
            default = None if default.takes_self else default.factory()
        if field.init:
            hint, text = field.type or Any, field.metadata.get("help", "")
            options[field.alias] = Option(field.alias, field.name, hint, default, text)
    return options


def plugin_kind(annotation: Any) -> str | None:
    """`noise` for an option that holds a noise, and so on."""
    return next((kind for kind, base in KINDS.items() if annotation is base), None)


def alternatives(annotation: Any) -> tuple[Any, ...]:
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if union else (annotation,)


def parts(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    """`list[int]` as `list` and `(int,)`; a plain type as itself and nothing."""
    return typing.get_origin(annotation) or annotation, typing.get_args(annotation)


def is_fixed(origin: Any, args: tuple[Any, ...]) -> bool:
    return origin is tuple and bool(args) and args[-1] is not Ellipsis


def in_words(annotation: Any) -> str:
    words = []
    for choice in alternatives(annotation):
        origin, args = parts(choice)
        if origin is Literal:
            words += [str(arg) for arg in args]
        elif choice in _SCALARS:
            words += [] if choice is types.NoneType else [_SCALARS[choice][0]]
        elif kind := plugin_kind(choice):
            words.append(f"a {kind}")
        elif origin in SEQUENCES:
            words.append(f"a list of {len(args)}" if is_fixed(origin, args) else "a list")
        elif attrs.has(origin):
            words.append("{" + ", ".join(f"{name}: …" for name in options_of(origin)) + "}")
        else:
            words.append("a mapping" if origin in MAPPINGS else "anything")
    return " or ".join(words)


def json_schema(annotation: Any, *, forms: bool = False) -> dict[str, Any]:
    """Plug-ins are referred to as `#/definitions/KIND`.

    With `forms`, it is an agent's option, so a `sweep` or a `calibrate` may stand for any value.
    """
    choices = alternatives(annotation)
    schemas = [_schema(choice, forms) for choice in choices]
    if forms and {int, float} & set(choices):
        ends = json_schema(tuple[float, float] if float in choices else tuple[int, int])
        schemas.append(_form("calibrate", ends, "The quickest value that meets alpha and beta"))
    if forms:
        values = {"type": "array", "items": {"anyOf": list(schemas)}, "minItems": 1}
        schemas.append(_form("sweep", values, "An agent for each value"))
    return schemas[0] if len(schemas) == 1 else {"anyOf": schemas}


def _form(word: str, argument: dict[str, Any], text: str) -> dict[str, Any]:
    properties = {word: argument | {"description": text}}
    shape = {"type": "object", "required": [word], "additionalProperties": False}
    return shape | {"properties": properties}


def _schema(annotation: Any, forms: bool) -> dict[str, Any]:
    origin, args = parts(annotation)
    if origin is Literal:
        return {"enum": list(args)}
    if annotation is str:  # Any scalar is taken as it was typed.
        return {"type": ["string", "number", "boolean"]}
    if annotation in _SCALARS:
        return {"type": _SCALARS[annotation][1]}
    if kind := plugin_kind(annotation):
        return {"$ref": f"#/definitions/{kind}"}
    if is_fixed(origin, args):
        items = [json_schema(arg, forms=forms) for arg in args]
        return {"type": "array", "items": items, "minItems": len(args), "maxItems": len(args)}
    if origin in SEQUENCES:
        item = json_schema(args[0], forms=forms) if args else {}
        return {"anyOf": [{"type": "array", "items": item}, item]}
    if attrs.has(origin):
        return object_schema(origin, forms=forms)
    return {"type": "object"} if origin in MAPPINGS else {}


def object_schema(cls: type, *, forms: bool = False) -> dict[str, Any]:
    options = options_of(cls).values()
    return {
        "type": "object",
        "properties": {
            o.name: json_schema(o.annotation, forms=forms) | {"description": o.help}
            for o in options
        },
        "required": [o.name for o in options if o.default is attrs.NOTHING],
        "additionalProperties": False,
    }
