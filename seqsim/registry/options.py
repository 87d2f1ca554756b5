"""Building plug-ins from what a user wrote, and writing them down again."""

import inspect
import json
import math
import re
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain, suggest
from seqsim.model.plain import plain
from seqsim.registry.calibrated import Calibrated
from seqsim.registry.identity import Identity
from seqsim.registry.nodes import KeyPath, Node
from seqsim.registry.plugins import KINDS, Registry
from seqsim.registry.shapes import (
    MAPPINGS,
    SEQUENCES,
    alternatives,
    in_words,
    is_fixed,
    options_of,
    parts,
    plugin_kind,
)

_MISMATCH = object()
_NUMBERS = {int, float, types.NoneType}


def selector(kind: str) -> str:
    """The key that names a plug-in of this kind."""
    return "method" if kind == "method" else "kind"


@attrs.define
class Builder:
    """Turns what a user wrote into typed values and plug-ins, or says what is wrong with it."""

    registry: Registry
    folder: Path = attrs.field(factory=Path)
    """What paths are relative to."""
    used: set[Identity] = attrs.field(factory=set)
    """The providers of everything built so far."""
    built: set[type] = attrs.field(factory=set)
    """The classes of the plug-ins built so far."""

    def read(self, node: Node, annotation: Any) -> Any:
        """The node's value as the annotated type."""
        choices = alternatives(annotation)
        if isinstance(node.value, str) and any(parts(c)[0] is Literal for c in choices):
            # Beside a choice of words, a stray word is a slip for one of those.
            choices = tuple(c for c in choices if not _is_list_of_numbers(c))
        for choice in choices:
            if (value := self._read_as(node, choice)) is not _MISMATCH:
                return value
        raise node.error(f"{node} is not valid here", _fix(node, annotation))

    def plugin(self, node: Node, kind: str, *, ignore: tuple[str, ...] = ()) -> Any:
        """A plug-in from its bare name, or from a mapping of its name and options."""
        key = selector(kind)
        given = {key: node} if isinstance(node.value, str) else {}
        if isinstance(node.value, dict):
            given = node.entries()
        if key not in given:
            example = next(iter(self.registry.entries[kind]), "NAME")
            fix = f"write a name such as `{example}`, or `{{{key}: {example}, OPTION: VALUE}}`"
            raise node.error(f"{node} names no {kind}", fix)
        name = self.read(given[key], str)
        try:
            entry = self.registry.find(kind, name)
        except InputError as error:
            raise given[key].locate(error) from None
        self.used.add(entry.provider)
        self.built.add(entry.cls)
        whole = node if isinstance(node.value, dict) else attrs.evolve(node, value={})
        return self._instance(whole, entry.cls, (key, *ignore))

    def _instance(self, node: Node, cls: type, ignore: tuple[str, ...] = ()) -> Any:
        title = getattr(cls, "name", cls.__name__)
        options = options_of(cls)
        for name, child in node.entries().items():
            if "__attrs_attrs__" not in vars(cls) and name in inspect.get_annotations(cls):
                fix = f"in the plug-in, put @attrs.define above the class {cls.__name__}"
                raise child.error(f"{name!r} is not an option of {title!r}", fix)
        given = node.entries([*options, *ignore])
        for name, option in options.items():
            if name not in given and option.default is attrs.NOTHING:
                fix = f"add `{name}`: {in_words(option.annotation)}"
                raise node.error(f"{title!r} needs the option {name!r}", fix)
        values = {
            name: self.read(child, options[name].annotation)
            for name, child in given.items()
            if name in options and not _spells_default(child, options[name].default)
        }
        try:
            return cls(**values)
        except InputError as error:
            raise node.locate(error) from None
        except ValueError as error:  # As attrs' own validators raise.
            fix = f"see `seqsim plugins` for the options of {title!r}"
            raise node.error(str(error.args[0] if error.args else error), fix) from None
        except PLUGIN_FAULTS as error:
            raise PluginError(f"{title!r} could not be built: {explain(error)}") from None

    def _read_as(self, node: Node, annotation: Any) -> Any:
        value = node.value
        origin, args = parts(annotation)
        if annotation in (Any, object):
            return node.plain()
        if value is None or annotation is types.NoneType:
            return None if value is None and annotation is types.NoneType else _MISMATCH
        if kind := plugin_kind(annotation):
            return self.plugin(node, kind)
        if origin is Literal:
            return next((a for a in args if type(a) is type(value) and a == value), _MISMATCH)
        if origin in SEQUENCES:
            return self._sequence(node, origin, args)
        if isinstance(value, dict):
            if origin in MAPPINGS:
                return {k: self.read(v, args[1] if args else Any) for k, v in value.items()}
            return self._instance(node, origin) if attrs.has(origin) else _MISMATCH
        return self._scalar(node, annotation)

    def _sequence(self, node: Node, origin: Any, args: tuple[Any, ...]) -> Any:
        """A lone value is a list of one."""
        items = node.value if isinstance(node.value, list) else [node]
        wanted = args if is_fixed(origin, args) else [args[0] if args else Any] * len(items)
        if len(wanted) != len(items):
            return _MISMATCH
        try:
            return (list if origin is list else tuple)(map(self.read, items, wanted))
        except InputError as error:
            if isinstance(node.value, str) and "," in node.value:
                error.fix += ". Several go in brackets: [A, B]"
            raise

    def _scalar(self, node: Node, annotation: Any) -> Any:
        value = node.value
        if annotation in (str, Path) and isinstance(value, str | int | float):
            text = str(value) if node.text is None else node.text
            if annotation is str:
                return text
            try:
                path = (self.folder / Path(text).expanduser()).resolve()
                path.exists()
            except (OSError, RuntimeError, ValueError) as error:
                raise node.error(f"{node} is not a usable path: {error}", "correct it") from None
            return path
        if isinstance(value, bool) or annotation is bool:
            return value if isinstance(value, bool) and annotation is bool else _MISMATCH
        if annotation in (int, float) and isinstance(value, int | float):
            if not -1e308 < value < 1e308:
                raise node.error(f"{node} is not a finite number", "give a finite number")
            if annotation is float:
                return float(value)
            return int(value) if value == math.floor(value) else _MISMATCH
        return _MISMATCH


