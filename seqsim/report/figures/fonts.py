"""Matplotlib's settings while a report is drawn, and users' text inside figures."""

import contextlib
import functools
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from seqsim.report.figures.chart import INK
from seqsim.report.styles import SeriesStyle

SIZE = 9.0
_FONT = "DejaVu Sans"  # Matplotlib ships it.

_STYLE = {
    "font.size": SIZE,
    "font.sans-serif": [_FONT, "Helvetica", "Arial"],
    "text.color": INK,
    "axes.titlesize": SIZE,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    **{f"{side}tick.labelsize": SIZE - 0.5 for side in "xy"},
    **{f"{side}tick.color": "#666666" for side in "xy"},
    **{f"{side}tick.labelcolor": INK for side in "xy"},
    # Text stays text, which is small, editable, and drawn with the reader's fonts in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "seqsim",
}


@contextlib.contextmanager
def settings(text: str) -> Iterator[None]:
    """Ours alone, whatever the user's are, with fonts for this text."""
    fallbacks, _ = _fonts(text)
    chosen: dict[Any, Any] = {k: v for k, v in mpl.rcParamsDefault.items() if k != "backend"}
    chosen |= _STYLE | {"font.family": ["sans-serif", *fallbacks]}
    # Publishers ask for TrueType, but not every system font can be embedded that way.
    chosen["pdf.fonttype"] = 3 if fallbacks else 42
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


def width(text: str) -> float:
    """In inches."""
    return sum(map(_ems, text)) * SIZE / 72


def fitted(style: SeriesStyle, inches: float) -> str:
    """An agent's name within a width. The label loses its middle, and the mark stays."""
    label = "".join(c if c.isprintable() else " " for c in style.label)
    keep, text = len(label), label
    while keep > 6 and width(text + style.mark) > inches:
        keep -= 1
        text = f"{label[: keep - keep // 3]}…{label[-(keep // 3) :]}"
    text += style.mark
    while width(text) > inches:  # Marks alone can be too long, and the gravest comes first.
        text = text[:-3] + "…)"
    return text


def wrapped(text: str, inches: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and width(f"{lines[-1]} {word}") <= inches:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for character in word:
            if width(lines[-1] + character) > inches:
                lines.append("")
            lines[-1] += character
    return lines
