"""A resolved scenario as YAML that reads back the same."""

import io
import re
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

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


def as_yaml(scenario: Mapping[str, Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 10_000  # The page wraps long lines.
    text = io.StringIO()
    yaml.dump(_Root(scenario), text)
    return text.getvalue()
