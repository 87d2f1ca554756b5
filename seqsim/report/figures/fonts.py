"""Matplotlib's settings and fonts while a report is drawn, and users' text inside figures."""

import contextlib
import functools
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import matplotlib as mpl
from matplotlib import font_manager, rcsetup
from matplotlib.ft2font import FT2Font

from seqsim.report.figures.chart import INK, LINE_WIDTH, MARKER_SIZE
from seqsim.report.styles import COLOURS, SeriesStyle

SIZE = 9.0
_FONT = "DejaVu Sans"  # Matplotlib ships it.

_STYLE = {
    "font.size": SIZE,
    "font.family": ["sans-serif"],
    "font.sans-serif": [_FONT, "Helvetica", "Arial"],
    "text.color": INK,
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
    "lines.linewidth": LINE_WIDTH,
    "lines.markersize": MARKER_SIZE,
    "legend.frameon": False,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    **{f"{side}tick.color": "#444444" for side in "xy"},
    # Text stays text, which is small, editable, and drawn with the reader's fonts in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "seqsim",
}
# What no style may change: a label is never code for LaTeX, and a figure has the size asked for.
_FIXED = {
    "text.usetex": False,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@contextlib.contextmanager
def settings(text: str, style: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Ours and then the style's, whatever the user's are, with fonts for this text."""
    fallbacks, _ = _fonts(text)
    # Publishers ask for TrueType, but not every system font can be embedded that way.
    chosen: dict[Any, Any] = {
        **mpl.rcParamsDefault,
        **_STYLE,
        "pdf.fonttype": 3 if fallbacks else 42,
    }
    chosen |= {**(style or {}), **_FIXED}
    chosen["font.family"] = [
        *chosen["font.family"],
        *([_FONT] if any(key.startswith("font.") for key in style or ()) else []),
        *fallbacks,
    ]
    chosen.pop("backend", None)
    with warnings.catch_warnings(), mpl.rc_context(chosen):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def lacks_glyphs(text: str) -> bool:
    return _fonts(text)[1]


@functools.lru_cache(maxsize=4)
def _fonts(text: str) -> tuple[list[str], bool]:
    """Installed fonts that have what the usual one lacks, and whether any letter is still left."""
    missing = {ord(c) for c in text if c.isprintable() and not _usual().get_char_index(ord(c))}
    families = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if not missing:
            break
        if entry.style != "normal" or entry.weight != 400 or entry.name.startswith("Last Resort"):
            continue
        with contextlib.suppress(OSError, RuntimeError):  # The list of fonts is a cache.
            font = FT2Font(entry.fname)
            if font.scalable and (found := set(filter(font.get_char_index, missing))):
                families.append(entry.name)
                missing -= found
    return families, bool(missing)


@functools.cache
def _usual() -> FT2Font:
    font = FT2Font(f"{mpl.get_data_path()}/fonts/ttf/DejaVuSans.ttf")
    font.set_size(100, 72)
    return font


@functools.lru_cache(maxsize=4096)
def _ems(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF" or not _usual().get_char_index(
        ord(character)
    ):
        return 1.2
    return float(_usual().load_char(ord(character)).linearHoriAdvance) / 65536 / 100


def size(*keys: str) -> float:
    """In points, the largest type of these settings, or that of plain text."""
    sizes = (mpl.rcParams[key] for key in keys or ["font.size"])  # type: ignore[index]
    return max(font_manager.FontProperties(size=own).get_size_in_points() for own in sizes)


def width(text: str, size: float) -> float:
    """In inches. The usual font is a wide one, so that text in another fits too."""
    return sum(map(_ems, text)) * size / 72


def fitted(style: SeriesStyle, inches: float, size: float = SIZE) -> str:
    """An agent's name within a width. The label loses its middle, and the mark stays."""
    label = "".join(c if c.isprintable() else " " for c in style.label)
    keep, text = len(label), label
    while keep > 14 and width(text + style.mark, size) > inches:
        keep -= 1
        text = f"{label[: keep // 2]}…{label[-(keep - keep // 2) :]}"
    text += style.mark
    # Marks alone can be too long, and the gravest comes first.
    while len(text) > 3 and width(text, size) > inches:
        text = text[:-3] + "…)"
    return text


def in_lines(style: SeriesStyle, inches: float, size: float) -> list[str]:
    """An agent's name in a legend, with its mark on a second line if there is no room beside."""
    if not style.mark or width(style.name, size) <= inches:
        return [fitted(style, inches, size)]
    return [fitted(attrs.evolve(style, mark=""), inches, size), *wrapped(style.mark, inches, size)]


def wrapped(text: str, inches: float, size: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and width(f"{lines[-1]} {word}", size) <= inches:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for character in word:
            if width(lines[-1] + character, size) > inches:
                lines.append("")
            lines[-1] += character
    return lines
