"""`seqsim test`."""

# ruff: noqa: PT028 (the command is named `test`, and is not one of pytest's)

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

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


@flags.with_group(selection=selection_flags)
def test(
    data: Annotated[str, Argument(metavar="DATA", help="A data file, or - for standard input.")],
    h0: flags.H0,
    h1: flags.H1,
    *,
    epsilon: Annotated[float | None, flag("E", "The privacy budget. Default: not private.")] = None,
    alpha: flags.Alpha = 0.05,
    beta: flags.Beta = None,
    state: Annotated[Path | None, flag("FILE", "A secret file that carries the test on.")] = None,
    method: Annotated[Text, flag("NAME", "One that `seqsim plugins` lists.")] = None,
    option: Annotated[Texts, flag("KEY=VALUE", "An option of the method. Repeatable.")] = None,
    family: Annotated[
        str, flag("NAME", "bernoulli, gaussian, poisson or exponential.")
    ] = "bernoulli",
    sd: Annotated[float | None, flag("S", "The known Gaussian sd. Default: 1.")] = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int | None, flag("S", "Repeatable noise, which is not private.")] = None,
    selection: "Selection",
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Run one test on real data, with its rows in order of arrival.

    As the data grows, run the same command again, with the same --state, on the whole of it.

    \b
    Example:
      seqsim test trial.csv --h0 0.3 --h1 0.7 --epsilon 1 --state trial.state
    """
    import attrs

    from seqsim.live import answer
    from seqsim.live.feeding import feed
    from seqsim.live.session import LiveSession
    from seqsim.live.settings import Settings
    from seqsim.live.state_file import StateFile
    from seqsim.model.problem import Problem, with_step_limit

    with as_flags():
        problem = Problem(
            h0=h0, h1=h1, alpha=alpha, beta=beta, epsilon=epsilon, family=family, sd=sd
        )
        problem = with_step_limit(problem, max_steps)
    selection = attrs.evolve(selection, binary=family == "bernoulli")
    registry = load_registry(plugin)
    if method is None:
        method = registry.default_method(problem)
    file = None if state is None else StateFile(state)
    with plugins_print_to_stderr(), file.locked() if file else contextlib.nullcontext():
        with _as_options():
            settings = Settings.read(problem, _agent(method, option), registry, seed, selection)
            session = LiveSession(settings, file)
        for caution in answer.cautions(session):
            tell(f"Warning: {caution}")
        with _silenced() if session.privacy.proved else contextlib.nullcontext():
            warnings = feed(session, None if data == "-" else Path(data), selection)
    if json:
        print_json(answer.fields(session, warnings))
    else:
        print(as_text("\n".join(answer.words(session, warnings))))


def _agent(method: str, options: Texts) -> "Node":
    """The method and its options, as a scenario would give them."""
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

    entries = {"method": Node(method, key="--method")}
    for name, text in pairs("--option", options, "delta=1e-6").items():
        key = join("--option", name)
        if name in entries:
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
def _as_options() -> Iterator[None]:
    """Name a refused option as it is typed."""
    try:
        yield
    except InputError as error:
        error.key = error.key.replace("--option.", "--option ", 1)
        raise


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """What a plug-in prints or warns of while it sees the data may tell of them."""
    with (
        Path(os.devnull).open("w", errors="ignore") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(nowhere),
    ):
        yield
