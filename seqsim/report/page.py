"""The page: the summary, the figures, the tables, and what reproduces them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from seqsim.analysis.paired import HeadToHead
from seqsim.analysis.run import Run
from seqsim.model.analyser import Section
from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain
from seqsim.presentation import wording
from seqsim.presentation.rows import (
    by_cell,
    read_pairs,
)
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.text_table import TextTable
from seqsim.report import files, html, tables
from seqsim.report.figures import charts, fonts, layout
from seqsim.report.figures.options import FigureOptions
from seqsim.report.figures.plugin import draw_section
from seqsim.report.grid import CellGrid, left_out, spread
from seqsim.report.ranking import rank
from seqsim.report.recipe import as_yaml
from seqsim.report.results import Results
from seqsim.report.styles import MOST_DRAWN, SeriesStyle, in_cell, styles_of
from seqsim.report.summary import summarise

_MOST_FAULTS = 4


@attrs.define
class _PluginSection:
    """An analyser's section, with its figure or why it has none."""

    title: str
    text: str
    table: TextTable
    stem: str
    image: tuple[str, bytes] | None = None
    files: dict[str, bytes] = attrs.Factory(dict)
    failure: str = ""


def write_report(
    run: Results,
    *,
    out: str | os.PathLike[str] | None = None,
    width: float | str | None = None,
    titles: bool = True,
    style: str | os.PathLike[str] | None = None,
) -> Path:
    """Write report.html and figures/ in `out`, by default the run's directory. Return the page.

    The files in figures/ can be made for a journal: `width` is in inches, or text such as "85mm";
    `titles=False` leaves off their titles; `style` is a Matplotlib style, as a file or a name.
    If an analyser's figure fails, the page is still written, and `PluginError` is raised after.
    """
    options = FigureOptions.read(width, titles, style)
    simulated = run if isinstance(run, Run) else None
    home = simulated.path if simulated else None
    if (folder := out or home) is None:
        raise InputError("exact results have no directory", key="out", fix="name one")
    grid = CellGrid(run)
    styles = styles_of(grid, run.agents)
    sections = dict(simulated.sections) if simulated else {}
    head_to_head = sections.pop(HeadToHead.name, None)
    pairs = by_cell(read_pairs(grid.every_row, head_to_head.rows if head_to_head else ()))
    rankings = rank(grid, pairs)
    letters = "".join(sorted(set("".join(styles))))
    figures = layout.render(list(charts(run, grid, styles)), letters, options)
    extras = _plugin_sections(sections, styles, letters, options)

    tabled = spread(rankings, tables.MOST_CELLS)
    cells = [ranking.cell for ranking in tabled] or [grid.every_row[0].cell]
    local = {index: in_cell(styles, grid.all_rows(index)) for index in cells}
    made = ResultTables(run.cells, grid.every_row)
    estimates = [tables.estimates(made, grid.rows(i), local[i]) for i in cells]
    source, legend = run.scenario["source"], made.legend(grid.rows(*cells))
    if grid.exact:
        legend += f" {wording.numerical_error(run.rows)}"
    page = html.render(
        "seqsim.report",
        "page.html",
        run=run,
        exact=grid.exact,
        effort=_effort(run, grid),
        caveats=_caveats(run),
        summary=summarise(grid, rankings, styles),
        most_agents=MOST_DRAWN,
        leaders=tables.leaders(grid, tabled, styles) if any(r.gaps for r in tabled) else None,
        figures=figures,
        figure_notes=left_out(min(MOST_DRAWN, len(styles)), len(styles), "agents in most figures"),
        lacks_glyphs=fonts.lacks_glyphs(letters),
        legend=legend,
        results=[tables.results(made, grid, i, local[i]) for i in cells],
        estimates=[table for own in estimates for table in own],
        head_to_head=head_to_head,
        paired=[tables.paired(run.cells, pairs[i], local[i]) for i in cells if i in pairs],
        cell_notes=left_out(len(cells), len(run.cells), "cells"),
        pair_notes=left_out(len(cells), len(run.cells), "cells", "--paired --csv"),
        extras=extras,
        source=source if isinstance(source, str) else source["kind"],
        scenario=as_yaml(run.scenario, grid.every_row),
    )
    drawn = [figure.files for figure in figures] + [extra.files for extra in extras]
    made_files = {name: own[name] for own in drawn for name in own}
    path = files.publish(Path(folder), page, made_files, run=home)
    if failures := [extra.failure for extra in extras if extra.failure]:
        raise PluginError(f"{'; '.join(failures)}. The rest of the report is in {path}")
    return path


def _plugin_sections(
    sections: Mapping[str, Section],
    styles: Mapping[str, SeriesStyle],
    letters: str,
    options: FigureOptions,
) -> list[_PluginSection]:
    extras = []
    for number, (name, section) in enumerate(sections.items(), 1):
        table, stem = tables.of_section(section, styles), files.analyser_stem(number, name)
        extras.append(extra := _PluginSection(section.title, section.text, table, stem))
        if section.draw is not None:
            try:
                with fonts.settings(letters, {"axes.grid": False, **options.style}):
                    extra.image, extra.files = draw_section(
                        section.draw, stem, styles, options.width
                    )
            except PLUGIN_FAULTS as error:
                extra.failure = f"the analyser {name!r} failed to draw: {explain(error)}"
    return extras


def _effort(run: Results, grid: CellGrid) -> str:
    """How many trials the figures rest on."""
    if grid.exact:
        return "computed without simulation"
    counts = {row.trials or 0 for row in grid.known} or {0}
    fewest = f"{min(counts):,} to " if len(counts) > 1 else ""
    return f"{fewest}{wording.counted(max(counts), 'trial')} in each cell"


def _caveats(run: Results) -> list[str]:
    """Every kind of caveat, but only the first few of a kind that each cell can repeat."""
    results: dict[str, Any] = {"damaged": [], "complete": True, "notice": None, **run.to_dict()}
    kinds = {"damaged": "damaged files", "failures": "failures"}
    notes = wording.caveats(results | {key: results[key][:_MOST_FAULTS] for key in kinds})
    for key, what in kinds.items():
        notes += left_out(len(results[key][:_MOST_FAULTS]), len(results[key]), what, "--json")
    skipped = {skip["agent"]: skip["reason"] for skip in results.get("skipped", ())}
    return notes + [
        f"{agent} is left out of some or all cells: {why}." for agent, why in skipped.items()
    ]
