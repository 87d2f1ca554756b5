"""`seqsim audit`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from seqsim.cli import flags
from seqsim.cli.terminal import FAILED, exit_if_failed, load_registry, print_json

if TYPE_CHECKING:
    from seqsim.model.cell import Cell
    from seqsim.model.problem import Problem
    from seqsim.presentation.wording import Row


def audit(
    scenario: flags.ScenarioName,
    trials: Annotated[
        int | None,
        Option(
            metavar="N",
            parser=flags.count,
            help="Trials that measure each stream of a witness; the search grows with them. "
            "Default: as many as a few seconds' worth of steps allows.",
        ),
    ] = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Test each agent's privacy claim. Exits 1 if one is refuted.

    \b
    Example:
      seqsim audit subsampling-leak
    """
    from seqsim import auditing
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.scenario.reader import read_scenario

    registry = load_registry(plugin)
    with shown_progress() as observer:
        read = read_scenario(scenario, registry, seed=seed)
        work = partial(auditing.audit, read, trials=trials, workers=workers, observer=observer)
        results = blocking(work)
    print_json(results) if json else _print_audit(list(read.cells), results)
    exit_if_failed(results)
    if any(row["violated"] for row in results["rows"]):
        raise Exit(FAILED)


def _print_audit(cells: Sequence["Cell"], results: Mapping[str, Any]) -> None:
    from seqsim.auditing.wording import witness_lines
    from seqsim.cli import tables
    from seqsim.presentation import wording

    # Cells that differ only in their truth have the same findings.
    problems: dict[Problem, tuple[Cell, list[Row]]] = {}
    for index, rows in wording.by_cell(results["rows"]).items():
        problems.setdefault(cells[index].problem, (cells[index], rows))
    for problem, (cell, rows) in problems.items():
        arms = "" if cell.assignment.in_rounds else f", arms {cell.assignment.or_coin()}"
        tables.say(f"{problem}{arms}", "bold")
        heads = ["agent", "privacy", "held to", "verdict", "ε at least", "trials"]
        lines = [heads, *map(_entries, rows)]
        tables.print_table(lines, tables.widths(lines), left=4)
        for row in rows:
            if row["note"]:
                tables.say(f"! {row['agent']}: {row['note']}.", "yellow")
        for row in sorted(rows, key=lambda row: not row["violated"]):
            if row["epsilon_lower_bound"]:
                print()
                title = "is refuted by" if row["violated"] else "has its bound from"
                style = "" if row["violated"] else "dim"
                tables.say(f"{row['agent']} {title}:", "bold red" if row["violated"] else style)
                tables.say("\n".join(witness_lines(row["witness"], row["trials"])), style, indent=2)
        print()
    tables.say(
        f"With {100 * results['confidence']:g}% confidence, every bound here is at most the "
        f"agent's true ε. The seed was {results['seed']}. {results['notice']}"
    )


def _entries(row: "Row") -> list[str]:
    from seqsim.auditing.wording import bound
    from seqsim.model.privacy import Privacy
    from seqsim.presentation import wording

    if row["failure"] is not None:
        return [row["agent"], wording.NOTHING, wording.NOTHING, "failed", "", ""]
    held, privacy = row["held_to"], wording.privacy(row)
    if held is None:
        claim, verdict = wording.NOTHING, "no claim"
    else:
        claim = str(privacy if privacy.proved else Privacy.pure(held["epsilon"]))
        verdict = "REFUTED" if row["violated"] else "untested" if row["note"] else "passed"
    lower = bound(row["epsilon_lower_bound"])
    return [row["agent"], privacy.kind, claim, verdict, lower, f"{row['trials']:,}"]
