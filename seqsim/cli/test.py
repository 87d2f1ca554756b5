"""`seqsim test`."""

# ruff: noqa: PT028 (the command is named `test`, and is not one of pytest's)

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from seqsim.cli import flags
from seqsim.cli.terminal import (
    as_flags,
    as_text,
    load_registry,
    plugins_print_to_stderr,
    print_json,
    tell,
)
from seqsim.model.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from seqsim.registry.nodes import Node

Text = str | None
Texts = list[str] | None


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def test(
    data: Annotated[str, Argument(metavar="DATA", help="A data file, or - for standard input.")],
    h0: flags.H0,
    h1: flags.H1,
    epsilon: Annotated[
        float | None, _flag("E", "The privacy budget. Default: not private.")
    ] = None,
    alpha: flags.Alpha = 0.05,
    beta: flags.Beta = None,
    state: Annotated[Path | None, _flag("FILE", "A secret file that carries the test on.")] = None,
    method: Annotated[Text, _flag("NAME", "One that `seqsim plugins` lists.")] = None,
    option: Annotated[Texts, _flag("KEY=VALUE", "An option of the method. Repeatable.")] = None,
    family: Annotated[
        str, _flag("NAME", "bernoulli, gaussian, poisson or exponential.")
    ] = "bernoulli",
    sd: Annotated[float | None, _flag("S", "The known Gaussian sd. Default: 1.")] = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int | None, _flag("S", "Repeatable noise, which is not private.")] = None,
    column: Annotated[Text, _flag("NAME", "A heading, or a column's number from 1.")] = None,
    success: Annotated[Texts, _flag("VALUE", "A value read as 1. Repeatable.")] = None,
    failure: Annotated[Texts, _flag("VALUE", "A value read as 0. Repeatable.")] = None,
    where: Annotated[Texts, _flag("COL=VALUE", "Keep only such rows. Repeatable.")] = None,
    missing: Annotated[str, _flag("stop|skip", "What a missing value does.")] = "stop",
    missing_value: Annotated[Texts, _flag("VALUE", "Also means missing. Repeatable.")] = None,
    sheet: Annotated[Text, _flag("NAME", "The workbook's sheet. Default: detected.")] = None,
    header: Annotated[
        bool | None, Option(help="Whether the first row is a header. Default: detected.")
    ] = None,
    decimal: Annotated[Text, _flag("point|comma", "The decimal mark. Default: detected.")] = None,
    delimiter: Annotated[Text, _flag("CHAR", "One character, or tab. Default: detected.")] = None,
    encoding: Annotated[Text, _flag("NAME", "Such as cp1250. Default: detected.")] = None,
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Run one test on real data, with its rows in order of arrival.

    As the data grows, run the same command again, with the same --state, on the whole of it.

    \b
    Example:
      seqsim test trial.csv --h0 0.3 --h1 0.7 --epsilon 1 --state trial.state
    """
    from seqsim.data import Selection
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
    selection = Selection(
        column=column,
        binary=family == "bernoulli",
        success=tuple(success or ()),
        failure=tuple(failure or ()),
        where=_pairs("--where", where, "arm=treatment"),
        missing=_choice("--missing", missing, "stop", "skip"),
        missing_values=tuple(missing_value or ()),
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=_choice("--decimal", decimal, "point", "comma"),
        header=header,
    )
    registry = load_registry(plugin)
    if method is None:
        method = registry.default_method(private=epsilon is not None)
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


def _pairs(flag: str, given: Texts, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            problem = f"{shown(text)} is not a name, = and a value"
            raise InputError(problem, key=flag, fix=f"write it like {flag} {example}")
        if name.strip() in pairs:
            raise InputError(f"{shown(name)} is given twice", key=flag, fix="keep one")
        pairs[name.strip()] = value
    return pairs


def _choice(flag: str, given: Text, *choices: str) -> Any:
    if given is None or given in choices:
        return given
    other = ". To name a value that means missing, use --missing-value" * (flag == "--missing")
    raise InputError(
        f"{shown(given)} is not a choice", key=flag, fix=suggest(given, choices) + other
    )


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
    for name, text in _pairs("--option", options, "delta=1e-6").items():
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