def _is_list_of_numbers(annotation: Any) -> bool:
    origin, args = parts(annotation)
    return origin in SEQUENCES and bool(args) and set(alternatives(args[0])) <= _NUMBERS


def _spells_default(node: Node, default: object) -> bool:
    """A manifest spells out every default, even one that its annotation would refuse."""
    if default is attrs.NOTHING:
        return False
    spelt = written(default, defaults=True)
    return type(spelt) is type(node.value) and bool(spelt == node.plain())


def _fix(node: Node, annotation: Any) -> str:
    choices = alternatives(annotation)
    fix = f"give {in_words(annotation)}"
    if isinstance(node.value, dict) and node.value.keys() & {"sweep", "calibrate"}:
        return (
            f"{fix}. `sweep` and `calibrate` each stand alone, as the value of an agent's option, "
            "and `sweep` only in a scenario"
        )
    if isinstance(node.value, list) and node.key.startswith("agents") and node.key[-1] != "]":
        return f"{fix}; to try several values, write {{sweep: [...]}}"
    if not isinstance(node.value, str):
        return fix
    if {int, float} & set(choices) and re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?", node.value):
        example = "0.05 or 1e4" if float in choices else "1000"
        if re.fullmatch(r"\d+" if float not in choices else r"\d+(\.\d+)?", node.value):
            example = node.value
        return f"{fix}, without quotes, commas or %, such as {example}"
    words = [str(arg) for c in choices if parts(c)[0] is Literal for arg in parts(c)[1]]
    guess = suggest(node.value, words).partition("?")
    return f"{guess[0]}? Otherwise {fix}" if guess[1] else fix


def written(value: object, *, defaults: bool, fixed: Mapping[KeyPath, Any] | None = None) -> Any:
    """A plug-in or an option as it would stand in a scenario, with or without its defaults.

    `fixed` has what to write instead at some paths, default or not. `attrs.NOTHING` leaves one out.
    """
    fixed = fixed or {}
    if () in fixed:
        return fixed[()]
    if isinstance(value, Calibrated):
        own: dict[KeyPath, Any] = dict.fromkeys(value.derived, attrs.NOTHING)
        own[value.path] = {"calibrate": [value.low, value.high]}
        return written(value.lowest, defaults=defaults, fixed={**own, **fixed})

    def children(items: Iterable[tuple[Any, object, object]]) -> dict[Any, Any]:
        result = {}
        for key, item, default in items:
            below = {path[1:]: text for path, text in fixed.items() if path[0] == key}
            kept = any(text is not attrs.NOTHING for text in below.values())
            if defaults or kept or default is attrs.NOTHING or item != default:
                text = written(item, defaults=defaults, fixed=below)
                # It may differ from its default only in what is left out.
                maybe_default = below and not (defaults or kept) and default is not attrs.NOTHING
                if maybe_default and text == written(default, defaults=False, fixed=below):
                    continue
                if text is not attrs.NOTHING:
                    result[key] = text
        return result

    kind = next((kind for kind, base in KINDS.items() if isinstance(value, base)), None)
    if kind or attrs.has(type(value)):
        known = options_of(type(value)).values()
        options = children((o.name, getattr(value, o.attribute), o.default) for o in known)
        if kind is None:
            return options
        name = value.name  # type: ignore[attr-defined]
        return {selector(kind): name, **options} if options else name
    if isinstance(value, list | tuple):
        return list(children((i, item, attrs.NOTHING) for i, item in enumerate(value)).values())
    if isinstance(value, Mapping):
        return children((key, item, attrs.NOTHING) for key, item in value.items())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # Only a default can be, and JSON cannot hold it.
    if isinstance(value, str | int | float | None):
        return plain(value)
    # Again only a default can be anything else, and its repr may differ between processes.
    return str(value) if isinstance(value, Path) else f"<{type(value).__name__}>"


def written_options(method: object) -> dict[str, Any]:
    """Every option of a method, defaults included, as it would stand in a scenario."""
    whole = written(method, defaults=True)
    return {} if isinstance(whole, str) else {k: v for k, v in whole.items() if k != "method"}


def in_brief(definition: Any) -> str:
    """A written plug-in as a label, such as `dp-sprt(noise=gaussian)`."""
    if isinstance(definition, dict):
        if list(definition) == ["calibrate"] and isinstance(definition["calibrate"], list):
            return f"calibrate{in_brief(definition['calibrate'])}"
        options = dict(definition)
        name = options.pop("method", None) or options.pop("kind", "")
        return f"{name}({', '.join(f'{k}={in_brief(v)}' for k, v in options.items())})"
    if isinstance(definition, list):
        return f"[{', '.join(map(in_brief, definition))}]"
    return in_flow(definition)


def in_flow(value: Any) -> str:
    """A written value as one line of YAML."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value)
