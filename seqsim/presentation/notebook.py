"""A run as a notebook shows it."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from seqsim.model.cell import Cell
from seqsim.presentation import wording
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.text_table import TextTable


def as_html(cells: Sequence[Cell], results: Mapping[str, Any]) -> str:
    """The tables of `Run.to_dict()`, after its caveats."""
    parts = [f"<p>{_as_text(note)}</p>" for note in wording.caveats(results)]
    for table in ResultTables(cells, results["rows"]).all():
        parts += _table(table)
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: TextTable) -> Iterator[str]:
    def line(tag: str, texts: Sequence[str]) -> str:
        span = f' colspan="{len(table.headings)}"' * (len(texts) == 1)
        sides = ("left" if place < table.names else "right" for place in range(len(texts)))
        entries = (
            f'<{tag}{span} style="text-align:{side}">{_as_text(text)}</{tag}>'
            for text, side in zip(texts, sides, strict=True)
        )
        return f"<tr>{''.join(entries)}</tr>"

    yield f"<table><caption>{_as_text(table.title)}</caption>{line('th', table.headings)}"
    yield from (line("th" if len(row) == 1 else "td", row) for row in table.rows)
    yield "</table>"
    yield from (f"<p><small>{_as_text(note)}</small></p>" for note in table.notes + table.legend)


def _as_text(text: str) -> str:
    # A notebook would typeset whatever stands between two dollar signs in one text node.
    return html.escape(text).replace("$", "<span>$</span>")
