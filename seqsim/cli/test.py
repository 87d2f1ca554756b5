"""`seqsim test`."""

# ruff: noqa: PT028 (the command is named `test`, and is not one of pytest's)

import contextlib
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from seqsim.cli import flags
from seqsim.cli.flags import flag
from seqsim.cli.method_flags import MethodName, Options, agent_node, as_options
from seqsim.cli.selection import selection_flags
from seqsim.cli.terminal import (
    as_flags,
    as_text,
    load_registry,
    plugins_print_to_stderr,
    print_json,
    tell,
)
from seqsim.model.errors import InputError

if TYPE_CHECKING:
    from seqsim.data.selection import Selection


@flags.with_group(selection=selection_flags)
def test(
    data: Annotated[str, Argument(metavar="DATA", help="A data file, or - for standard input.")],
    h0: flags.H0,
    h1: flags.H1,
    *,
    epsilon: flags.Epsilon = None,
    alpha: flags.Alpha = 0.05,
    beta: flags.Beta = None,
    state: Annotated[Path | None, flag("FILE", "A secret file that carries the test on.")] = None,
    look: Annotated[
        bool, Option("--look", help="Look now at everyone in hand. Never time it by the results.")
    ] = False,
    carry_on: Annotated[
        bool, Option("--continue", help="Go on after a stop. It overrules futility.")
    ] = False,
    final: Annotated[
        bool, Option("--final", help="No more data will come: close the test for good.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the data and the flags, and test nothing.")
    ] = False,
    method: MethodName = None,
    option: Options = None,
    looks: flags.Looks = None,
    allocation: flags.Allocation = None,
    sides: flags.Sides = 1,
    margin: flags.Margin = None,
    in_rounds: Annotated[
        bool, Option("--in-rounds", help="Pair the arms through a queue. It assumes no drift.")
    ] = False,
    family: flags.Family = None,
    bounds: flags.Bounds = None,
    sd: flags.Sd = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int | None, flag("S", "Repeatable noise, which is not private.")] = None,
    selection: "Selection",
    report: Annotated[bool, Option("--report", help="Also write a page to show others.")] = False,
    out: flags.Out = None,
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Run one test on real data, with its rows in order of arrival.

    As the data grows, run the same command again, with the same --state, on the whole of it.
    With --arm, --h0 is the mean expected in the control arm and --h1 that hoped for under
    treatment. Standard error may quote the data: publish standard output alone.

    \b
    Examples:
      seqsim test trial.csv --h0 0.3 --h1 0.7 --epsilon 1 --state trial.state
      seqsim test trial.csv --column bled --arm group --control placebo \\
        --h0 0.17 --h1 0.09 --epsilon 1 --state trial.state
    """
    from seqsim.live import answering, words
    from seqsim.live.feeding import check, feed
    from seqsim.live.session import ALONE, LiveSession
    from seqsim.live.settings import Request, Settings
    from seqsim.live.silence import silenced
    from seqsim.live.state_file import StateFile
    from seqsim.model.problem import problem_from
    from seqsim.scenario.choosing import choose_agent

    if (folder := flags.report_folder(report, out)) and dry_run:
        fix = "leave out one of the two"
        raise InputError("a dry run has no result to report", key="--report", fix=fix)
    if allocation is not None and selection.arm is None:
        fix = "name the arms with --arm COLUMN --control VALUE"
        raise InputError("it applies only to two arms", key="--allocation", fix=fix)
    with as_flags():
        problem = problem_from(
            h0=h0,
            h1=h1,
            alpha=alpha,
            beta=beta,
            epsilon=epsilon,
            family=family,
            bounds=bounds,
            sd=sd,
            arms=1 if selection.arm is None else 2,
            allocation=allocation,
            sides=sides,
            margin=margin,
            max_steps=max_steps,
        )
    selection = selection.for_problem(problem)
    registry = load_registry(plugin)
    file = None if state is None else StateFile(state)
    path = None if data == "-" else Path(data)
    told: list[str] = []

    def tell_holder(message: str) -> None:
        told.append(message)
        tell(message)

    with plugins_print_to_stderr(), file.locked() if file else contextlib.nullcontext():
        with as_options(option):
            node = agent_node(method, option)
            agent, others = choose_agent(problem, node, looks, registry, flags=True)
            settings = Settings(problem, agent, others, seed, selection.clip, selection, in_rounds)
            session = LiveSession({ALONE: settings}, file, silenced)
        for caution in answering.cautions(session.test):
            tell(f"Warning: {caution}")
        try:
            if dry_run:
                observations = check(session, path, tell, final=final)
            else:
                feed(session, path, Request(look=look, final=final, carry_on=carry_on), tell_holder)
        finally:
            session.release()
        for doubt in answering.doubts_of_arms(session.test).values():
            tell(f"Warning: {doubt}")
        if session.test.privacy.proved and any("--" in message for message in told):
            tell("Note: a new test of these rows, with other flags, would spend ε again.")
        answer = answering.answer_of(session.test)
    width = min(max(shutil.get_terminal_size().columns, 40), 100)
    if json and dry_run:
        print_json({"observations": observations, "waiting": sum(answer.waiting)})
    elif json:
        print_json(answer.to_dict())
    else:
        print(as_text(words.checked(answer, width) if dry_run else words.text(answer, width)))
    if folder:
        from seqsim.study.page import write_test

        tell(f"The report is in {write_test(answer, folder)}")
