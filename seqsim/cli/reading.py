"""`analyse`, `trace` and `report`: the commands that read a run."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from seqsim.cli import flags
from seqsim.cli.terminal import (
    BAD_INPUT,
    as_text,
    exit_if_failed,
    load_registry,
    plugins_print_to_stderr,
    print_json,
    tell,
)
from seqsim.model.errors import InputError

if TYPE_CHECKING:
    from seqsim.analysis.run import Run
    from seqsim.registry.plugins import Registry


class Format:
    def __init__(self, json: bool, csv: bool, paired: bool = False) -> None:
        if json and csv:
            raise InputError("--json and --csv cannot both be printed", fix="choose one")
        self.json, self.csv, self.paired = json, csv, paired


def analyse(
    run: flags.RunPath,
    paired: flags.Paired = False,
    json: flags.Json = False,
    csv: flags.Csv = False,
    plugin: flags.Plugins = None,
) -> None:
    """Print a run's results again, from its log alone.

    \b
    Example:
      seqsim analyse runs/mine --paired
    """
    show_run(run, load_registry(plugin), Format(json, csv, paired), plugin)


def trace(
    run: flags.RunPath,
    cell: Annotated[int, Option(metavar="N", help="As numbered in the results.")] = 0,
    trial: Annotated[int, Option(metavar="N", help="Numbered from 0.")] = 0,
    agent: Annotated[str | None, Option(metavar="LABEL", help="Default: every agent.")] = None,
    json: flags.Json = False,
    csv: flags.Csv = False,
    plugin: flags.Plugins = None,
) -> None:
    """Print one trial's steps, rebuilt if they were not kept.

    \b
    Example:
      seqsim trace runs/mine --cell 1 --trial 5000 --agent sprt
    """
    from seqsim.analysis.wording import value
    from seqsim.cli import tables
    from seqsim.cli.progress import shown_progress
    from seqsim.engine import trace as tracing

    form, registry = Format(json, csv), load_registry(plugin)
    with shown_progress() as observer:
        traces = tracing.trace(run, cell, trial, agent, registry, observer)
    rows = ({"cell": cell, "trial": trial, **row} for one in traces for row in one.rows())
    if form.json:
        stops = [
            {"agent": t.agent, "step": len(t.columns["step"]), "decision": str(t.decision)}
            for t in traces
        ]
        print_json({"rows": list(rows), "stops": stops})
    elif form.csv:
        tables.print_csv(rows)
    else:
        for one in traces:
            tables.say(f"{one.agent}: {one.decision} at step {len(one.columns['step']):,}", "bold")
            print(*(f"{name:>12}" for name in one.columns))
            for row in one.rows():
                print(*(f"{value(row[name]):>12}" for name in one.columns))


def report(run: flags.RunPath, plugin: flags.Plugins = None) -> None:
    """Write RUN/report.html, with its figures as SVG and PDF.

    \b
    Example:
      seqsim report runs/mine
    """
    opened = _opened(run, load_registry(plugin))
    print(as_text(str(_write_report(opened))))
    _conclude(opened, plugin)


def resuming(path: Path, plugins: Sequence[Path] | None, extra: Sequence[str] = ()) -> str:
    return shlex.join(["seqsim", "resume", str(path), *extra, *flags.plugin_words(plugins)])


def show_run(
    path: Path,
    registry: "Registry",
    form: Format,
    plugins: Sequence[Path] | None,
    *,
    report: bool = False,
) -> None:
    run = _opened(path, registry)
    _print(run, form)
    if report:
        tell(f"The report is in {_write_report(run)}")
    _conclude(run, plugins)


def _opened(path: Path, registry: "Registry") -> "Run":
    from seqsim.analysis.run import Run

    with plugins_print_to_stderr():
        run = Run(path, registry)
        _ = run.sections
    return run


def _write_report(run: "Run") -> Path:
    from seqsim.report import write_report

    with plugins_print_to_stderr():
        return write_report(run)


def _print(run: "Run", form: Format) -> None:
    from seqsim.analysis.paired import HeadToHead
    from seqsim.cli import tables

    sections = dict(run.sections)
    pairs = sections.pop(HeadToHead.name, None)
    if form.json:
        print_json(run.to_dict())
    elif form.csv:
        tables.print_csv((pairs.rows if pairs else ()) if form.paired else run.rows)
    else:
        tables.print_rows(run.cells, run.rows, exact=False)
        if pairs and form.paired:
            print()
            tables.print_paired(run.cells, pairs)
        for section in sections.values():
            tables.print_section(section)
        hint = " Add --paired for differences with intervals." if pairs and not form.paired else ""
        tables.say(f"\nThe run is in {run.path}, with seed {run.scenario['seed']}.{hint}")


def _conclude(run: "Run", plugins: Sequence[Path] | None) -> None:
    """Say what is amiss with a run, and exit accordingly."""
    from seqsim.analysis.wording import caveats

    results = run.to_dict()
    for caveat in caveats(results | {"failures": []}):
        tell(f"Warning: {caveat}")
    if run.damaged or not run.complete:
        files = plugins or [Path(name) for name in run.versions if name.endswith(".py")]
        tell(f"To finish it: {resuming(run.path, files)}")
    exit_if_failed(results)
    if run.damaged:
        raise typer.Exit(BAD_INPUT)
