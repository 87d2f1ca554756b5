"""`seqsim init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from seqsim.cli.terminal import as_text
from seqsim.model import shell
from seqsim.model.errors import InputError, shown, suggest


def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("scenario.yaml"),
    like: Annotated[
        str, Option("--from", metavar="NAME", help="The shipped scenario to start from.")
    ] = "starter",
) -> None:
    """Write a scenario file to start from.

    \b
    Example:
      seqsim init mine.yaml
    """
    from seqsim.scenario.files import shipped

    if like not in shipped():
        raise InputError(f"no scenario {shown(like)}", key="--from", fix=suggest(like, shipped()))
    try:
        with file.open("xb") as new:
            new.write(shipped()[like].read_bytes())
    except FileExistsError:
        raise InputError("it already exists", where=str(file), fix="give another name") from None
    print(as_text(f"Wrote {file}. Edit it, then: {shell.command(['seqsim', 'run', str(file)])}"))
