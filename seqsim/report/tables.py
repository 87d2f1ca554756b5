"""The page's tables, as text."""

from collections.abc import Sequence

import attrs

from seqsim.model.analyser import Section
from seqsim.model.cell import Cell
from seqsim.model.errors import listed
from seqsim.presentation import tables, wording
from seqsim.presentation.rows import (
    MeasuredRow,
    PairRow,
    ResultRow,
)
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING, with_interval
from seqsim.report.grid import CellGrid, left_out
from seqsim.report.ranking import Ranking
from seqsim.report.styles import SeriesStyle, Styles, in_cell

MOST_CELLS = 24
_MOST_ROWS = 66  # Every pair of twelve agents.
_MOST_COLUMNS = 20
_MOST_CHARACTERS = 300


def leaders(grid: CellGrid, rankings: Sequence[Ranking], styles: Styles) -> TextTable:
    def line(ranking: Ranking) -> list[str | SeriesStyle]:
        name, fastest, gap = grid.name(ranking.cell), ranking.fastest, ranking.closest
        if fastest is None:
            return [name, "none qualifies", NOTHING, NOTHING, NOTHING, NOTHING]
        own, mean = in_cell(styles, grid.rows(ranking.cell)), wording.mean_steps(fastest)
        if gap is None:
            return [name, own[fastest.agent], NOTHING, mean, NOTHING, wrong(fastest)]
        if gap.tied:
            tied = listed((own[label].name for label in own if label in ranking.leaders), most=4)
            return [name, f"tie: {tied}", NOTHING, mean, NOTHING, NOTHING]
        saved, errors = with_interval(gap.steps, wording.steps), wrong(fastest, gap.rival)
        return [name, own[fastest.agent], own[gap.rival.agent], mean, saved, errors]

    def wrong(*rows: MeasuredRow) -> str:
        rates = (wording.brief_error_rate(row.error) for row in rows if row.error)
        return " against ".join(rates) or NOTHING

    saved = "steps saved" if grid.exact else "steps saved (95% CI)"
    headings = ["cell", "soonest", "next", "mean steps", saved, "wrong %"]
    return TextTable(headings, list(map(line, rankings)), 3)


def results(made: ResultTables, grid: CellGrid, cell: int, styles: Styles) -> TextTable:
    rows = grid.all_rows(cell)
    shown = rows[:_MOST_ROWS]
    table = _of_one_cell(made.in_full(shown), styles, [[row] for row in shown])
    notes = grid.remarks.calibrated(shown) + left_out(len(shown), len(rows), "agents")
    return attrs.evolve(table, notes=table.notes + notes)


def estimates(made: ResultTables, rows: Sequence[MeasuredRow], styles: Styles) -> list[TextTable]:
    shown = [row for row in rows if row.estimate][:_MOST_ROWS]
    return [_of_one_cell(table, styles, [[r] for r in shown]) for table in made.estimates(shown)]


def paired(cells: Sequence[Cell], pairs: Sequence[PairRow], styles: Styles) -> TextTable:
    shown = pairs[:_MOST_ROWS]
    table = _of_one_cell(
        tables.paired(cells, shown, ""), styles, [[p.agent, p.other] for p in shown]
    )
    return attrs.evolve(table, notes=left_out(len(shown), len(pairs), "pairs", "--paired --csv"))


def _of_one_cell(
    table: TextTable, styles: Styles, agents: Sequence[Sequence[ResultRow]]
) -> TextTable:
    """The table with its one cell's title above it, and each agent's marker beside its name."""
    (title,), *lines = table.rows
    lines = [
        [*(styles[row.agent] for row in own), *line[len(own) :]]
        for own, line in zip(agents, lines, strict=True)
    ]
    return attrs.evolve(table, rows=lines, title=title)


def of_section(section: Section, styles: Styles) -> TextTable:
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
