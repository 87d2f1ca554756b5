"""Showing a run's results, for the commands that end with them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seqsim.cli import flags
from seqsim.cli.terminal import (
    BAD_INPUT,
    exit_if_failed,
    plugins_print_to_stderr,
    print_json,
    tell,
)
from seqsim.model.errors import InputError
from seqsim.model.shell import command

if TYPE_CHECKING:
    from seqsim.analysis.run import Run
    from seqsim.registry.plugins import Registry
    from seqsim.report.results import Results

Full = Annotated[
    bool, typer.Option("--full", help="Show every cell with its intervals, even in a long sweep.")
]


class Format:
    """How the flags ask for results to be printed."""

    def __init__(
        self,
        json: bool,
        csv: bool,
        paired: bool = False,
        *,
        latex: bool = False,
        full: bool = False,
    ) -> None:
        asked = [
            name for name, on in {"--json": json, "--csv": csv, "--latex": latex}.items() if on
        ]
        if len(asked) > 1:
            raise InputError(f"{asked[0]} and {asked[1]} cannot both be printed", fix="choose one")
        self.json, self.csv, self.latex, self.paired, self.full = json, csv, latex, paired, full


def resuming(path: Path, plugins: Sequence[Path] | None, extra: Sequence[str] = ()) -> str:
    return command(["seqsim", "resume", str(path), *extra, *flags.plugin_words(plugins)])


def show_run(
    path: Path,
    registry: "Registry",
    form: Format,
    plugins: Sequence[Path] | None,
    *,
    report: bool = False,
) -> None:
    run = open_run(path, registry)
    _print(run, form)
    if report:
        tell(f"The report is in {write_page(run)}")
    conclude(run, plugins)


def open_run(path: Path, registry: "Registry") -> "Run":
    from seqsim.analysis.run import Run

    with plugins_print_to_stderr():
        run = Run(path, registry)
        _ = run.sections
    return run


def write_page(run: "Results", **options: Any) -> Path:
    from seqsim.report import write_report

    with plugins_print_to_stderr():
        return write_report(run, **options)


def _print(run: "Run", form: Format) -> None:
    from seqsim.analysis.paired import HeadToHead
    from seqsim.cli import tables
    from seqsim.presentation import latex
    from seqsim.presentation.rows import read_pairs, read_rows
    from seqsim.presentation.tables import paired

    sections = dict(run.sections)
    pairs = sections.pop(HeadToHead.name, None)
    if form.json:
        print_json(run.to_dict())
    elif form.csv:
        tables.print_csv((pairs.rows if pairs else ()) if form.paired else run.rows)
    elif form.latex and form.paired:
        if pairs is None:
            raise InputError("one agent makes no pairs", key="--paired", fix="leave it out")
        compared = read_pairs(read_rows(run.cells, run.rows), pairs.rows)
        print(latex.of_table(paired(run.cells, compared, pairs.text)))
    elif form.latex:
        tables.print_latex(run.cells, run.rows, full=form.full)
    else:
        compact = tables.print_results(run.cells, run.rows, full=form.full)
        if pairs and form.paired:
            print()
            compared = read_pairs(read_rows(run.cells, run.rows), pairs.rows)
            tables.print_paired(run.cells, pairs, compared)
        for section in sections.values():
            tables.print_section(section)
        hint = " Add --paired for differences with intervals." if pairs and not form.paired else ""
        if compact:
            hint += (
                f" For every interval: {command(['seqsim', 'analyse', str(run.path), '--full'])}"
            )
        tables.say(f"\nThe run is in {run.path}, with seed {run.scenario['seed']}.{hint}")


def conclude(run: "Run", plugins: Sequence[Path] | None) -> None:
    """Say what is amiss with a run, and exit accordingly."""
    from seqsim.presentation.wording import caveats

    results = run.to_dict()
    for caveat in caveats(results | {"failures": []}):
        tell(f"Warning: {caveat}")
    if run.damaged or not run.complete:
        files = plugins or [Path(name) for name in run.versions if name.endswith(".py")]
        tell(f"To finish it: {resuming(run.path, files)}")
    exit_if_failed(results)
    if run.damaged:
        raise typer.Exit(BAD_INPUT)
