"""Tables of how agents' estimates and intervals fare. Each function gives one table, or none."""

import math
from collections.abc import Callable, Sequence

from seqsim.model.cell import Cell
from seqsim.presentation import wording
from seqsim.presentation.remarks import MISSED, Remarks, by_agent, coverage_ci, has_estimates
from seqsim.presentation.settings import true_value
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING, Row


def in_full(
    cells: Sequence[Cell], rows: Sequence[Row], remarks: Remarks, title: Callable[[int], str]
) -> list[TextTable]:
    lines = []
    for index, own in wording.by_cell(filter(has_estimates, rows)).items():
        truth = f"{true_value(cells[index]):g}" if cells[index].steady else NOTHING
        lines.append([title(index)])
        for row in own:
            width = _width(row)
            figures = [wording.estimate(value, width) for value in (row["mean_estimate"], width)]
            lines.append([row["agent"], _claim(row), truth, *figures, _coverage(row, remarks)])
    headings = ["true\nvalue", "mean\nestimate", "mean\nwidth", "coverage %\n(95% CI)"]
    return _table("Estimates", headings, lines, rows, remarks, "")


def at_worst(cells: Sequence[Cell], rows: Sequence[Row], remarks: Remarks) -> list[TextTable]:
    """A line for each agent and claim, whatever the number of cells."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in filter(has_estimates, rows):
        groups.setdefault((row["agent"], _claim(row)), []).append(row)
    lines = []
    for names, own in groups.items():
        widths = [_width(row) for row in own]
        ends = dict.fromkeys(wording.estimate(pick(widths), min(widths)) for pick in (min, max))
        bias = coverage = NOTHING
        if steady := list(filter(coverage_ci, own)):
            biases = (row["mean_estimate"] - true_value(cells[row["cell"]]) for row in steady)
            bias = wording.estimate(max(biases, key=abs), min(widths))
            worst = min(steady, key=lambda row: (not remarks.undercovers(row), row["coverage"]))
            coverage = _coverage(worst, remarks)
        lines.append([*names, bias, "–".join(ends), coverage])
    headings = ["largest\nbias", "mean\nwidth", "least coverage\n% (95% CI)"]
    chance = " Chance makes the worst of many cells look worse than it is."
    return _table("Estimates, over all cells", headings, lines, rows, remarks, chance)


def _table(
    title: str,
    headings: list[str],
    lines: list[list[str]],
    rows: Sequence[Row],
    remarks: Remarks,
    more: str,
) -> list[TextTable]:
    short = by_agent(filter(remarks.undercovers, rows))
    notes = [f"{MISSED} Coverage is below the claimed level: {wording.listed(short)}."]
    effect = ", which with two arms is treated less control" * any("arms" in row for row in rows)
    legend = (
        "claimed: the level of the interval, and how it is guaranteed. coverage: how often the "
        f"interval holds the true value{effect}.{more}"
    )
    table = TextTable(
        ["agent", "claimed", *headings], lines, 2, title, notes * bool(short), [legend]
    )
    return [table] if lines else []


def _width(row: Row) -> float:
    """A row is JSON, so it has no value for the mean width if some interval has no end."""
    width = row["mean_interval_width"]
    return width if isinstance(width, float) else math.inf


def _coverage(row: Row, remarks: Remarks) -> str:
    if not coverage_ci(row):
        return NOTHING
    return wording.coverage(row) + MISSED * remarks.undercovers(row)


def _claim(row: Row) -> str:
    if not (level := row["interval_level"]):
        return "nothing"
    grounds = {"none": "unproved", "approximate": "approx."}
    guarantee = row["interval_guarantee"]
    return f"{wording.percent(level, 4)}% {grounds.get(guarantee, guarantee)}"
