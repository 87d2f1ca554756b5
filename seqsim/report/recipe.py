"""A resolved scenario as YAML that reads back the same."""

import io
import re
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

_PLAIN = re.compile(r"(?!(null|true|false)$)[a-z][\w -]*", re.IGNORECASE)


class _Representer(SafeRepresenter):
    def text(self, value: str) -> Any:
        """Quote whatever might be read as something else, such as the label `1e3` or `nULL`."""
        style = None if _PLAIN.fullmatch(value) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", value, style=style)


_Representer.add_representer(str, _Representer.text)


def as_yaml(scenario: Mapping[str, Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 10_000  # The page wraps long lines.
    text = io.StringIO()
    yaml.dump(dict(scenario), text)
    return text.getvalue()
