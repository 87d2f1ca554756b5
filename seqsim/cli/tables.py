"""Tables that read well at 80 columns, and CSV that a spreadsheet will not run."""

import csv
import itertools
import json
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len
from rich.table import Column, Table
from rich.text import Text

from seqsim.cli.terminal import as_text, console
from seqsim.model.analyser import Section
from seqsim.model.cell import Cell
from seqsim.presentation import latex, wording
from seqsim.presentation.rows import JsonRow, PairRow, by_cell, read_rows
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import MARKS

Lines = Sequence[Sequence[str]]

_NARROWEST_LABEL = 14
_SECTION_ROWS = 40


def say(text: str, style: str = "", *, indent: int = 0) -> None:
    """A paragraph, wrapped to the terminal."""
    out = console()
    for paragraph in as_text(text).splitlines():
        # A path must stay in one piece, to be copied.
        lines = textwrap.wrap(
            paragraph, out.width - indent, break_long_words=False, break_on_hyphens=False
        )
        out.print(textwrap.indent("\n".join(lines), " " * indent), style=style, soft_wrap=True)


def widths(lines: Lines, *, flexible: Sequence[int] = (0,)) -> list[int]:
    """Column widths that fit the terminal, by letting the flexible columns wrap."""
    columns = list(zip(*lines, strict=True))
    sizes = [max(cell_len(line) for text in own for line in text.split("\n")) for own in columns]
    words = [max(map(_longest_word, own)) for own in columns]
    # Wrapping between words comes first, then narrower gaps, and only then less room than a word.
    for gap, least in ((2, words), (1, [0] * len(sizes))):
        while _span(sizes, gap) > console().width:
            roomy = [i for i in flexible if sizes[i] > max(least[i], _NARROWEST_LABEL)]
            if not roomy:
                break
            sizes[max(roomy, key=sizes.__getitem__)] -= 1
    return sizes


def _span(sizes: Sequence[int], gap: int) -> int:
    return sum(sizes) + gap * (len(sizes) - 1)


def _breakable(label: str) -> str:
    """A default label that must wrap does so before its options."""
    return re.sub(r"(?<=\w)\(", " (", label)


def _longest_word(label: str) -> int:
    return max(map(cell_len, _breakable(label).split()), default=0)


def print_table(lines: Lines, sizes: Sequence[int] | None = None, *, left: int = 1) -> None:
    """The first line holds the headings. The first `left` columns are text, the rest numbers.

    Among several columns, a line of one entry is a title. A name is never broken within a word:
    one that is too long for its column stands on a line of its own.
    """
    heads, *body = ([as_text(text) for text in line] for line in lines)
    rows = [line for line in body if len(line) == len(heads)]
    sizes = sizes or widths([heads, *rows], flexible=range(max(left, 1)))
    gap = 2 if _span(sizes, 2) <= console().width else 1
    # A mark hangs to the right, so that the digits of a column stay in line.
    marked = [any(row[i].endswith(MARKS) for row in rows) for i in range(len(heads))]

    def fitted(text: str, place: int) -> Text:
        if place >= left:
            hang = marked[place] and not text.endswith(MARKS)
            parts = (" " * (sizes[place] - hang - cell_len(p)) + p for p in text.split("\n"))
            return Text("\n".join(parts))
        if cell_len(text) > sizes[place]:
            text = _breakable(text)
        return Text(text, "yellow" if "unproved" in text else "")

    def show(row: list[str], style: str = "") -> None:
        for place, text in enumerate(row[:left]):
            if sizes[place] < _longest_word(text) and cell_len(text) <= console().width:
                say("  ".join(filter(None, row[: place + 1])), style)
                row = [""] * (place + 1) + row[place + 1 :]
        table = Table.grid(*(Column(width=s, overflow="fold") for s in sizes), padding=(0, gap))
        table.add_row(*(fitted(text, place) for place, text in enumerate(row)), style=style)
        out = console()
        out.width = max(out.width, _span(sizes, gap))
        out.print(table)

    depth = max(head.count("\n") for head in heads)
    show(["\n" * (depth - head.count("\n")) + head for head in heads], "dim")
    for number, line in enumerate(body):
        if len(line) == len(heads):
            show(line)
        else:
            say(f"\n{line[0]}" if number else line[0], "bold")


def print_results(cells: Sequence[Cell], rows: Sequence[JsonRow], *, full: bool) -> bool:
    """Print the tables of these rows. Returns whether they were made compact."""
    tables = ResultTables(cells, read_rows(cells, rows))
    for number, table in enumerate(tables.all(full=full)):
        if number:
            print()
        print_text_table(table)
    return tables.long and not full


def print_text_table(table: TextTable) -> None:
    if table.title:
        say(table.title, "bold")
    print_table([table.headings, *table.rows], left=table.names)
    print()
    for note in table.notes:
        say(note if note.startswith(MARKS) else f"! {note}", "yellow")
    for text in table.legend:
        say(text, "dim")


def print_latex(cells: Sequence[Cell], rows: Sequence[JsonRow], *, full: bool) -> None:
    tables = ResultTables(cells, read_rows(cells, rows), numbered=False).all(full=full)
    print("\n\n".join(map(latex.of_table, tables)))


def print_paired(cells: Sequence[Cell], section: Section, pairs: Sequence[PairRow]) -> None:
    say(f"{section.title}. {section.text}")
    for index, rows in by_cell(pairs).items():
        say(f"\nCell {index}: {cells[index]}", "bold")
        lines = [["", "steps", "wrong %"]]
        for agent, own in itertools.groupby(map(wording.paired_entries, rows), lambda p: p[0]):
            lines += [[agent, "", ""], *([f"  − {other}", *rest] for _, other, *rest in own)]
        print_table(lines)


def print_section(section: Section) -> None:
    say(f"\n{section.title}", "bold")
    if section.text:
        say(section.text)
    if section.rows:
        rows = [dict(_flat(row)) for row in section.rows[:_SECTION_ROWS]]
        heads = list(dict.fromkeys(key for row in rows for key in row))
        lines = [heads, *([wording.value(row.get(key)) for key in heads] for row in rows)]
        print_table(lines, left=len(heads))
    if len(section.rows) > _SECTION_ROWS:
        say(f"{len(section.rows) - _SECTION_ROWS:,} more rows are in the JSON.", "dim")


def print_csv(rows: Iterable[JsonRow]) -> None:
    flat = [dict(_flat(row)) for row in rows]
    heads = list(dict.fromkeys(key for row in flat for key in row))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_inert, heads))
    writer.writerows([_inert(row.get(key)) for key in heads] for row in flat)


def _flat(row: JsonRow) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if key.endswith("_ci"):
            yield from zip((f"{key}_low", f"{key}_high"), value or (None, None), strict=False)
        elif key == "design" or isinstance(value, list):
            yield key, json.dumps(value, ensure_ascii=False)
        elif isinstance(value, Mapping):
            yield from ((f"{key}_{inner}", item) for inner, item in _flat(value))
        elif key != "quantiles":
            yield key, value


def _inert(value: Any) -> Any:
    """Text that would start a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = as_text(value)
    return f"'{text}" if value.lstrip().startswith(("=", "+", "-", "@")) else text
