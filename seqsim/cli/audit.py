"""`seqsim audit`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from seqsim.cli import flags
from seqsim.cli.terminal import FAILED, exit_if_failed, load_registry, print_json

if TYPE_CHECKING:
    from seqsim.auditing.rows import AgentAudit, ScenarioAudit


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
    from seqsim.auditing.rows import audit_scenario
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.scenario.reader import read_scenario

    registry = load_registry(plugin)
    with shown_progress() as observer:
        read = read_scenario(scenario, registry, seed=seed)
        audited = blocking(partial(audit_scenario, read, trials, workers, observer))
    results = audited.to_dict()
    print_json(results) if json else _print_audit(audited)
    exit_if_failed(results)
    if audited.refuted:
        raise Exit(FAILED)


def _print_audit(audited: "ScenarioAudit") -> None:
    from seqsim.auditing.finding import RISK
    from seqsim.auditing.rows import NOTICE
    from seqsim.cli import tables
    from seqsim.engine.preparation import assignments_of

    for problem, assignment in assignments_of(audited.cells).items():
        arms = "" if assignment.in_rounds else f", arms {assignment.or_coin()}"
        tables.say(f"{problem}{arms}", "bold")
        own = audited.by_problem[problem]
        heads = ["agent", "privacy", "held to", "verdict", "ε at least", "trials"]
        lines = [heads, *map(_entries, own)]
        tables.print_table(lines, tables.widths(lines), left=4)
        found = [(one.agent.label, one.result) for one in own if not isinstance(one.result, str)]
        for label, result in found:
            if result.note:
                tables.say(f"! {label}: {result.note}.", "yellow")
        for label, result in sorted(found, key=lambda pair: not pair[1].violated):
            if result.bound:
                print()
                title = "is refuted by" if result.violated else "has its bound from"
                style = "" if result.violated else "dim"
                tables.say(f"{label} {title}:", "bold red" if result.violated else style)
                tables.say("\n".join(result.witness.lines()), style, indent=2)
        print()
    tables.say(
        f"With {100 * (1 - RISK):g}% confidence, every bound here is at most the agent's true ε. "
        f"The seed was {audited.seed}. {NOTICE}"
    )


def _entries(one: "AgentAudit") -> list[str]:
    from seqsim.auditing.wording import bound
    from seqsim.model.privacy import Privacy
    from seqsim.presentation.wording import NOTHING

    label, privacy, result = one.agent.label, one.privacy, one.result
    if isinstance(result, str):
        return [label, NOTHING, NOTHING, "failed", "", ""]
    if result.claim is None:
        claim, verdict = NOTHING, "no claim"
    else:
        claim = str(privacy if privacy.proved else Privacy.pure(result.claim.epsilon))
        verdict = "REFUTED" if result.violated else "untested" if result.note else "passed"
    return [label, privacy.kind, claim, verdict, bound(result.bound), f"{result.trials:,}"]
