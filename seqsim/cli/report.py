"""`seqsim report`."""

from seqsim.cli import flags
from seqsim.cli.results import conclude, open_run, write_page
from seqsim.cli.terminal import (
    as_text,
    load_registry,
)


def report(run: flags.RunPath, plugin: flags.Plugins = None) -> None:
    """Write RUN/report.html, with its figures as SVG and PDF.

    \b
    Example:
      seqsim report runs/mine
    """
    opened = open_run(run, load_registry(plugin))
    print(as_text(str(write_page(opened))))
    conclude(opened, plugin)
