"""`seqsim check`."""

from seqsim.cli import flags
from seqsim.cli.terminal import as_text, load_registry, plugins_print_to_stderr, print_json


def check(
    scenario: flags.ScenarioName, json: flags.Json = False, plugin: flags.Plugins = None
) -> None:
    """Validate a scenario without running it.

    \b
    Example:
      seqsim check mine.yaml
    """
    from seqsim.presentation.wording import counted
    from seqsim.scenario.reader import read_scenario

    registry = load_registry(plugin)
    with plugins_print_to_stderr():
        read = read_scenario(scenario, registry)
    if json:
        resolved = read.resolved | ({"seed": None} if read.seed_drawn else {})
        print_json({"scenario": resolved, "cells": [cell.fields() for cell in read.cells]})
        return
    cells, trials = counted(len(read.cells), "cell"), counted(read.trials, "trial")
    if "until" in read.resolved:
        trials = f"up to {trials}"
    print(as_text(f"{scenario} is valid: {cells} of {trials}, with these agents:"))
    for agent in read.agents:
        print(f"  {agent.label}")
