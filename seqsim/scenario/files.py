"""Finding a scenario: a dict, a file, or one that ships with seqsim."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqsim.data.encoding import decode_text
from seqsim.model.errors import InputError, suggest
from seqsim.registry.nodes import Node, from_python
from seqsim.scenario.yaml_tree import parse

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]

MAX_BYTES = 1_000_000


def shipped() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, and a checkout beside it.
    folder = package / "shipped" if (package / "shipped").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find(scenario: ScenarioLike) -> tuple[Node, str, Path]:
    """The scenario's tree, its default name, and the folder that its paths are relative to."""
    if isinstance(scenario, Mapping):
        return from_python(scenario, "scenario"), "scenario", Path()
    origin = os.fspath(scenario)
    path = Path(origin)
    if origin in shipped() and not path.is_file():
        path = shipped()[origin]
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        fix = f"give a YAML file or a shipped scenario; {suggest(path.stem, shipped())}"
        problem = f"cannot read the scenario: {error.strerror}"
        raise InputError(problem, where=origin, fix=fix) from None
    if len(raw) > MAX_BYTES:
        fix = "keep data in a file of its own, read with a `file` source"
        raise InputError("larger than the limit of 1 MB for a scenario", where=origin, fix=fix)
    return parse(decode_text(raw, origin), origin), path.stem, path.parent
