"""Tables of how agents' estimates and intervals fare. Each function gives one table, or none."""

from collections.abc import Callable, Sequence

from seqsim.model.cell import Cell
from seqsim.presentation import wording
from seqsim.presentation.remarks import Remarks, named
from seqsim.presentation.rows import EstimateFigures, MeasuredRow, by_cell
from seqsim.presentation.settings import true_value
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import MISSED, NOTHING


def in_full(
    cells: Sequence[Cell],
    rows: Sequence[MeasuredRow],
    remarks: Remarks,
    title: Callable[[int], str],
) -> list[TextTable]:
    lines = []
    for index, own in by_cell(row for row in rows if row.estimate).items():
        truth = f"{true_value(cells[index]):g}" if cells[index].steady else NOTHING
        lines.append([title(index)])
        for row, found in _estimates(own):
            figures = [wording.estimate(value, found.width) for value in (found.mean, found.width)]
            lines.append([row.agent, _level(row, found), truth, *figures, _coverage(row, remarks)])
    headings = ["true\nvalue", "mean\nestimate", "mean\nwidth", "coverage %\n(95% CI)"]
    return _table("Estimates", headings, lines, rows, remarks, _legend(cells))


def at_worst(
    cells: Sequence[Cell], rows: Sequence[MeasuredRow], remarks: Remarks
) -> list[TextTable]:
    """A line for each agent and level, whatever the number of cells."""
    groups: dict[tuple[str, str], list[tuple[MeasuredRow, EstimateFigures]]] = {}
    for row, found in _estimates(rows):
        groups.setdefault((row.agent, _level(row, found)), []).append((row, found))
    lines = []
    for names, own in groups.items():
        widths = [found.width for _, found in own]
        ends = dict.fromkeys(wording.estimate(pick(widths), min(widths)) for pick in (min, max))
        bias = coverage = NOTHING
        if steady := [(row, found.mean, found.coverage) for row, found in own if found.coverage]:
            biases = (mean - true_value(cells[row.cell]) for row, mean, _ in steady)
            bias = wording.estimate(max(biases, key=abs), min(widths))
            worst, _, _ = min(steady, key=lambda each: (not remarks.undercovers(each[0]), each[2]))
            coverage = _coverage(worst, remarks)
        lines.append([*names, bias, "–".join(ends), coverage])
    headings = ["largest\nbias", "mean\nwidth", "least coverage\n% (95% CI)"]
    legend = f"{_legend(cells)} Chance makes the worst of many cells look worse than it is."
    return _table("Estimates, over all cells", headings, lines, rows, remarks, legend)


def _estimates(rows: Sequence[MeasuredRow]) -> list[tuple[MeasuredRow, EstimateFigures]]:
    return [(row, row.estimate) for row in rows if row.estimate]


def _table(
    title: str,
    headings: list[str],
    lines: list[list[str]],
    rows: Sequence[MeasuredRow],
    remarks: Remarks,
    legend: str,
) -> list[TextTable]:
    table = TextTable(["agent", "level", *headings], lines, 2, title, legend=[legend])
    if short := named(row for row in rows if remarks.undercovers(row)):
        table.notes.append(f"{MISSED} Coverage is below the stated level: {short}.")
    return [table] if lines else []


def _legend(cells: Sequence[Cell]) -> str:
    text = (
        "level: that of the interval, and how it is guaranteed. coverage: how often the "
        "interval holds the true value"
    )
    if any(cell.problem.arms == 2 for cell in cells):
        text += ", which with two arms is treated less control"
    return f"{text}."


def _coverage(row: MeasuredRow, remarks: Remarks) -> str:
    if not (row.estimate and row.estimate.coverage):
        return NOTHING
    return wording.coverage(row.estimate.coverage) + (MISSED if remarks.undercovers(row) else "")


def _level(row: MeasuredRow, found: EstimateFigures) -> str:
    if not found.level:
        return "none"
    grounds = wording.grounds(row, found.guarantee)
    brief = {"none": "unproved", "approximate": "approx."}.get(grounds, grounds)
    return f"{wording.percent(found.level, 4)}% {brief}"
