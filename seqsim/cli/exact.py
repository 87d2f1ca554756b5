"""`seqsim exact`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from seqsim.cli import flags
from seqsim.cli.report import figure_flags
from seqsim.cli.results import Format, Full, write_page
from seqsim.cli.terminal import exit_if_failed, load_registry, print_json, tell
from seqsim.model import shell
from seqsim.model.errors import InputError


@flags.with_group(figures=figure_flags)
def exact(
    scenario: flags.ScenarioName,
    *,
    workers: flags.Workers = None,
    full: Full = False,
    json: flags.Json = False,
    csv: flags.Csv = False,
    latex: flags.Latex = False,
    report: Annotated[bool, Option("--report", help="Also write DIR/report.html.")] = False,
    out: flags.Out = None,
    figures: dict[str, Any],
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
    from seqsim.presentation import wording
    from seqsim.scenario.reader import read_scenario

    form, registry = Format(json, csv, latex=latex), load_registry(plugin)
    folder = flags.report_folder(report, out)
    if figures and not report:
        raise InputError("without --report there are no figures", fix="add --report")
    with shown_progress() as observer:
        read = read_scenario(scenario, registry)
        computed = blocking(partial(computation.exact, read, registry, workers, observer))
    results = computed.to_dict()
    if form.json:
        print_json(results)
    elif form.csv:
        tables.print_csv(computed.rows)
    elif form.latex:
        tables.print_latex(computed.cells, computed.rows, full=full)
    else:
        tables.print_results(computed.cells, computed.rows, full=full)
        tables.say(wording.numerical_error(computed.rows), "dim")
    if report:
        tell(f"The report is in {write_page(computed, out=folder, **figures)}")
    simulate = shell.command(["seqsim", "run", scenario, *flags.plugin_words(plugin)])
    for note in computation.skip_notes(results):
        tell(f"Warning: {note}. Simulate it: {simulate}")
    exit_if_failed(results)
