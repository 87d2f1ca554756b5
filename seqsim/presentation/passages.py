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


def as_lines(passages: Iterable[Passage], width: int, whole: Sequence[str] = ()) -> str:
    """As plain text of this width. The phrases in `whole` are never broken."""
    lines = []
    for passage in passages:
        if passage.text:
            lines.append(_wrap(passage.label, passage.text, width, whole))
        if passage.table:
            for part in _split(passage.table, width):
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


def _split(table: TextTable, width: int) -> Iterator[list[str]]:
    """The table in as few parts as fit, of about one width, each with the columns of names."""
    texts = list(enumerate(zip(table.headings, *table.rows, strict=True)))
    for height in (1, 2):
        columns = [_column(text, height, left=place < table.names) for place, text in texts]
        if sum(len(column[0]) for column in columns) <= width:
            break
    names, figures = columns[: table.names], columns[table.names :]
    room = width - sum(len(column[0]) for column in names)
    parts = _dealt(figures, room)
    while room > 0 and len(narrower := _dealt(figures, room := room - 1)) == len(parts):
        parts = narrower
    for part in parts:
        height = max(map(len, names + part))
        padded = ([" " * len(c[0])] * (height - len(c)) + c for c in names + part)
        yield ["".join(row).rstrip() for row in zip(*padded, strict=True)]


def _dealt(columns: Sequence[list[str]], room: int) -> list[list[list[str]]]:
    parts: list[list[list[str]]] = [[]]
    for column in columns:
        if parts[-1] and sum(len(each[0]) for each in [*parts[-1], column]) > room:
            parts.append([])
        parts[-1].append(column)
    return parts


def _column(texts: Sequence[str], height: int, *, left: bool) -> list[str]:
    """Its lines, all of one length. The heading may take `height` of them."""
    heading, *cells = texts
    size = max(1, *map(len, cells), *map(len, heading.split()))
    while len(above := textwrap.wrap(heading, size, break_on_hyphens=False)) > height:
        size += 1
    return [" " * _GAP + (x.ljust(size) if left else x.rjust(size)) for x in (*above, *cells)]
