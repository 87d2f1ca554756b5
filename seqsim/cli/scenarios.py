"""`seqsim scenarios`."""

from seqsim.cli import flags
from seqsim.cli.terminal import print_json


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
