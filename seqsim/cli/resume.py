"""`seqsim resume`."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from seqsim.cli import flags
from seqsim.cli.results import Format, Full, resuming, show_run
from seqsim.cli.terminal import load_registry
from seqsim.model.errors import PluginError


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
    report: flags.Report = False,
    paired: flags.Paired = False,
    full: Full = False,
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

    form, registry = Format(json, csv, paired, full=full), load_registry(plugin)
    with resumable(run, trials, scheduler, plugin):
        with shown_progress() as observer:
            resources = runs.Resources(workers, scheduler)
            blocking(partial(runs.resume, run, trials, registry, resources, observer))
        show_run(run, registry, form, plugin, report=report)


@contextlib.contextmanager
def resumable(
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
