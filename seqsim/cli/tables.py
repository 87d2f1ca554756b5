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
from seqsim.presentation import wording
from seqsim.presentation.wording import Row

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
    sizes = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    while sum(sizes) + 2 * (len(sizes) - 1) > console().width:
        widest = max(flexible, key=lambda column: sizes[column])
        if sizes[widest] <= _NARROWEST_LABEL:
            break
        sizes[widest] -= 1
    return sizes


def print_table(lines: Lines, sizes: Sequence[int] | None = None, *, left: int = 1) -> None:
    """The first line holds the headings. The first `left` columns are text, the rest numbers."""
    heads, *body = ([as_text(text) for text in line] for line in lines)
    sizes = sizes or widths([heads, *body], flexible=range(max(left, 1)))
    columns = [
        Column(Text(head), width=size, overflow="fold", justify="left" if i < left else "right")
        for i, (head, size) in enumerate(zip(heads, sizes, strict=True))
    ]
    table = Table(*columns, box=None, pad_edge=False, header_style="dim")
    for label, *rest in body:
        # A default label that must wrap does so before its options, and not within a word.
        line = [label if cell_len(label) <= sizes[0] else re.sub(r"(?<=\w)\(", " (", label), *rest]
        table.add_row(*(Text(text, "yellow" if "unproved" in text else "") for text in line))
    out = console()
    out.width = max(out.width, sum(sizes) + 2 * (len(sizes) - 1))
    out.print(table)


def print_rows(cells: Sequence[Cell], rows: Sequence[Row], *, exact: bool) -> None:
    grouped = wording.by_cell(rows)
    tables = {
        index: [wording.headings(cells[index], exact=exact), *map(_entries, own)]
        for index, own in grouped.items()
    }
    sizes = widths([line for lines in tables.values() for line in lines])
    for index, lines in tables.items():
        trials = max(row["trials"] or 0 for row in grouped[index])
        say(f"Cell {index}: {cells[index]}" + ("" if exact else f" ({trials:,} trials)"), "bold")
        print_table(lines, sizes, left=3)
        for remark in wording.remarks(cells[index], grouped[index]):
            say(f"! {remark}", "yellow")
        print()
    print_legend(rows)


def _entries(row: Row) -> list[str]:
    label, claim, *rest = wording.entries(row)
    return [label, brief(claim), *rest]


def brief(claim: str) -> str:
    """A guarantee with its δ left to the legend."""
    return claim.replace("not private", "none").partition(", δ=")[0] + "+δ" * ("δ" in claim)


def print_legend(rows: Iterable[Row]) -> None:
    claims = {wording.privacy(row) for row in rows if row["mean_steps"] is not None}
    deltas = sorted({str(claim).partition(", δ=")[2] for claim in claims} - {""})
    legend = "privacy: what is proved" + (f" (δ = {' or '.join(deltas)})" if deltas else "")
    legend += ". errors: how α and β are guaranteed. 95th: steps by which 95% of trials end."
    if any(claim.kind == "unproved" for claim in claims):
        legend += " An unproved agent has no privacy guarantee: do not count it as private."
    say(legend, "dim")


def print_paired(cells: Sequence[Cell], section: Section) -> None:
    say(f"{section.title}. {section.text}")
    for index, rows in wording.by_cell(section.rows).items():
        say(f"\nCell {index}: {cells[index]}", "bold")
        lines = [["", "steps", "wrong %"]]
        for agent, pairs in itertools.groupby(map(wording.paired_entries, rows), lambda p: p[0]):
            lines += [[agent, "", ""], *([f"  − {other}", *rest] for _, other, *rest in pairs)]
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


def print_csv(rows: Iterable[Row]) -> None:
    flat = [dict(_flat(row)) for row in rows]
    heads = list(dict.fromkeys(key for row in flat for key in row))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_inert, heads))
    writer.writerows([_inert(row.get(key)) for key in heads] for row in flat)


def _flat(row: Row) -> Iterator[tuple[str, Any]]:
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
    return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + as_text(value)
