"""`seqsim plan`."""

import shlex
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from seqsim.cli import flags
from seqsim.cli.results import Format
from seqsim.cli.terminal import as_flags, as_text, exit_if_failed, load_registry, print_json, tell

if TYPE_CHECKING:
    from seqsim.model.problem import Problem


def plan(
    h0: flags.H0,
    h1: flags.H1,
    epsilon: flags.Epsilon = None,
    alpha: flags.Alpha = 0.05,
    beta: flags.Beta = None,
    arms: Annotated[
        int, flags.flag("1|2", "With 2, h0 is the control's mean and h1 the treated's.")
    ] = 1,
    allocation: flags.Allocation = None,
    looks: flags.Looks = None,
    family: flags.Family = None,
    bounds: flags.Bounds = None,
    sd: flags.Sd = None,
    max_steps: flags.MaxSteps = None,
    report: Annotated[bool, Option("--report", help="Also write a page for a protocol.")] = False,
    out: flags.Out = None,
    workers: flags.Workers = None,
    json: flags.Json = False,
    latex: flags.Latex = False,
    plugin: flags.Plugins = None,
) -> None:
    """Choose a method, and size the trial.

    \b
    Example:
      seqsim plan --arms 2 --h0 0.17 --h1 0.09 --alpha 0.025 --beta 0.2 --epsilon 1
    """
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.model.problem import problem_from
    from seqsim.planning import plan as planning
    from seqsim.planning.exact import skip_notes

    form = Format(json, False, latex=latex)
    folder = flags.report_folder(report, out)
    registry = load_registry(plugin)
    with as_flags(), shown_progress() as observer:
        problem = problem_from(
            h0=h0,
            h1=h1,
            alpha=alpha,
            beta=beta,
            epsilon=epsilon,
            arms=arms,
            allocation=allocation,
            family=family,
            bounds=bounds,
            sd=sd,
            max_steps=max_steps,
        )
        work = partial(planning.plan, looks=looks, with_curves=report)
        results = blocking(partial(work, problem, registry, workers, observer))
    for holder in (results, *results["rows"]):
        if holder["command"]:
            holder["command"] += "".join(f" {shlex.quote(w)}" for w in flags.plugin_words(plugin))
    if form.json:
        print_json(results)
    else:
        (_print_latex if form.latex else _print_plan)(problem, results)
    for note in skip_notes(results):
        tell(f"Warning: {note}")
    if folder is not None:
        from seqsim.protocol.page import write_plan

        tell(f"The report is in {write_plan(problem, results, folder)}")
    exit_if_failed(results)


def _print_plan(problem: "Problem", results: Mapping[str, Any]) -> None:
    from seqsim.cli.tables import print_text_table, say
    from seqsim.protocol import sentences, tables

    shown = tables.ranking(problem, results)
    if problem.arms == 2 or (results["protocol"] or {}).get("looks"):
        shown += tables.design(problem, results["protocol"])
    for table in shown:
        print_text_table(table)
        if table.notes or table.legend:
            print()
    say(sentences.headline(problem, results), "bold")
    for text in sentences.details(problem, results):
        say(f"\n{text}")
    if results["command"]:
        print(f"\n  {as_text(results['command'])}")


def _print_latex(problem: "Problem", results: Mapping[str, Any]) -> None:
    from seqsim.presentation.latex import of_table
    from seqsim.protocol import tables

    shown = tables.ranking(problem, results) + tables.design(problem, results["protocol"])
    print("\n\n".join(map(of_table, shown)))
