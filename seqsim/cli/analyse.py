"""`seqsim analyse`."""

from seqsim.cli import flags
from seqsim.cli.results import Format, Full, show_run
from seqsim.cli.terminal import load_registry


def analyse(
    run: flags.RunPath,
    paired: flags.Paired = False,
    full: Full = False,
    json: flags.Json = False,
    csv: flags.Csv = False,
    latex: flags.Latex = False,
    plugin: flags.Plugins = None,
) -> None:
    """Print a run's results again, from its log alone.

    \b
    Example:
      seqsim analyse runs/mine --paired
    """
    form = Format(json, csv, paired, latex=latex, full=full)
    show_run(run, load_registry(plugin), form, plugin)
