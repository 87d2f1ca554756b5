"""`seqsim test`."""

# ruff: noqa: PT028 (the command is named `test`, and is not one of pytest's)

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from seqsim.cli import flags
from seqsim.cli.flags import Text, Texts, flag, pairs
from seqsim.cli.selection import selection_flags
from seqsim.cli.terminal import (
    as_flags,
    as_text,
    load_registry,
    plugins_print_to_stderr,
    print_json,
    tell,
)
from seqsim.model.errors import InputError, shown

if TYPE_CHECKING:
    from seqsim.data import Selection
    from seqsim.registry.nodes import Node

_SETTINGS = ("h0", "h1", "alpha", "beta", "epsilon", "max_steps")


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
    final: Annotated[
        bool, Option("--final", help="No more data will come: close the test for good.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the data and the flags, and test nothing.")
    ] = False,
    method: Annotated[Text, flag("NAME", "One that `seqsim plugins` lists.")] = None,
    option: Annotated[Texts, flag("KEY=VALUE", "An option of the method. Repeatable.")] = None,
    looks: flags.Looks = None,
    allocation: flags.Allocation = None,
    family: flags.Family = None,
    bounds: flags.Bounds = None,
    sd: flags.Sd = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int | None, flag("S", "Repeatable noise, which is not private.")] = None,
    selection: "Selection",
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
    from seqsim.live import answering as answer
    from seqsim.live import words
    from seqsim.live.choosing import choose_agent
    from seqsim.live.feeding import check, feed
    from seqsim.live.session import LiveSession
    from seqsim.live.settings import Settings
    from seqsim.live.silence import silenced
    from seqsim.live.state_file import StateFile
    from seqsim.model.problem import problem_from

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
        with _as_options(option):
            agent, others = choose_agent(
                problem, _agent(method, option), looks, registry, flags=True
            )
            settings = Settings(problem, agent, others, seed, selection.clip, selection)
            session = LiveSession(settings, file, silenced)
        for caution in answer.cautions(session):
            tell(f"Warning: {caution}")
        try:
            if dry_run:
                rows = check(session, path, tell)
            else:
                feed(session, path, tell_holder, final=final)
        finally:
            session.release()
        if warning := answer.imbalance(session):
            tell(f"Warning: {warning}")
        if session.privacy.proved and any("--" in message for message in told):
            tell("Note: a new test of these rows, with other flags, would spend ε again.")
        width = min(max(shutil.get_terminal_size().columns, 40), 100)
        if dry_run:
            checked = {"observations": rows, "waiting": sum(session.queue.waiting)}
            result = checked if json else words.checked(answer.answer_of(session), width)
        else:
            result = (
                answer.fields(session) if json else words.text(answer.answer_of(session), width)
            )
    if isinstance(result, str):
        print(as_text(result))
    else:
        print_json(result)


def _agent(method: Text, options: Texts) -> "Node":
    """The method, if it is named, and its options, as a scenario would give them."""
    import attrs

    from seqsim.registry.nodes import Node, join
    from seqsim.scenario.yaml_tree import parse

    def placed(node: Node, key: str) -> Node:
        value = node.value
        if isinstance(value, dict):
            value = {name: placed(child, join(key, name)) for name, child in value.items()}
        elif isinstance(value, list):
            value = [placed(child, f"{key}[{i}]") for i, child in enumerate(value)]
        return attrs.evolve(node, value=value, where="", key=key)

    entries = {} if method is None else {"method": Node(method, key="--method")}
    for name, text in pairs("--option", options, "delta=1e-6").items():
        key = join("--option", name)
        if name == "method":
            raise InputError("this is not an option", key=key, fix="name it with --method")
        try:
            # Indented, so that no line of it can be taken for another key.
            node = parse("value: " + "\n  ".join(text.splitlines()), key).entries()["value"]
        except InputError:
            fix = "give a number, a word, [A, B] or '{KEY: VALUE}'"
            raise InputError(f"{shown(text)} is not a YAML value", key=key, fix=fix) from None
        entries[name] = placed(node, key)
    return Node(entries, key="--option")


@contextlib.contextmanager
def _as_options(options: Texts) -> Iterator[None]:
    """Name a refused option, or a setting that the method refuses, as it is typed."""
    try:
        yield
    except InputError as error:
        name = error.key.removeprefix("--option.")
        if name in _SETTINGS and name not in pairs("--option", options, ""):
            error.key = "--" + name.replace("_", "-")
        error.key = error.key.replace("--option.", "--option ", 1)
        raise
