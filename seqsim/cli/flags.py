"""The arguments and flags that several commands share."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from seqsim.model.errors import InputError, shown

Text = str | None
Texts = list[str] | None


def flag(metavar: str, text: str) -> Any:
    """A flag with the name of its value and its help."""
    return Option(metavar=metavar, help=text)


def pairs(flag: str, given: Texts, example: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated flag."""
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            problem = f"{shown(text)} is not a name, = and a value"
            raise InputError(problem, key=flag, fix=f"write it like {flag} {example}")
        if name.strip() in found:
            raise InputError(f"{shown(name)} is given twice", key=flag, fix="keep one")
        found[name.strip()] = value
    return found


def with_group(
    **groups: Callable[..., Any],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let a command take, in one parameter, what a function makes of a group of flags."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (members[name].values() if name in groups else [own])
        ]

        @functools.wraps(command)
        def grouped(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = group(**{member: given.pop(member) for member in members[name]})
            command(**given)

        vars(grouped)["__signature__"] = inspect.Signature(parameters)
        grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return grouped

    return decorate


def count(text: str) -> int:
    """A whole number, which may be written as in a scenario: 1e6."""
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise BadParameter(f"{text!r} is not a whole number; write it like 50000 or 5e4")


def _shipped_names(incomplete: str) -> list[str]:
    from seqsim.scenario.files import shipped

    files = [str(path) for path in Path().glob("*.y*ml")]
    return [name for name in [*shipped(), *files] if name.startswith(incomplete)]


ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A YAML file, or a shipped scenario's name.",
        autocompletion=_shipped_names,
    ),
]
RunPath = Annotated[Path, Argument(metavar="RUN", help="A run directory.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]
Report = Annotated[bool, Option("--report", help="Also write RUN/report.html.")]
Paired = Annotated[bool, Option("--paired", help="Show the paired differences between agents.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load a plug-in from a file. Repeatable."),
]
Seed = Annotated[int | None, Option(metavar="S", help="Replaces the scenario's seed.")]
Workers = Annotated[
    int | None, Option(metavar="K", help="Processes to use. Default: the cores available.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
H0 = Annotated[float, Option("--h0", metavar="MEAN", help="The mean under H0.")]
H1 = Annotated[float, Option("--h1", metavar="MEAN", help="The mean under H1.")]
Alpha = Annotated[float, Option(metavar="A", help="The most that P(accept H1 | H0) may be.")]
Beta = Annotated[
    float | None,
    Option(metavar="B", help="The most that P(accept H0 | H1) may be. Default: alpha."),
]
Epsilon = Annotated[float | None, flag("E", "The privacy budget. Default: not private.")]
Family = Annotated[
    str | None,
    flag("NAME", "bernoulli (the default), bounded, gaussian, poisson or exponential."),
]
Sd = Annotated[
    float | None,
    flag("S", "A guess at the sd of bounded outcomes, or the known Gaussian sd (default: 1)."),
]
Bounds = Annotated[
    tuple[float, float] | None,
    flag("LOW HIGH", "The least and greatest possible outcome. Means --family bounded."),
]
Allocation = Annotated[str | None, flag("C:T", "Controls to treated, as planned. Default: 1:1.")]
Sides = Annotated[
    int, flag("1|2", "With 2, a difference either way counts, and alpha covers both.")
]
Margin = Annotated[
    float | None, flag("D", "The worst acceptable treated less control, for non-inferiority.")
]
Looks = Annotated[int | None, flag("K", "Look at the data this many times, up to a set size.")]
Out = Annotated[Path | None, flag("DIR", "Where --report writes report.html.")]
Latex = Annotated[bool, Option("--latex", help="Print a LaTeX table, for booktabs.")]
MaxSteps = Annotated[
    int | None,
    Option(
        metavar="N",
        parser=count,
        help="End undecided here. Default: 100000, or more for a hard problem.",
    ),
]


def report_folder(report: bool, out: Path | None) -> Path | None:
    """Where a command that makes no run writes its report, if one is asked for."""
    if report and out is None:
        raise InputError("there is no folder for it", key="--report", fix="add --out DIR")
    if out is not None and not report:
        raise InputError("there is nothing to write", key="--out", fix="add --report")
    return out and out.expanduser()


def plugin_words(files: Iterable[object] | None) -> list[str]:
    """The flags that load these files again, for a command that we suggest."""
    return [word for file in files or () for word in ("--plugin", str(file))]
