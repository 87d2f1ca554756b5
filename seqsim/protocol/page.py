"""A plan as one HTML page, with its figures as SVG and PDF."""

from pathlib import Path

from seqsim.model.problem import Problem
from seqsim.planning.exact import skip_notes
from seqsim.protocol import sentences, tables
from seqsim.protocol.charts import charts
from seqsim.protocol.tables import Figures
from seqsim.report import files, html
from seqsim.report.figures import layout
from seqsim.version import __version__


def write_plan(problem: Problem, results: Figures, out: Path) -> Path:
    """Write OUT/report.html for a plan that was made with its curves."""
    figures = layout.render(list(charts(problem, results)))
    page = html.render(
        "seqsim.protocol",
        "plan.html",
        problem=problem,
        headline=sentences.headline(problem, results),
        details=list(sentences.details(problem, results)),
        design=tables.design(problem, results["protocol"]),
        ranking=tables.ranking(problem, results),
        figures=figures,
        methods=results["protocol"] and results["protocol"]["methods"],
        command=results["command"],
        caveats=[failure["message"] for failure in results["failures"]],
        skipped=[f"{note}." for note in skip_notes(results)],
        version=__version__,
    )
    return files.publish(out, page, {name: raw for f in figures for name, raw in f.files.items()})
