"""The page: the summary, the figures, the tables, and what reproduces them."""

from collections.abc import Mapping
from pathlib import Path

import attrs

from seqsim.analysis.paired import HeadToHead
from seqsim.analysis.run import Run
from seqsim.model.errors import PLUGIN_FAULTS, PluginError, explain
from seqsim.presentation import wording
from seqsim.report import files, html, tables
from seqsim.report.figures import charts, fonts, layout
from seqsim.report.figures.plugin import draw_section
from seqsim.report.grid import CellGrid, left_out, spread
from seqsim.report.ranking import rank
from seqsim.report.recipe import as_yaml
from seqsim.report.styles import MOST_DRAWN, SeriesStyle, in_cell, styles_of
from seqsim.report.summary import summarise
from seqsim.report.tables import TextTable

_MOST_FAULTS = 4


@attrs.define
class _PluginSection:
    """A plug-in's section."""

    title: str
    text: str
    table: TextTable
    stem: str
    image: tuple[str, bytes] | None = None
    files: dict[str, bytes] = attrs.Factory(dict)
    failure: str = ""


def write_report(run: Run) -> Path:
    """Write RUN/report.html and RUN/figures, and return the page's path.

    If an analyser's figure fails, the page is still written, and `PluginError` is raised after.
    """
    grid, styles = CellGrid(run), styles_of(run)
    head_to_head = run.sections.get(HeadToHead.name)
    pairs = wording.by_cell(head_to_head.rows if head_to_head else ())
    rankings = rank(grid, pairs)
    plotted = list(styles.values())[:MOST_DRAWN]
    letters = "".join(style.label for style in plotted)
    figures = layout.render(list(charts(run, grid, plotted)), letters)
    extras = _extras(run, styles, letters)

    listed = spread(rankings, tables.MOST_CELLS)
    cells = [ranking.cell for ranking in listed] or [0]
    rows = {index: grid.all_rows(index) for index in cells}
    local = {index: in_cell(styles, rows[index]) for index in cells}
    page = html.render(
        "seqsim.report",
        "page.html",
        run=run,
        caveats=_caveats(run),
        summary=summarise(grid, rankings, styles),
        most_agents=MOST_DRAWN,
        leaders=tables.leaders(grid, listed, styles) if any(r.gaps for r in listed) else None,
        figures=figures,
        figure_notes=left_out(len(plotted), len(styles), "agents in the figures"),
        lacks_glyphs=fonts.lacks_glyphs(letters),
        results=[tables.results(i, run.cells[i], rows[i], local[i]) for i in cells],
        head_to_head=head_to_head,
        paired=[tables.paired(i, run.cells[i], pairs[i], local[i]) for i in cells if i in pairs],
        cell_notes=left_out(len(cells), len(run.cells), "cells"),
        pair_notes=left_out(len(cells), len(run.cells), "cells", "--paired --csv"),
        extras=extras,
        source=_source(run),
        scenario=as_yaml(run.scenario),
    )
    made = [figure.files for figure in figures] + [extra.files for extra in extras]
    path = files.publish(run.path, page, {name: own[name] for own in made for name in own})
    if failures := [extra.failure for extra in extras if extra.failure]:
        raise PluginError(f"{'; '.join(failures)}. The rest of the report is in {path}")
    return path


def _extras(run: Run, styles: Mapping[str, SeriesStyle], letters: str) -> list[_PluginSection]:
    extras: list[_PluginSection] = []
    for name, section in run.sections.items():
        if name == HeadToHead.name:
            continue
        stem = files.analyser_stem(len(extras) + 1, name)
        extra = _PluginSection(
            section.title, section.text, tables.of_section(section, styles), stem
        )
        extras.append(extra)
        if section.draw is not None:
            try:
                with fonts.settings(letters):
                    extra.image, extra.files = draw_section(section.draw, stem, run.agents)
            except PLUGIN_FAULTS as error:
                extra.failure = f"the analyser {name!r} failed to draw: {explain(error)}"
    return extras


def _caveats(run: Run) -> list[str]:
    """Every kind of caveat, but only the first few of a kind that each cell can repeat."""
    results = run.to_dict()
    kinds = {"damaged": "damaged files", "failures": "failures"}
    notes = wording.caveats(results | {key: results[key][:_MOST_FAULTS] for key in kinds})
    for key, what in kinds.items():
        notes += left_out(len(results[key][:_MOST_FAULTS]), len(results[key]), what, "--json")
    return notes


def _source(run: Run) -> str:
    source = run.scenario["source"]
    return str(source if isinstance(source, str) else source["kind"])
