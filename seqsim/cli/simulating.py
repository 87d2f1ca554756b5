"""`run` and `resume`."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from seqsim.cli import flags
from seqsim.cli.reading import Format, resuming, show_run
from seqsim.cli.terminal import load_registry, plugins_print_to_stderr
from seqsim.model.errors import PluginError

Report = Annotated[bool, Option("--report", help="Also write RUN/report.html.")]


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
    report: Report = False,
    paired: flags.Paired = False,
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
    from seqsim.engine import runs
    from seqsim.engine.threads import blocking
    from seqsim.scenario.reader import read_scenario

    form, registry = Format(json, csv, paired), load_registry(plugin)
    with plugins_print_to_stderr():
        read = read_scenario(scenario, registry, trials=trials, seed=seed)
    path = out.expanduser() if out else runs.default_directory(read)
    with _resumable(path, None, scheduler, plugin):
        with shown_progress() as observer:
            resources = runs.Resources(workers, scheduler)
            blocking(partial(runs.start, read, path, resources, observer))
        show_run(path, registry, form, plugin, report=report)


def resume(
    run: flags.RunPath,
    trials: Annotated[
        int | None,
        Option(
            metavar="N", parser=flags.count, help="Raise the trials for each cell to this total."
        ),
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    report: Report = False,
    paired: flags.Paired = False,
    json: flags.Json = False,
    csv: flags.Csv = False,
    plugin: flags.Plugins = None,
) -> None:
    """Finish an interrupted run, or add trials.

    \b
    Example:
      seqsim resume runs/mine --trials 1000000
    """
    from seqsim.cli.progress import shown_progress
    from seqsim.engine import runs
    from seqsim.engine.threads import blocking

    form, registry = Format(json, csv, paired), load_registry(plugin)
    with _resumable(run, trials, scheduler, plugin):
        with shown_progress() as observer:
            resources = runs.Resources(workers, scheduler)
            blocking(partial(runs.resume, run, trials, registry, resources, observer))
        show_run(run, registry, form, plugin, report=report)


@contextlib.contextmanager
def _resumable(
    path: Path, trials: int | None, scheduler: str | None, plugins: list[Path] | None
) -> Iterator[None]:
    """If the work is cut short, add the command that carries it on."""
    from seqsim.log.directory import MANIFEST

    try:
        yield
    except (KeyboardInterrupt, OSError, PluginError) as error:
        if (path / MANIFEST).exists():
            extra = ["--trials", str(trials)] if trials else []
            extra += ["--scheduler", scheduler] if scheduler else []
            error.add_note(
                f"Finished work is kept. To carry on:\n  {resuming(path, plugins, extra)}"
            )
        raise
