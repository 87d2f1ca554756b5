"""Charts as images: each panel alone for the page, and all on one sheet for a paper.

Margins are fixed, in inches. That lines the panels up, and is several times quicker than letting
Matplotlib measure them.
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
from seqsim.report.figures.chart import Chart, Guide, Subplot, line, marker
from seqsim.report.styles import SeriesStyle

WIDTH = 3.7
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.78, 0.2, 0.48, 0.12
_HEIGHT, _LANE, _LINE = 2.3, 0.42, 0.17
_HANDLE = 0.62  # A legend's symbol, with the space on both sides.
LANE_WIDTH = WIDTH - 2 * _RIGHT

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


def render(charts: Sequence[Chart], letters: str = "") -> list[RenderedChart]:
    """Draw the charts. `letters` is any text of the user's in them, which may need other fonts."""
    with fonts.settings(letters):
        return [_render(chart) for chart in charts]


def _render(chart: Chart) -> RenderedChart:
    titles = [fonts.wrapped(panel.title, _plot_width(chart) + 0.1) for panel in chart.panels]
    plot = max(_LANE * chart.lanes, 0.7) + 0.1 if chart.lanes else _HEIGHT
    height = _BOTTOM + plot + _TOP + _LINE * max(map(len, titles))

    def place(figure: Figure, panel: Subplot, title: list[str], x: float, y: float) -> list[Guide]:
        left = x + WIDTH - _RIGHT - _plot_width(chart)
        across, down = figure.get_size_inches()
        box = (left / across, (y + _BOTTOM) / down, _plot_width(chart) / across, plot / down)
        axes = figure.add_axes(box)
        axes.grid(axis="x" if chart.lanes else "both")
        axes.set_title("\n".join(title), loc="left", y=1, pad=5, parse_math=False)
        return list(panel.draw(axes))

    images, used = [], []
    for panel, title in zip(chart.panels, titles, strict=True):
        figure = Figure((WIDTH, height))
        used += place(figure, panel, title, 0, 0)
        images.append(saved(figure, "svg"))
    guides = list(dict.fromkeys(used))

    columns = min(2, len(chart.panels))
    across, down = columns * WIDTH, math.ceil(len(chart.panels) / columns) * height
    sheet, foot = _sheet(chart, guides, across, down)
    for number, (panel, title) in enumerate(zip(chart.panels, titles, strict=True)):
        row, column = divmod(number, columns)
        place(sheet, panel, title, column * WIDTH, foot + down - (row + 1) * height)
    return RenderedChart(chart, images, guides, both_formats(sheet, chart.stem))


def both_formats(figure: Figure, stem: str) -> dict[str, bytes]:
    return {f"{stem}.{kind}": saved(figure, kind) for kind in ("svg", "pdf")}


def saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=200, metadata=_METADATA[kind])
    return content.getvalue()


def _plot_width(chart: Chart) -> float:
    return LANE_WIDTH if chart.lanes else WIDTH - _LEFT - _RIGHT


def _sheet(
    chart: Chart, guides: Sequence[Guide], across: float, down: float
) -> tuple[Figure, float]:
    """A figure with the setting above the panels' space and the legend below, and its height."""
    room = across - _RIGHT
    names = [fonts.fitted(style, room - _HANDLE) for style in chart.legend]
    names += [guide.name for guide in guides]
    columns = _legend_columns(names, room)
    foot = math.ceil(len(names) / columns) * 0.2 + 0.12
    setting = fonts.wrapped(chart.setting, room)
    total = foot + down + _LINE * len(setting) + 0.1
    figure = Figure((across, total))
    figure.text(0.5, 1 - 0.1 / total, "\n".join(setting), ha="center", va="top")
    if names:
        legend = figure.legend(
            [*map(_handle, chart.legend), *map(_handle, guides)],
            ["?"] * len(names),  # Matplotlib would drop a name that starts with an underscore.
            loc="upper center",
            bbox_to_anchor=(0.5, foot / total),
            ncols=columns,
            frameon=False,
            borderaxespad=0,
            handlelength=2.4,
            columnspacing=1.5,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)
    return figure, foot


def _legend_columns(names: Sequence[str], room: float) -> int:
    """As many as fit, when the names are dealt into columns as Matplotlib deals them."""
    widths = [fonts.width(name) + _HANDLE for name in names]
    for columns in range(min(4, len(names)), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def _handle(entry: SeriesStyle | Guide) -> Line2D:
    if isinstance(entry, SeriesStyle):
        return Line2D([], [], **marker(entry) | line(entry))
    return Line2D([], [], **entry.line, visible=not entry.arrow)
