"""Results as a notebook shows them."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from seqsim.model.cell import Cell
from seqsim.presentation import wording
from seqsim.presentation.rows import read_rows
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.text_table import TextTable


def as_html(cells: Sequence[Cell], results: Mapping[str, Any]) -> str:
    """The tables of `Run.to_dict()`, after its caveats."""
    parts = [f"<p>{as_text(note)}</p>" for note in wording.caveats(results)]
    for content in ResultTables(cells, read_rows(cells, results["rows"])).all():
        parts += table(content)
    return block(parts)


def block(parts: Iterable[str]) -> str:
    """These pieces of HTML as one, in which a notebook typesets no formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def table(content: TextTable) -> Iterator[str]:
    def line(tag: str, texts: Sequence[str]) -> str:
        span = f' colspan="{len(content.headings)}"' * (len(texts) == 1)
        sides = ("left" if place < content.names else "right" for place in range(len(texts)))
        entries = (
            f'<{tag}{span} style="text-align:{side}">{as_text(text)}</{tag}>'
            for text, side in zip(texts, sides, strict=True)
        )
        return f"<tr>{''.join(entries)}</tr>"

    yield f"<table><caption>{as_text(content.title)}</caption>{line('th', content.headings)}"
    yield from (line("th" if len(row) == 1 else "td", row) for row in content.rows)
    yield "</table>"
    yield from (f"<p><small>{as_text(note)}</small></p>" for note in content.notes + content.legend)


def as_text(text: str) -> str:
    # A notebook would typeset whatever stands between two dollar signs in one text node.
    return html.escape(text).replace("$", "<span>$</span>")
