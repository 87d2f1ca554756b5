"""A resolved scenario as YAML that reads back the same."""

import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from seqsim.presentation.rows import (
    ResultRow,
)

_PLAIN = re.compile(r"(?!(null|true|false)$)[a-z][\w -]*", re.IGNORECASE)


class _Root(dict[str, Any]):
    """The one mapping that has a line for each key."""


class _Representer(SafeRepresenter):
    def text(self, value: str) -> Any:
        """Quote whatever might be read as something else, such as the label `1e3` or `nULL`."""
        style = None if _PLAIN.fullmatch(value) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", value, style=style)

    def mapping(self, value: Mapping[str, Any]) -> Any:
        """On one line, as an agent is usually written."""
        return self.represent_mapping("tag:yaml.org,2002:map", value, flow_style=True)


_Representer.add_representer(dict, _Representer.mapping)
_Representer.add_representer(_Root, SafeRepresenter.represent_dict)
_Representer.add_representer(str, _Representer.text)


def as_yaml(scenario: Mapping[str, Any], rows: Sequence[ResultRow]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 10_000  # The page wraps long lines.
    text = io.StringIO()
    yaml.dump(_Root(scenario, agents=list(_with_sweeps(scenario["agents"], rows))), text)
    return text.getvalue()


def _with_sweeps(agents: Sequence[Mapping[str, Any]], rows: Sequence[ResultRow]) -> Iterator[Any]:
    """The agents, with those of a sweep as one entry again, so that a new run draws its curve."""
    sweeps = {row.agent: (row.group, row.swept) for row in rows}

    def key(agent: Mapping[str, Any]) -> tuple[str, list[str]]:
        group, options = sweeps.get(agent["label"], (agent["label"], {}))
        return group, list(options)

    for (group, paths), own in itertools.groupby(agents, key):
        members = list(own)
        found = [[sweeps[member["label"]][1][path] for path in paths] for member in members]
        values = [
            [value for place, value in enumerate(column) if value not in column[:place]]
            for column in zip(*found, strict=True)
        ]
        entries = [{k: v for k, v in member.items() if k != "label"} for member in members]
        for path, swept in reversed(list(zip(paths, values, strict=True))):
            entries = [_put(entry, path.split("."), {"sweep": swept}) for entry in entries]
        # A sweep within a swept value, or a default that follows one, cannot be put back.
        whole = found == list(map(list, itertools.product(*values)))
        if paths and whole and entries[0] and entries.count(entries[0]) == len(entries):
            label = {"label": group} if members[0]["label"].startswith(f"{group} (") else {}
            yield {"method": entries[0]["method"], **label, **entries[0]}
        else:
            yield from members


def _put(tree: Any, path: Sequence[str], value: object) -> Any:
    """A copy with this value first in its mapping, or None if the path is not through mappings."""
    if not path:
        return value
    if not isinstance(tree, dict) or (inner := _put(tree.get(path[0]), path[1:], value)) is None:
        return None
    return {path[0]: inner} | {key: own for key, own in tree.items() if key != path[0]}
