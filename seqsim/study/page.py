"""A study, or one test, as a page that needs no other file."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import attrs

from seqsim.live import assumptions, findings
from seqsim.live.answer import Answer
from seqsim.live.figures import looks_table
from seqsim.presentation.passages import Passage
from seqsim.presentation.text_table import TextTable
from seqsim.report import files, html
from seqsim.report.figures import layout
from seqsim.study import words
from seqsim.study.charts import chart
from seqsim.study.standing import Compared, Standing
from seqsim.version import __version__


@attrs.frozen(kw_only=True)
class _Account:
    """What the page says of one comparison."""

    title: str
    verdict: str
    finding: str
    passages: list[Passage]
    details: list[Passage]
    looks: TextTable | None
    looks_open: bool


@attrs.frozen
class _MetricPart:
    """The page's section for one metric."""

    name: str
    accounts: list[_Account]
    figure: layout.RenderedChart | None


def write_test(answer: Answer, out: Path) -> Path:
    """Write OUT/report.html for one test."""
    return _write(Standing.of_test(answer), out, "test", str(answer.problem))


def write_study(standing: Standing, out: Path) -> Path:
    """Write OUT/report.html for a study."""
    return _write(standing, out, "study", words.scope(standing))


def _write(standing: Standing, out: Path, kind: str, description: str) -> Path:
    first, several = standing.results[0], len(standing.results) > 1
    if several:
        headline, rest = words.headline(standing), words.still_open(standing)
        errors = words.errors(standing)
    else:
        headline, rest = [findings.finding(first.answer, first.arms)], []
        errors = assumptions.errors(first.answer, first.arms)
    page = html.render(
        "seqsim.study",
        "study.html",
        kind=kind,
        name=standing.name,
        description=description,
        finished=standing.finished,
        several=several,
        headline=headline,
        still_open=rest,
        harm=any(answer.finding == "worse" for answer in standing.answers),
        unblinded=words.unblinded(standing),
        effects=_overview(standing) if several and standing.has_estimates else None,
        metrics=list(_metrics(standing)),
        rows=words.rows(standing) if several else assumptions.rows(first.answer),
        privacy=words.privacy(standing),
        errors=errors,
        budget=words.budget(standing) if several else None,
        assumed=words.assumed(standing),
        cautions=words.cautions(standing),
        version=__version__,
    )
    return files.publish(out, page, {})


def _overview(standing: Standing) -> TextTable:
    """The effects and the means side by side, as a page has the room."""
    left, right = words.effects(standing), words.means(standing)
    # A cell may break before its interval, and not within it.
    rows = [
        [cell.replace(" to ", "\xa0to\xa0") for cell in (*start, *end[right.names :])]
        for start, end in zip(left.rows, right.rows, strict=True)
    ]
    headings = left.headings + right.headings[right.names :]
    return TextTable(headings, rows, left.names + 1, legend=left.legend + right.legend)


def _metrics(standing: Standing) -> Iterator[_MetricPart]:
    letters = "".join(name for result in standing.results for name in result.arms)
    grouped = itertools.groupby(standing.results, lambda result: result.metric)
    for number, (name, group) in enumerate(grouped, 1):
        results = list(group)
        drawn = chart(results, f"figure-{number}")
        figure = layout.render([drawn], letters, files=False)[0] if drawn else None
        accounts = [_account(result, len(standing.results) > 1) for result in results]
        yield _MetricPart(name, accounts, figure)


def _account(result: Compared, several: bool) -> _Account:
    answer, arms = result.answer, result.arms
    return _Account(
        title=f"{arms.treated} against {arms.control}" if answer.problem.arms == 2 else "Result",
        verdict=findings.verdict(answer),
        finding=findings.finding(answer, arms),
        passages=[
            Passage("Estimate", findings.estimate(answer, arms)),
            Passage("Means", findings.means(answer, arms)),
        ],
        details=[
            Passage("Decision", findings.decision(answer)),
            Passage("Next", findings.next_look(answer)),
            Passage("Errors", assumptions.errors(answer, arms) if several else None),
            Passage("Data", assumptions.data(answer)),
            Passage("Method", assumptions.method(answer)),
        ],
        looks=looks_table(answer) if answer.looks else None,
        looks_open=bool(answer.outline.looks) or not several,
    )
