"""The JSON Schema of a scenario file, for editors."""

import inspect
from typing import Any

from seqsim.registry.options import selector
from seqsim.registry.plugins import Registry
from seqsim.registry.shapes import json_schema, object_schema
from seqsim.scenario.reader import KEYS, StepLevel
from seqsim.scenario.sweeps import SWEEPS


def scenario_schema(registry: Registry) -> dict[str, Any]:
    properties: dict[str, dict[str, Any]] = {
        "name": json_schema(str),
        "description": json_schema(str),
        "seed": {"type": "integer", "minimum": 0},
        "trials": {"type": "integer", "minimum": 1},
        "until": {
            "type": "object",
            "properties": {"errors": {"type": "integer", "minimum": 1}},
            "required": ["errors"],
            "additionalProperties": False,
        },
        "max_steps": {"type": "integer", "minimum": 1},
        **{key: _one_or_list(json_schema(annotation)) for key, (annotation, _) in SWEEPS.items()},
        "source": {"$ref": "#/definitions/source"},
        "events": {
            "type": "object",
            "properties": {"steps": json_schema(StepLevel)},
            "additionalProperties": False,
        },
        "agents": _one_or_list({"$ref": "#/definitions/agent"}),
    }
    definitions = {kind: _choice(registry, kind, {}) for kind in ("method", "noise", "source")}
    definitions["agent"] = _choice(registry, "method", {"label": json_schema(str)})
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "seqsim scenario",
        "type": "object",
        "properties": {key: properties[key] | {"description": text} for key, text in KEYS.items()},
        "required": ["hypotheses", "agents"],
        "additionalProperties": False,
        "definitions": definitions,
    }


def summary(cls: type) -> str:
    """The first line of a plug-in's own docstring."""
    return inspect.cleandoc(vars(cls).get("__doc__") or "").partition("\n")[0]


def _one_or_list(item: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


def _choice(registry: Registry, kind: str, extra: dict[str, Any]) -> dict[str, Any]:
    bare, full = [], []
    for name, entry in registry.entries[kind].items():
        schema = object_schema(entry.cls, forms=kind != "source")
        named = {"const": name, "description": summary(entry.cls)}
        if not schema["required"]:
            bare.append(named)
        schema["properties"] = {selector(kind): named, **extra, **schema["properties"]}
        schema["required"].append(selector(kind))
        full.append(schema)
    return {"anyOf": bare + full}
