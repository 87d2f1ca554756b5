"""The page: the finding, the figures, the tables, and what reproduces them."""

import base64
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import jinja2
import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from seqsim.analysis.paired import HeadToHead
from seqsim.analysis.run import Run
from seqsim.model.errors import PLUGIN_FAULTS, PluginError, explain
from seqsim.presentation import wording
from seqsim.report import files, tables
from seqsim.report.figures import charts, layout, lettering
from seqsim.report.figures.plugged import draw_section
from seqsim.report.finding import find
from seqsim.report.looks import MOST_DRAWN, Look, in_cell, looks_of
from seqsim.report.ranking import rank
from seqsim.report.recipe import as_yaml
from seqsim.report.sweeps import Sweeps, left_out, spread

_MOST_FAULTS = 4


@attrs.define
class _Extra:
    """A plug-in's section."""

    title: str
    text: str
    table: tables.Table
    stem: str
    image: tuple[str, bytes] | None = None
    files: dict[str, bytes] = attrs.Factory(dict)
    failure: str = ""


def write_report(run: Run) -> Path:
    """Write RUN/report.html and RUN/figures, and return the page's path.

    If an analyser's figure fails, the page is still written, and `PluginError` is raised after.
    """
    sweeps, looks = Sweeps(run), looks_of(run)
    head_to_head = run.sections.get(HeadToHead.name)
    pairs = wording.by_cell(head_to_head.rows if head_to_head else ())
    rankings = rank(sweeps, pairs)
    plotted = list(looks.values())[:MOST_DRAWN]
    letters = "".join(look.label for look in plotted)
    with lettering.settings(letters):
        figures = [layout.draw(chart) for chart in charts(run, sweeps, plotted)]
    extras = _extras(run, looks, letters)

    listed = spread(rankings, tables.MOST_CELLS)
    cells = [ranking.cell for ranking in listed] or [0]
    rows = {index: sweeps.all_rows(index) for index in cells}
    local = {index: in_cell(looks, rows[index]) for index in cells}
    page = _template().render(
        run=run,
        caveats=_caveats(run),
        finding=find(sweeps, rankings, looks),
        most_agents=MOST_DRAWN,
        leaders=tables.leaders(sweeps, listed, looks) if any(r.gaps for r in listed) else None,
        figures=figures,
        figure_notes=left_out(len(plotted), len(looks), "agents in the figures"),
        lacks_glyphs=lettering.lacks_glyphs(letters),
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


def _extras(run: Run, looks: Mapping[str, Look], letters: str) -> list[_Extra]:
    extras: list[_Extra] = []
    for name, section in run.sections.items():
        if name == HeadToHead.name:
            continue
        stem = files.analyser_stem(len(extras) + 1, name)
        extra = _Extra(section.title, section.text, tables.of_section(section, looks), stem)
        extras.append(extra)
        if section.draw is not None:
            try:
                with lettering.settings(letters):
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


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("seqsim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {"image": _image, "outline": _outline, "counted": _counted}
    environment.filters.update(filters)
    return environment.get_template("page.html")


def _image(content: bytes, kind: str = "svg+xml") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@functools.cache
def _outline(marker: str) -> str:
    """The points of an SVG polygon in the shape of a Matplotlib marker."""
    style = MarkerStyle(marker)
    shape = style.get_path().transformed(style.get_transform() + Affine2D().scale(9, -9))
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(shape.to_polygons()[0]))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
