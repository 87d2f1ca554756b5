"""The figure of a plug-in's section."""

from collections.abc import Callable, Collection
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from seqsim.report.figures.layout import both_formats, saved

_MOST_BYTES = 1_000_000


def draw_section(
    draw: Callable[[Any], object], stem: str, labels: Collection[str], width: float | None
) -> tuple[tuple[str, bytes], dict[str, bytes]]:
    """The image for the page, with its media type, and the files."""
    figure = Figure((width or 4.6, 0.7 * (width or 4.6)), layout="constrained")
    draw(figure)
    for axes in figure.axes:
        axes.get_xticklabels()  # Ticks have no text until asked for it.
        axes.get_yticklabels()
    # The plug-in may typeset mathematics, but an agent's label is never that.
    for text in figure.findobj(Text):
        if any("$" in label and label in text.get_text() for label in labels):
            text.set_parse_math(False)
    files = both_formats(figure, stem)
    svg = files[f"{stem}.svg"]
    return ("svg+xml", svg) if len(svg) <= _MOST_BYTES else ("png", saved(figure, "png")), files
