"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import logging
import warnings
from typing import Annotated, Any

import typer

from seqsim.cli import (
    analyse,
    audit,
    check,
    exact,
    init,
    monitor,
    plan,
    plugins,
    report,
    resume,
    run,
    scenarios,
    schema,
    test,
    trace,
)
from seqsim.cli.terminal import announce_compiling, command, write_utf8
from seqsim.engine.environment import use_one_thread
from seqsim.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"seqsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", is_eager=True, callback=_print_version, help="Show the version."),
    ] = False,
) -> None:
    """A workbench for sequential hypothesis tests under differential privacy.

    \b
    Example:
      seqsim run quickstart
    """


for _function in (
    run.run,
    resume.resume,
    analyse.analyse,
    trace.trace,
    report.report,
    exact.exact,
    plan.plan,
    audit.audit,
    test.test,
    monitor.monitor,
    init.init,
    check.check,
    scenarios.scenarios,
    plugins.plugins,
    schema.schema,
):
    app.command()(command(_function))


def _show_notes_plainly() -> None:
    """Our own warnings are about the user's data, so they need no file and line of Python."""
    usual = warnings.formatwarning

    def formatted(message: Warning | str, *place: Any, **more: Any) -> str:
        ours = str(message).startswith(("Note: ", "Warning: "))
        return f"{message}\n" if ours else usual(message, *place, **more)

    warnings.formatwarning = formatted


def main() -> None:
    use_one_thread()
    # Importing makes many objects and next to no garbage. Looking for it there, and again at the
    # exit, is a fifth of a short command's time.
    gc.set_threshold(50_000)
    # When it loses its scheduler, Dask logs a traceback that only repeats our own message.
    logging.getLogger("distributed.client").disabled = True
    _show_notes_plainly()
    write_utf8()
    announce_compiling()
    try:
        app(prog_name="seqsim")
    finally:
        gc.freeze()
