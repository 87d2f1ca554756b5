"""The errors that users are meant to see."""

import difflib
import os
import re
import traceback
from collections.abc import Iterable
from pathlib import PurePath


class InputError(ValueError):
    """Bad input: what is wrong, where it stands and how to fix it. The command line exits 2.

    A plug-in that refuses one of its options names it in `key`; seqsim then adds the file and
    line.
    """

    def __init__(self, problem: str, *, fix: str = "", where: str = "", key: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.fix = fix
        self.where = where
        self.key = key

    def __str__(self) -> str:
        text = ": ".join(part for part in (self.where, self.key, self.problem) if part)
        return f"{text}\n  Fix: {self.fix}" if self.fix else text


class NotExact(Exception):
    """A design cannot be evaluated exactly. The message says why."""


class PluginError(Exception):
    """A plug-in raised, or broke its contract. The command line exits 1."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A fix for a misspelt name: the nearest choice, then all of them."""
    names = sorted(choices)
    if not names:
        return "remove it: there are none to choose from"
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.55)
    guess = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return f"{guess} from: {', '.join(names)}"


_EXTRAS = {"cluster": "distributed", "formats": "pyreadstat", "live": "opendp", "sql": "duckdb"}


def install_extra(extra: str) -> str:
    """A fix for a missing extra. It does not name seqsim to pip, as that is not on PyPI."""
    return f"run `pip install {_EXTRAS[extra]}`, or `pip install '.[{extra}]'` in a clone of seqsim"


def shown(value: object) -> str:
    """A user's value for a message: quoted, control characters escaped, and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(items: Iterable[str], last: str = "and", *, most: int | None = None) -> str:
    """Items in a sentence, as in "a, b and c". Beyond `most`, the rest are only counted."""
    words = list(items)
    if most is not None and len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} others"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def explain(error: BaseException) -> str:
    """An exception from a plug-in in one line, with the place in the plug-in's own code."""
    framework = str(PurePath(__file__).parents[1]) + os.sep
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((framework, "<")) and not _LIBRARY.search(frame.filename)
    ]
    place = f" ({PurePath(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


_LIBRARY = re.compile(r"[\\/](numpy|scipy|numba|pluggy|attr|importlib|cloudpickle)[\\/]")

# A plug-in that calls sys.exit() has failed like any other.
PLUGIN_FAULTS = (Exception, SystemExit)
