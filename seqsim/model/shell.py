"""Quoting the commands that seqsim suggests, for the shell that its user is likely to have."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def command(words: Iterable[str]) -> str:
    """These words as one line that can be pasted."""
    return " ".join(map(quoted, words))


def quoted(word: str) -> str:
    """One word of a command: for cmd.exe on Windows, and elsewhere for a POSIX shell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes are doubled only before a quote. A doubled quote keeps cmd.exe inside the string.
    word = re.sub(r'(\\+)(?="|%|\Z)', r"\1\1", word).replace('"', '""')
    # Even within quotes, cmd.exe would read %NAME% as a variable.
    return '"' + word.replace("%", '"^%"') + '"'
