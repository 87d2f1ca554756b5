"""Charts as images: each panel alone for the page, and all on one sheet for a paper.

Margins are fixed multiples of the type size. That lines the panels up, and is several times
quicker than letting Matplotlib measure them.
"""

import io
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from seqsim.report.figures import fonts
from seqsim.report.figures.chart import Chart, Guide, line, marker
from seqsim.report.figures.options import FigureOptions
from seqsim.report.styles import SeriesStyle

_WIDTH = 3.7
_TWO_COLUMNS_FROM = 5.0
# In inches, at the usual type size.
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.78, 0.2, 0.48, 0.12
_LANE, _LINE, _LEGEND_LINE = 0.42, 0.17, 0.2
_HANDLE = 0.62  # A legend's symbol, with the space on both sides.
_ASPECT, _LEAST_HEIGHT = 0.845, 1.85

# Without dates, the same run gives the same bytes.
_METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@attrs.frozen
class RenderedChart:
    """A chart as images for a page, and as files by their names."""

    chart: Chart
    panels: list[bytes]
    """Each as SVG, without a legend."""
    guides: list[Guide]
    files: dict[str, bytes]


def render(
    charts: Sequence[Chart],
    letters: str = "",
    options: FigureOptions | None = None,
    *,
    files: bool = True,
) -> list[RenderedChart]:
    """Draw the charts. `letters` is any text of the user's in them, which may need other fonts.

    Without `files`, they are for a page alone.
    """
    options = options or FigureOptions()
    with fonts.settings(letters):
        pages = [_for_page(chart) for chart in charts]
    with fonts.settings(letters, options.style):
        return [
            RenderedChart(
                chart, images, _distinct(guides), _files(chart, guides, options) if files else {}
            )
            for chart, (images, guides) in zip(charts, pages, strict=True)
        ]


def both_formats(figure: Figure, stem: str) -> dict[str, bytes]:
    return {f"{stem}.{kind}": saved(figure, kind) for kind in ("svg", "pdf")}


def saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=200, metadata=_METADATA[kind])
    return content.getvalue()


class _PanelFrame:
    """The room that each panel of a chart takes, in inches, under the settings in force."""

    def __init__(self, chart: Chart, width: float) -> None:
        self._chart, self.width = chart, width
        # Margins shrink no further than this, whatever the type, to leave room for the plot.
        self._unit = unit = min(fonts.size("axes.labelsize", "ytick.labelsize") / 9, width / 1.6)
        self._across = width - unit * (_RIGHT + (_RIGHT if chart.lanes else _LEFT))
        self._down = max(_ASPECT * self._across, _LEAST_HEIGHT * unit)
        if chart.lanes:
            self._down = unit * (max(_LANE * chart.lanes, 0.7) + 0.1)
        size = fonts.size("axes.titlesize")
        self._titles = [fonts.wrapped(p.title, self._across + 0.1, size) for p in chart.panels]
        above = _LINE * size / 9 * max(map(len, self._titles))
        self.height = unit * (_BOTTOM + _TOP) + self._down + above

    def draw(self, figure: Figure, number: int, x: float, y: float) -> list[Guide]:
        """Draw a panel with the corner of its frame here."""
        left, bottom = x + self.width - _RIGHT * self._unit - self._across, y + _BOTTOM * self._unit
        across, down = figure.get_size_inches()
        box = (left / across, bottom / down, self._across / across, self._down / down)
        axes = figure.add_axes(box)
        axes.set_title("\n".join(self._titles[number]), loc="left", y=1, pad=5, parse_math=False)
        return list(self._chart.panels[number].draw(axes))


def _distinct(guides: Sequence[Sequence[Guide]]) -> list[Guide]:
    return list(dict.fromkeys(guide for own in guides for guide in own))


def _for_page(chart: Chart) -> tuple[list[bytes], list[list[Guide]]]:
    frame, images, guides = _PanelFrame(chart, _WIDTH), [], []
    for number in range(len(chart.panels)):
        figure = Figure((frame.width, frame.height))
        guides.append(frame.draw(figure, number, 0, 0))
        images.append(saved(figure, "svg"))
    return images, guides


def _files(chart: Chart, guides: list[list[Guide]], options: FigureOptions) -> dict[str, bytes]:
    files = both_formats(_sheet(chart, _distinct(guides), options), chart.stem)
    # A column has no room for many panels, so an author picks some.
    if options.width and len(chart.panels) > 1:
        for number, (panel, own) in enumerate(zip(chart.panels, guides, strict=True), 1):
            setting = ", ".join(filter(None, [chart.setting, panel.title]))
            alone = attrs.evolve(chart, setting=setting, panels=[attrs.evolve(panel, title="")])
            files |= both_formats(
                _sheet(alone, _distinct([own]), options), f"{chart.stem}.{number}"
            )
    return files


def _sheet(chart: Chart, guides: Sequence[Guide], options: FigureOptions) -> Figure:
    """The panels, with the setting above them and the legend below."""
    columns = min(len(chart.panels), 1 if (options.width or math.inf) < _TWO_COLUMNS_FROM else 2)
    across = options.width or columns * _WIDTH
    frame, room = _PanelFrame(chart, across / columns), across - _RIGHT
    down = math.ceil(len(chart.panels) / columns) * frame.height

    size = fonts.size("legend.fontsize")
    handle = _HANDLE * size / 9
    entries: list[SeriesStyle | Guide] = [*chart.legend, *guides]
    names = [fonts.wrapped(entry.name, room - handle, size) for entry in guides]
    names[:0] = [fonts.in_lines(style, room - handle, size) for style in chart.legend]
    dealt = _legend_columns(names, handle, room, size)
    tallest = max((sum(_LEGEND_LINE + _LINE * (len(n) - 1) for n in c) for c in dealt), default=0)
    foot = tallest * size / 9 + 0.08

    setting = fonts.wrapped(chart.setting * options.titles, room, fonts.size())
    total = foot + down + (_LINE * fonts.size() / 9 * len(setting) + 0.1) * bool(setting)
    figure = Figure((across, total))
    figure.text(0.5, 1 - 0.1 / total, "\n".join(setting), ha="center", va="top", parse_math=False)
    if entries:
        legend = figure.legend(
            list(map(_handle, entries)),
            ["?"] * len(names),  # Matplotlib would drop a name that starts with an underscore.
            loc="upper center",
            bbox_to_anchor=(0.5, foot / total),
            ncols=len(dealt),
            borderaxespad=0,
            handlelength=2.4,
            columnspacing=1.5,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text="\n".join(name), parse_math=False)
    for number in range(len(chart.panels)):
        row, column = divmod(number, columns)
        frame.draw(figure, number, column * frame.width, foot + down - (row + 1) * frame.height)
    return figure


def _legend_columns(
    names: Sequence[list[str]], handle: float, room: float, size: float
) -> list[list[list[str]]]:
    """As many columns as fit, when the names are dealt into them as Matplotlib deals them."""
    widths = np.array([max(fonts.width(text, size) for text in name) + handle for name in names])
    for columns in range(min(4, len(names)), 0, -1):
        dealt = np.array_split(np.arange(len(names)), columns)
        if columns == 1 or sum(widths[column].max() for column in dealt) <= room:
            return [[names[place] for place in column] for column in dealt]
    return []


def _handle(entry: SeriesStyle | Guide) -> Line2D:
    if isinstance(entry, SeriesStyle):
        return Line2D([], [], **marker(entry) | line(entry))
    return Line2D([], [], **entry.line, visible=not entry.arrow)
