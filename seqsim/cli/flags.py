"""The arguments and flags that several commands share."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option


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
MaxSteps = Annotated[
    int | None,
    Option(
        metavar="N",
        parser=count,
        help="End undecided here. Default: 100000, or more for a hard problem.",
    ),
]


def plugin_words(files: Iterable[object] | None) -> list[str]:
    """The flags that load these files again, for a command that we suggest."""
    return [word for file in files or () for word in ("--plugin", str(file))]
