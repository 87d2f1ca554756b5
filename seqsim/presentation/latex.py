"""Tables for a paper. They compile under pdflatex with no package but booktabs."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Sequence

from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import MARKS

_NARROWEST_NOTE = 50
_GREEK = dict(
    zip(
        "αβγδεϵζηθικλμµνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        "alpha beta gamma delta varepsilon epsilon zeta eta theta iota kappa lambda mu mu nu xi pi "  # noqa: SIM905
        "rho sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi "
        "Psi Omega".split(),
        strict=True,
    )
)
_MATHS = {
    **{letter: f"\\{name}" for letter, name in _GREEK.items()},
    **{"±": r"\pm", "×": r"\times", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne"},
    **{"∞": r"\infty", "·": r"\cdot", "→": r"\to", "√": r"\surd", "−": "-", "°": r"^\circ"},
    **{"†": r"^\dagger", "‡": r"^\ddagger", "§": r"^\mathsection", "¶": r"^\mathparagraph"},
    **{"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}", "~": r"\sim"},
    **{"$": r"\$"},
    **{digit: f"{{}}_{value}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"{{}}^{value}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_TEXT = {
    **{character: f"${command}$" for character, command in _MATHS.items()},
    **{character: f"\\{character}" for character in "&%#_"},
    # After the end of a row, LaTeX would take either for an argument.
    **{"[": "{[}", "*": "{*}"},
    **{"^": r"\^{}", '"': "{''}", "`": "{`}", "–": "{--}", "—": "{---}", "…": r"\ldots{}"},
    **{"“": "``", "”": "''", "‘": "{`}", "’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """LaTeX that prints this text. A letter that pdflatex has no font for prints as its code."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    escaped = re.sub(r"(?<![^ (=])-(?=\d)", "$-$", escaped)
    return re.sub(r"(?<![{-])-(?=-)", "{-}", escaped)


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    if character.isascii():
        return character
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def booktabs(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    left: int = 1,
    notes: Sequence[str] = (),
) -> str:
    """A `tabular` of plain text, to be put in a float. Its first `left` columns are flush left.

    A row of one entry is a title across all the columns, and an empty row is a rule. The notes
    stand under the table, wrapped to its width. A heading may have several lines.
    """
    count = len(headings)
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"{\small\setlength{\tabcolsep}{4pt}%",
        rf"\begin{{tabular}}{{@{{}}{'l' * left}{'r' * (count - left)}@{{}}}}",
        r"\toprule",
    ]
    stacked = itertools.zip_longest(*(h.split("\n")[::-1] for h in headings), fillvalue="")
    lines += [*(_row(line, count) for line in reversed(list(stacked))), r"\midrule"]
    for number, row in enumerate(rows):
        if len(row) > 1 or len(row) == count:
            # A first column that is left blank goes on with the group above.
            if number and row[0] and list(rows[number - 1][:1]) == [""]:
                lines.append(r"\addlinespace")
            lines.append(_row(row, left))
            continue
        if number:
            lines.append(r"\midrule")
        lines += [rf"\multicolumn{{{count}}}{{@{{}}l}}{{\emph{{{escape(t)}}}}} \\" for t in row]
    lines.append(r"\bottomrule")
    # A `p` column needs a width, and the table's own is not known until it has been set.
    room = max(_NARROWEST_NOTE, int(1.15 * _characters([headings, *rows])))
    for line in (
        line for note in notes for line in textwrap.wrap(note, room, break_on_hyphens=False)
    ):
        lines.append(rf"\multicolumn{{{count}}}{{@{{}}l@{{}}}}{{\scriptsize {escape(line)}}} \\")
    return "\n".join([*lines, r"\end{tabular}}"])


def of_table(table: TextTable) -> str:
    """A table with all that must be said of it, its title first, in the notes."""
    notes = [*table.notes, *table.legend]
    if table.title:
        notes.insert(0, f"{table.title}.")
    return booktabs(table.headings, table.rows, left=table.names, notes=notes)


def _characters(rows: Sequence[Sequence[str]]) -> int:
    """About how many letters fit across the table."""
    columns = zip(*(row for row in rows if len(row) == len(rows[0])), strict=True)
    return sum(2 + max(len(line) for text in own for line in text.split("\n")) for own in columns)


def _row(entries: Sequence[str], numbers_from: int) -> str:
    texts = [*map(escape, entries[:numbers_from]), *map(_number, entries[numbers_from:])]
    return " & ".join(texts) + r" \\"


def _number(text: str) -> str:
    """A mark hangs to the right, so that the digits of a column stay in line."""
    if text.endswith(MARKS):
        return rf"{escape(text[:-1])}\rlap{{{escape(text[-1])}}}"
    return escape(text)
