"""`seqsim report`."""

from typing import Annotated, Any

from typer import Option

from seqsim.cli import flags
from seqsim.cli.results import conclude, open_run, write_page
from seqsim.cli.terminal import as_flags, as_text, load_registry


def figure_flags(
    width: Annotated[
        flags.Text, flags.flag("LENGTH", "Of the figures' files, such as 85mm, 3.3in or 240pt.")
    ] = None,
    no_titles: Annotated[
        bool, Option("--no-titles", help="Leave the title off the figures' files.")
    ] = False,
    style: Annotated[
        flags.Text, flags.flag("FILE", "A Matplotlib style for the figures' files.")
    ] = None,
) -> dict[str, Any]:
    """The arguments of `write_report` that were given, checked before any work is done."""
    given = {"width": width, "titles": False if no_titles else None, "style": style}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if options:
        from seqsim.report.figures.options import FigureOptions

        with as_flags():
            FigureOptions.read(**options)
    return options


@flags.with_group(figures=figure_flags)
def report(run: flags.RunPath, figures: dict[str, Any], plugin: flags.Plugins = None) -> None:
    """Write RUN/report.html, with its figures as SVG and PDF.

    \b
    Example:
      seqsim report runs/mine --width 85mm --no-titles
    """
    opened = open_run(run, load_registry(plugin))
    print(as_text(str(write_page(opened, **figures))))
    conclude(opened, plugin)
