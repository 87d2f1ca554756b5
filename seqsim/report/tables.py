"""The page's tables, as text."""

from collections.abc import Mapping, Sequence

import attrs

from seqsim.model.analyser import Section
from seqsim.model.cell import Cell
from seqsim.presentation import wording
from seqsim.presentation.wording import NOTHING, Row
from seqsim.report.grid import CellGrid, left_out
from seqsim.report.ranking import Ranking
from seqsim.report.styles import SeriesStyle, in_cell
from seqsim.report.summary import listed

MOST_CELLS = 24
_MOST_ROWS = 66  # Every pair of twelve agents.
_MOST_COLUMNS = 20
_MOST_CHARACTERS = 300


@attrs.frozen
class TextTable:
    headings: list[str]
    rows: Sequence[Sequence[str | SeriesStyle]]
    names: int
    """How many columns, from the left, hold names and not numbers."""
    title: str = ""
    notes: list[str] = attrs.Factory(list)


def leaders(
    grid: CellGrid, rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> TextTable:
    def line(ranking: Ranking) -> list[str | SeriesStyle]:
        name, fastest, gap = grid.name(ranking.cell), ranking.fastest, ranking.closest
        if fastest is None:
            return [name, "none qualifies", NOTHING, NOTHING, NOTHING]
        tied, own = ranking.leaders, in_cell(styles, grid.rows(ranking.cell))
        best = f"tie: {listed(tied)}" if len(tied) > 1 else own[fastest["agent"]]
        if gap is None:
            return [name, best, NOTHING, wording.mean_steps(fastest), NOTHING]
        saved = wording.steps(gap.steps)
        if gap.interval:
            saved += f" ({' to '.join(map(wording.steps, gap.interval))})"
        return [name, best, own[gap.rival["agent"]], wording.mean_steps(fastest), saved]

    headings = ["cell", "soonest", "next", "mean steps", "steps saved (95% CI)"]
    return TextTable(headings, [line(ranking) for ranking in rankings], names=3)


def results(
    index: int, cell: Cell, rows: Sequence[Row], styles: Mapping[str, SeriesStyle]
) -> TextTable:
    shown = rows[:_MOST_ROWS]
    return TextTable(
        wording.headings(cell, exact=False),
        [[styles[row["agent"]], *wording.entries(row)[1:]] for row in shown],
        names=3,
        title=f"Cell {index}: {cell} ({max(row['trials'] for row in rows):,} trials)",
        notes=wording.remarks(cell, shown) + left_out(len(shown), len(rows), "agents"),
    )


def paired(
    index: int, cell: Cell, pairs: Sequence[Row], styles: Mapping[str, SeriesStyle]
) -> TextTable:
    shown = pairs[:_MOST_ROWS]
    return TextTable(
        ["agent", "other", "steps more", "wrong % more"],
        [[styles[p["agent"]], styles[p["other"]], *wording.paired_entries(p)[2:]] for p in shown],
        names=2,
        title=f"Cell {index}: {cell}",
        notes=left_out(len(shown), len(pairs), "pairs", "--paired --csv"),
    )


def of_section(section: Section, styles: Mapping[str, SeriesStyle]) -> TextTable:
    """A plug-in's rows. An agent's label gains its marks there too."""

    def entry(value: object) -> str | SeriesStyle:
        text = wording.value(value)
        if isinstance(value, str) and value in styles:
            return styles[value]
        return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"

    rows = section.rows[:_MOST_ROWS]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    headings = keys[:_MOST_COLUMNS]
    return TextTable(
        headings,
        [[entry(row.get(key)) for key in headings] for row in rows],
        names=len(headings),
        notes=left_out(len(rows), len(section.rows), "rows", "--json")
        + left_out(len(headings), len(keys), "columns", "--json"),
    )
