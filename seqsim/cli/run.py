"""`seqsim run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from seqsim.cli import flags
from seqsim.cli.results import Format, Full, show_run
from seqsim.cli.resume import resumable
from seqsim.cli.terminal import load_registry, plugins_print_to_stderr


def run(
    scenario: flags.ScenarioName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new directory. Default: runs/NAME-TIME.")
    ] = None,
    trials: Annotated[
        int | None,
        Option(
            metavar="N", parser=flags.count, help="Replaces the scenario's trials for each cell."
        ),
    ] = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = False,
    paired: flags.Paired = False,
    full: Full = False,
    json: flags.Json = False,
    csv: flags.Csv = False,
    plugin: flags.Plugins = None,
) -> None:
    """Simulate a scenario and print the results.

    \b
    Example:
      seqsim run quickstart --trials 100000 --report
    """
    from seqsim.cli.progress import shown_progress
    from seqsim.engine import head_start, runs
    from seqsim.engine.pool import available_cores
    from seqsim.engine.threads import blocking
    from seqsim.maths import jit
    from seqsim.scenario.reader import read_scenario

    form, registry = Format(json, csv, paired, full=full), load_registry(plugin)
    with plugins_print_to_stderr():
        read = read_scenario(scenario, registry, trials=trials, seed=seed)
    path = out.expanduser() if out else runs.default_directory(read)
    if scheduler is None and (workers or available_cores()) > 1:
        jit.on_compile.add(head_start.begin)
    with resumable(path, None, scheduler, plugin):
        with shown_progress() as observer:
            resources = runs.Resources(workers, scheduler)
            blocking(partial(runs.start, read, path, resources, observer))
        show_run(path, registry, form, plugin, report=report)
