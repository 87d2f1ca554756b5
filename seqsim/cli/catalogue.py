"""`init`, `check`, `scenarios`, `plugins` and `schema`."""

import json as json_module
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from seqsim.cli import flags
from seqsim.cli.terminal import as_text, load_registry, plugins_print_to_stderr, print_json
from seqsim.model.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from seqsim.registry.plugins import Entry


def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("scenario.yaml"),
    like: Annotated[
        str, Option("--from", metavar="NAME", help="The shipped scenario to start from.")
    ] = "starter",
) -> None:
    """Write a scenario file to start from.

    \b
    Example:
      seqsim init mine.yaml
    """
    from seqsim.scenario.files import shipped

    if like not in shipped():
        raise InputError(f"no scenario {shown(like)}", key="--from", fix=suggest(like, shipped()))
    try:
        with file.open("xb") as new:
            new.write(shipped()[like].read_bytes())
    except FileExistsError:
        raise InputError("it already exists", where=str(file), fix="give another name") from None
    print(as_text(f"Wrote {file}. Edit it, then: {shlex.join(['seqsim', 'run', str(file)])}"))


def check(
    scenario: flags.ScenarioName, json: flags.Json = False, plugin: flags.Plugins = None
) -> None:
    """Validate a scenario without running it.

    \b
    Example:
      seqsim check mine.yaml
    """
    from seqsim.scenario.reader import read_scenario

    registry = load_registry(plugin)
    with plugins_print_to_stderr():
        read = read_scenario(scenario, registry)
    if json:
        resolved = read.resolved | ({"seed": None} if read.seed_drawn else {})
        print_json({"scenario": resolved, "cells": [cell.fields() for cell in read.cells]})
        return
    cells = f"{len(read.cells):,} cell{'s' * (len(read.cells) > 1)}"
    print(as_text(f"{scenario} is valid: {cells} of {read.trials:,} trials, with these agents:"))
    for agent in read.agents:
        print(f"  {agent.label}")


def scenarios(json: flags.Json = False) -> None:
    """List the shipped scenarios.

    \b
    Example:
      seqsim scenarios
    """
    from seqsim.cli.tables import print_table
    from seqsim.scenario.files import find, shipped

    listed = [
        {"name": name, "description": find(path)[0].plain().get("description", "")}
        for name, path in shipped().items()
    ]
    if json:
        print_json({"scenarios": listed})
    else:
        print_table([["name", "shows"], *(list(entry.values()) for entry in listed)], left=2)


def plugins(json: flags.Json = False, plugin: flags.Plugins = None) -> None:
    """List the methods, noises, sources and analysers.

    \b
    Example:
      seqsim plugins --plugin mine.py
    """
    from seqsim.cli.tables import say

    registry = load_registry(plugin)
    listed = {
        f"{kind}s": [_described(name, entry) for name, entry in entries.items()]
        for kind, entries in registry.entries.items()
    }
    if json:
        print_json(listed | {"problems": registry.problems})
        return
    for kind, entries in listed.items():
        say(kind.capitalize(), "bold underline")
        for entry in entries:
            say(
                f"{entry['name']}  ({entry['plugin']} {entry['version'] or ''}".strip() + ")",
                "bold",
            )
            say(entry["summary"], indent=2)
            for option in entry["options"]:
                default = "required" if option["required"] else option["default"]
                default = "" if default is None else f" [{default}]"
                say(f"{option['name']}: {option['type']}{default}", indent=4)
                say(option["help"], "dim", indent=8)
        print()


def _described(name: str, entry: "Entry") -> dict[str, Any]:
    import attrs

    from seqsim.registry.options import written
    from seqsim.registry.shapes import in_words, options_of
    from seqsim.scenario.schema import summary

    provider = {"plugin": entry.provider.name, "version": entry.provider.version}
    options = [
        {
            "name": option.name,
            "type": in_words(option.annotation),
            "required": (required := option.default is attrs.NOTHING),
            "default": None if required else written(option.default, defaults=False),
            "help": option.help,
        }
        for option in options_of(entry.cls).values()
    ]
    return {"name": name, **provider, "summary": summary(entry.cls), "options": options}


def schema(plugin: flags.Plugins = None) -> None:
    """Print the JSON Schema of scenario files, for editors.

    \b
    Example:
      seqsim schema > seqsim.schema.json
    """
    from seqsim.scenario.schema import scenario_schema

    print(json_module.dumps(scenario_schema(load_registry(plugin)), indent=1))
