"""`seqsim schema`."""

import json as json_module

from seqsim.cli import flags
from seqsim.cli.terminal import load_registry


def schema(plugin: flags.Plugins = None) -> None:
    """Print the JSON Schema of scenario files, for editors.

    \b
    Example:
      seqsim schema > seqsim.schema.json
    """
    from seqsim.scenario.schema import scenario_schema

    print(json_module.dumps(scenario_schema(load_registry(plugin)), indent=1))
