"""How a user wants the figures' files: their width, titles and Matplotlib style."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import matplotlib as mpl
import matplotlib.style

from seqsim.model.errors import InputError, shown, suggest

# TeX's point, since that is what `\the\columnwidth` prints.
_PER_INCH = {"in": 1, "": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_NARROWEST, _WIDEST = 2, 20


@attrs.frozen
class FigureOptions:
    """What a journal may ask of a figure. The page itself is always drawn without them."""

    width: float | None = None
    """In inches."""
    titles: bool = True
    style: Mapping[str, Any] = attrs.Factory(dict)
    """Matplotlib's settings."""

    @classmethod
    def read(
        cls,
        width: float | str | None = None,
        titles: bool = True,
        style: str | os.PathLike[str] | None = None,
    ) -> "FigureOptions":
        settings = {} if style is None else _settings(style)
        if width is None and "figure.figsize" in settings:
            width = min(max(settings["figure.figsize"][0], _NARROWEST), _WIDEST)
        return cls(None if width is None else _inches(width), titles, settings)


def _inches(width: float | str) -> float:
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt|)\s*", str(width), re.ASCII)
    inches = float(found[1]) / _PER_INCH[found[2]] if found else 0
    if not _NARROWEST <= inches <= _WIDEST:
        fix = f"give {_NARROWEST} to {_WIDEST} inches, with a unit: 3.3in, 85mm, 8.5cm or 240pt"
        raise InputError(f"{shown(width)} is not a figure's width", key="width", fix=fix)
    return inches


def _settings(style: str | os.PathLike[str]) -> dict[str, Any]:
    path, library = Path(style).expanduser(), mpl.style.library
    if not path.is_file():
        if str(style) in library:
            return {str(key): value for key, value in dict.items(library[str(style)])}
        names = suggest(str(style), [name for name in library if not name.startswith("_")])
        problem = f"{shown(str(style))} is neither a file nor one of Matplotlib's styles"
        raise InputError(problem, key="style", fix=f"check the file's path, or: {names}")
    fix = "write a setting of Matplotlib's on each line, such as `font.size: 8`"
    try:
        settings = mpl.rc_params_from_file(path, fail_on_error=True, use_default_template=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the style: {error}", where=str(path), fix=fix) from None
    if not settings:
        raise InputError("the style has no settings", where=str(path), fix=fix)
    return {str(key): value for key, value in dict.items(settings)}
