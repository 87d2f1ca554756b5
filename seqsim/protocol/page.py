"""A plan as one HTML page, with its figures as SVG and PDF."""

from pathlib import Path

from seqsim.planning.exact import skip_notes
from seqsim.planning.results import Plan
from seqsim.protocol import sentences, tables
from seqsim.protocol.charts import charts
from seqsim.report import files, html
from seqsim.report.figures import layout
from seqsim.version import __version__


def write_plan(plan: Plan, out: Path) -> Path:
    """Write OUT/report.html for a plan that was made with its curves."""
    figures = layout.render(list(charts(plan)))
    page = html.render(
        "seqsim.protocol",
        "plan.html",
        problem=plan.problem,
        private=plan.private,
        headline=sentences.headline(plan),
        details=list(sentences.details(plan)),
        design=list(tables.design(plan)),
        ranking=tables.ranking(plan),
        figures=figures,
        methods=plan.protocol and plan.protocol.methods,
        command=plan.command,
        caveats=[failure["message"] for failure in plan.failures],
        skipped=[f"{note}." for note in skip_notes(plan.to_dict())],
        version=__version__,
    )
    return files.publish(out, page, {name: raw for f in figures for name, raw in f.files.items()})
