"""`seqsim plan`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from seqsim.cli import flags
from seqsim.cli.method_flags import MethodName, Options, agent_node, as_options
from seqsim.cli.results import Format
from seqsim.cli.terminal import as_flags, as_text, exit_if_failed, load_registry, print_json, tell

if TYPE_CHECKING:
    from seqsim.planning.results import Plan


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
    sides: flags.Sides = 1,
    margin: flags.Margin = None,
    looks: flags.Looks = None,
    method: MethodName = None,
    option: Options = None,
    dropout: Annotated[
        float | None, flags.flag("SHARE", "Of people who will give no outcome, such as 0.1.")
    ] = None,
    family: flags.Family = None,
    bounds: flags.Bounds = None,
    sd: flags.Sd = None,
    max_steps: flags.MaxSteps = None,
    report: Annotated[bool, Option("--report", help="Also write a page for a protocol.")] = False,
    out: flags.Out = None,
    study: Annotated[
        Path | None, flags.flag("FILE", "Also write a study file to start from.")
    ] = None,
    workers: flags.Workers = None,
    json: flags.Json = False,
    latex: flags.Latex = False,
    plugin: flags.Plugins = None,
) -> None:
    """Choose a method, and size the trial.

    With --method or --option, it plans the one design that `seqsim test` would run with them.

    \b
    Examples:
      seqsim plan --arms 2 --h0 0.17 --h1 0.09 --alpha 0.025 --beta 0.2 --epsilon 1
      seqsim plan --arms 2 --h0 0.4 --h1 0.6 --sides 2 --option "timing=[0.5, 0.75, 1]"
    """
    from seqsim.cli.progress import shown_progress
    from seqsim.engine.threads import blocking
    from seqsim.model.problem import problem_from
    from seqsim.planning import plan as planning
    from seqsim.planning.exact import skip_notes
    from seqsim.protocol.study_file import check_study, write_study
    from seqsim.scenario.choosing import choose_agent

    form = Format(json, False, latex=latex)
    folder = flags.report_folder(report, out)
    registry, study = load_registry(plugin), study and study.expanduser()
    with as_flags(), as_options(option), shown_progress() as observer:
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
            sides=sides,
            margin=margin,
        )
        agent = None
        if method is not None or option:
            agent, _ = choose_agent(
                problem, agent_node(method, option), looks, registry, flags=True
            )
        if study is not None:
            check_study(problem, study)
        request = planning.PlanRequest(
            looks=looks,
            agent=agent,
            dropout=dropout,
            for_page=report,
            for_study=study is not None,
            plugin_words=flags.plugin_words(plugin),
        )
        planned = blocking(partial(planning.plan, problem, request, registry, workers, observer))
    results = planned.to_dict()
    if form.json:
        print_json(results)
    else:
        (_print_latex if form.latex else _print_plan)(planned)
    for note in skip_notes(results):
        tell(f"Warning: {note}")
    if folder is not None:
        from seqsim.protocol.page import write_plan

        tell(f"The report is in {write_plan(planned, folder)}")
    if study is not None:
        with as_flags():
            write_study(planned, study)
        tell(f"The study is in {study}. Fill in its words in capitals.")
    exit_if_failed(results)


def _print_plan(planned: "Plan") -> None:
    from seqsim.cli.tables import print_text_table, say
    from seqsim.protocol import sentences, tables

    shown = tables.ranking(planned)
    if planned.problem.arms == 2 or (planned.protocol and planned.protocol.looks):
        shown += tables.design(planned)
    for table in shown:
        print_text_table(table)
        if table.notes or table.legend:
            print()
    say(sentences.headline(planned), "bold")
    for text in sentences.details(planned):
        say(f"\n{text}")
    if planned.command:
        if planned.problem.arms == 2:
            say("\nIf rows may be corrected or come late, add --unit from the first call.")
        print(f"\n  {as_text(planned.command)}")


def _print_latex(planned: "Plan") -> None:
    from seqsim.presentation.latex import of_table
    from seqsim.protocol import tables

    print("\n\n".join(map(of_table, [*tables.ranking(planned), *tables.design(planned)])))
