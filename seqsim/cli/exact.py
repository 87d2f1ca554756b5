"""`seqsim exact`."""

import shlex
from functools import partial

from seqsim.cli import flags
from seqsim.cli.results import Format
from seqsim.cli.terminal import exit_if_failed, load_registry, print_json, tell


def exact(
    scenario: flags.ScenarioName,
    workers: flags.Workers = None,
    json: flags.Json = False,
    csv: flags.Csv = False,
    plugin: flags.Plugins = None,
) -> None:
    """Compute a scenario's results without simulation.

    \b
    Example:
      seqsim exact quickstart
    """
    from seqsim.cli import tables
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.planning import exact as computation
    from seqsim.scenario.reader import read_scenario

    form, registry = Format(json, csv), load_registry(plugin)
    with shown_progress() as observer:
        read = read_scenario(scenario, registry)
        results = blocking(partial(computation.exact, read, registry, workers, observer)).to_dict()
    if form.json:
        print_json(results)
    elif form.csv:
        tables.print_csv(results["rows"])
    else:
        tables.print_rows(list(read.cells), results["rows"], exact=True)
        worst = max(row.get("numerical_error", 0) for row in results["rows"])
        tables.say(f"Estimated numerical error of any probability: {max(worst, 1e-15):.0e}.", "dim")
    simulate = shlex.join(["seqsim", "run", scenario, *flags.plugin_words(plugin)])
    for note in computation.skip_notes(results):
        tell(f"Warning: {note}. Simulate it: {simulate}")
    exit_if_failed(results)
