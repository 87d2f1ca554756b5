"""An answer as labelled paragraphs and tables, set for a terminal or a notebook."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import attrs

from seqsim.presentation import notebook
from seqsim.presentation.text_table import TextTable

_MARGIN, _GAP = 10, 2


@attrs.frozen
class Passage:
    """A paragraph under a short label, perhaps with a table. One with no text is left out."""

    label: str
    text: str | None
    table: TextTable | None = None
    fold: int = 0
    """If the table is too wide, the column with which its second part should begin."""


def as_lines(passages: Iterable[Passage], width: int, whole: Sequence[str] = ()) -> str:
    """As plain text of this width. The phrases in `whole` are never broken."""
    lines = []
    for passage in passages:
        if passage.text:
            lines.append(_wrap(passage.label, passage.text, width, whole))
        if passage.table:
            for part in _split(passage.table, passage.fold, width):
                lines += ["", *part]
            lines += [*(" " * _GAP + note for note in passage.table.notes), ""]
    return "\n".join(lines)


def as_html(passages: Iterable[Passage]) -> str:
    """As a notebook shows them."""
    parts = []
    for passage in passages:
        if passage.text:
            parts.append(f"<p><b>{passage.label}:</b> {notebook.as_text(passage.text)}</p>")
        if passage.table:
            parts += notebook.table(attrs.evolve(passage.table, title="", legend=[]))
    return notebook.block(parts)


def _wrap(label: str, said: str, width: int, whole: Sequence[str]) -> str:
    # Broken over two lines, a path, an option or a command could not be copied.
    for phrase in [*whole, *re.findall(r"`[^`]+`", said)]:
        said = said.replace(phrase, phrase.replace(" ", "\0"))
    return textwrap.fill(
        said,
        width,
        initial_indent=f"{label}: ".ljust(_MARGIN),
        subsequent_indent=" " * _MARGIN,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def _split(table: TextTable, fold: int, width: int) -> Iterator[list[str]]:
    """The lines of the table, in parts that fit the width. Each has the columns of names."""
    texts = list(enumerate(zip(table.headings, *table.rows, strict=True)))
    for height in (1, 2):
        columns = [_column(text, height, left=place < table.names) for place, text in texts]
        if fits := _width(columns) <= width:
            break
    names, parts = columns[: table.names], [[columns[table.names]]]
    for place, column in list(enumerate(columns))[table.names + 1 :]:
        if not fits and (place == fold or _width([*names, *parts[-1], column]) > width):
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        height = max(map(len, names + part))
        padded = ([" " * len(c[0])] * (height - len(c)) + c for c in names + part)
        yield ["".join(row).rstrip() for row in zip(*padded, strict=True)]


def _width(columns: Iterable[list[str]]) -> int:
    return sum(len(column[0]) for column in columns)


def _column(texts: Sequence[str], height: int, *, left: bool) -> list[str]:
    """Its lines, all of one length. The heading may take `height` of them."""
    heading, *cells = texts
    size = max(1, *map(len, cells), *map(len, heading.split()))
    while len(above := textwrap.wrap(heading, size, break_on_hyphens=False)) > height:
        size += 1
    return [" " * _GAP + (x.ljust(size) if left else x.rjust(size)) for x in (*above, *cells)]
