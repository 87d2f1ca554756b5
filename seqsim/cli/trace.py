"""`seqsim trace`."""

from typing import Annotated

from typer import Option

from seqsim.cli import flags
from seqsim.cli.results import Format
from seqsim.cli.terminal import (
    load_registry,
    print_json,
)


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
    from seqsim.cli import tables
    from seqsim.cli.progress import shown_progress
    from seqsim.engine import trace as tracing
    from seqsim.model.plain import plain
    from seqsim.presentation.wording import value

    form, registry = Format(json, csv), load_registry(plugin)
    with shown_progress() as observer:
        traces = tracing.trace(run, cell, trial, agent, registry, observer)
    rows = ({"cell": cell, "trial": trial, **row} for one in traces for row in one.rows())
    if form.json:
        stops = [
            {"agent": t.agent, "step": t.steps, "decision": str(t.decision)}
            | plain(t.estimate or {})
            for t in traces
        ]
        print_json({"rows": list(rows), "stops": stops})
    elif form.csv:
        tables.print_csv(rows)
    else:
        for one in traces:
            tables.say(f"{one.agent}: {one.decision} at step {one.steps:,}", "bold")
            if one.estimate:
                tables.say(
                    "Estimate: {estimate:.4g} ({low:.4g} to {high:.4g})".format(**one.estimate)
                )
            print(*(f"{name:>12}" for name in one.columns))
            for row in one.rows():
                print(*(f"{value(row[name]):>12}" for name in one.columns))
