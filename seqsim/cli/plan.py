"""`seqsim plan`."""

import shlex
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from seqsim.cli import flags
from seqsim.cli.terminal import as_flags, as_text, exit_if_failed, load_registry, print_json, tell

if TYPE_CHECKING:
    from seqsim.model.problem import Problem


def plan(
    h0: flags.H0,
    h1: flags.H1,
    epsilon: Annotated[float, Option(metavar="E", help="The privacy budget.")],
    alpha: flags.Alpha = 0.05,
    beta: flags.Beta = None,
    max_steps: flags.MaxSteps = None,
    workers: flags.Workers = None,
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Choose a method for yes/no outcomes, and size the trial.

    \b
    Example:
      seqsim plan --h0 0.3 --h1 0.7 --epsilon 1
    """
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.model.problem import Problem, with_step_limit
    from seqsim.planning import plan as planning
    from seqsim.planning.exact import skip_notes

    with as_flags():
        problem = Problem(h0=h0, h1=h1, alpha=alpha, beta=beta, epsilon=epsilon)
        problem = with_step_limit(problem, max_steps)
    registry = load_registry(plugin)
    with shown_progress() as observer:
        results = blocking(partial(planning.plan, problem, registry, workers, observer))
    if results["command"]:
        results["command"] += "".join(f" {shlex.quote(w)}" for w in flags.plugin_words(plugin))
    print_json(results) if json else _print_plan(problem, results)
    for note in skip_notes(results):
        tell(f"Warning: {note}")
    exit_if_failed(results)


def _print_plan(problem: "Problem", results: Mapping[str, Any]) -> None:
    from seqsim.cli import tables
    from seqsim.model.cell import Cell
    from seqsim.presentation import wording

    cells = [Cell(problem, truth) for truth in (problem.h0, problem.h1)]
    for index, rows in wording.by_cell(results["rows"]).items():
        tables.say(f"If H{index} is true: {problem}", "bold")
        lines = [["method", "privacy", "errors", "mean", "95th", "wrong %", "× bound"]]
        for row in rows:
            label, claim, errors, mean, late, _ = wording.entries(row)
            ratio = f"{row['bound_ratio']:.2f}" if row["bound_ratio"] else wording.NOTHING
            wrong = wording.percent(row["error_rate"])
            lines.append([label, tables.brief(claim), errors, mean, late, wrong, ratio])
        tables.print_table(lines, tables.widths(lines), left=3)
        simulated = [
            f"{r['agent']}: from {r['trials']:,} simulated trials." for r in rows if r["trials"]
        ]
        for remark in simulated + wording.remarks(cells[index], rows):
            tables.say(f"! {remark}", "yellow")
        print()
    tables.print_legend(results["rows"])
    tables.say("× bound: the mean over the fewest that any test with such privacy needs.", "dim")
    best = [row for row in results["rows"] if row["recommended"]]
    if not best:
        tables.say(
            f"\nNo method is shown to be private and to decide within {problem.max_steps:,} "
            "observations. Raise --max-steps, --epsilon or the error targets.",
            "bold",
        )
        return
    means = [wording.steps(row["mean_steps"]) for row in best]
    late = max(row["quantiles"]["95"] for row in best)
    tables.say(
        f"\nUse {results['recommended']}. It takes {means[0]} observations on average if H0 is "
        f"true and {means[1]} if H1 is; either way, at least 95% of trials end by {late:,}. A true "
        "rate between the two can take longer.",
        "bold",
    )
    print(f"  {as_text(results['command'])}")
