"""`seqsim monitor`."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from seqsim.cli import flags
from seqsim.cli.terminal import as_text, load_registry, plugins_print_to_stderr, print_json, tell
from seqsim.model.errors import InputError


def monitor(
    study: Annotated[Path, Argument(metavar="STUDY", help="The study's YAML file.")],
    *,
    look: Annotated[bool, Option("--look", help="Look now, at everyone in hand.")] = False,
    final: Annotated[
        bool, Option("--final", help="No more data will come: close the study for good.")
    ] = False,
    carry_on: Annotated[
        bool, Option("--continue", help="Go on after a stop of a test that has a set size.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the study and its data, and test nothing.")
    ] = False,
    report: Annotated[bool, Option("--report", help="Also write the answer as a page.")] = False,
    out: flags.Out = None,
    json: flags.Json = False,
    plugin: flags.Plugins = None,
) -> None:
    """Run every comparison of a study, with one state and one ε.

    As the data grow, run it again. Its state is a secret file beside the study's.
    Standard error may quote the data: publish standard output, or the page.

    \b
    Example:
      seqsim monitor study.yaml --report --out results
    """
    from seqsim.live.settings import Request
    from seqsim.live.silence import silenced
    from seqsim.presentation.passages import as_lines
    from seqsim.study import words
    from seqsim.study.monitoring import run_study
    from seqsim.study.reader import read_study

    folder = flags.report_folder(report, out)
    if report and dry_run:
        raise InputError("a dry run has no results", key="--report", fix="leave out one of the two")
    registry = load_registry(plugin)
    request = Request(look=look, final=final, carry_on=carry_on)
    with plugins_print_to_stderr():
        read = read_study(study, registry)
        standing = run_study(read, request, tell, dry_run=dry_run, guard=silenced)
    if json:
        print_json(standing.to_dict())
    else:
        width = min(max(shutil.get_terminal_size().columns, 40), 100)
        print(as_text(as_lines(words.passages(standing), width, [str(read.state)])))
    if folder is not None:
        from seqsim.study.page import write_study

        tell(f"The report is in {write_study(standing, folder)}")
