"""What the summary says of errors, undecided trials and the coverage of intervals."""

from collections.abc import Iterator, Sequence

from seqsim.model.errors import listed
from seqsim.model.targets import GUARANTEED
from seqsim.presentation.remarks import named
from seqsim.presentation.rows import MeasuredRow, by_agent
from seqsim.presentation.wording import OTHER_SIDE, counted, percent
from seqsim.report.grid import MOST_UNDECIDED, CellGrid
from seqsim.report.styles import SeriesStyle, Styles

_MOST_MISSES = 3


def accuracy(grid: CellGrid, styles: Styles) -> Iterator[str]:
    rows = grid.known
    yield from _targets(grid, rows, styles)
    yield from _coverage(grid, rows, styles)
    worst = max(rows, key=lambda row: row.undecided)
    if worst.undecided > MOST_UNDECIDED:
        yield (
            f"Up to {percent(worst.undecided)}% of trials are undecided, for "
            f"{_place(grid, worst, styles)}. They count as neither right nor wrong, and they cut "
            "the mean short."
        )
    unjudged = [index for index in grid.measured if grid.cells[index].wrong is None]
    if drifting := [index for index in unjudged if not grid.cells[index].steady]:
        yield _drift(grid, drifting, styles)
    if between := len(unjudged) - len(drifting):
        yield (
            f"In {counted(between, 'cell')} the truth lies between the hypotheses, so neither "
            "decision is wrong and there is no error rate."
        )


def _place(grid: CellGrid, row: MeasuredRow, styles: Styles) -> str:
    name = styles[row.agent].name
    return f"{name} at {grid.name(row.cell)}" if grid.swept else name


def _targets(grid: CellGrid, rows: Sequence[MeasuredRow], styles: Styles) -> Iterator[str]:
    held = by_agent(row for row in rows if row.target)
    misses = by_agent(filter(grid.remarks.missed, rows))
    for label, own in list(misses.items())[:_MOST_MISSES]:
        yield _misses(grid, styles[label], own, len(held[label]))
    if len(misses) > _MOST_MISSES:
        yield f"A target is also missed by {listed(list(misses)[_MOST_MISSES:], most=4)}."
    if held and not misses:
        beyond = "" if grid.exact else " by more than chance explains"
        yield f"No agent's error rate is above its target{beyond}."
    if free := list(filter(grid.remarks.at_another_baseline, rows)):
        weakest = min(free, key=lambda row: row.accept_h1)
        yield (
            f"Away from the baseline h0, β is no target for {named(free)}. There the least "
            f"power is {percent(weakest.accept_h1)}%, for {_place(grid, weakest, styles)}."
        )
    if any(map(grid.remarks.on_the_other_side, rows)):
        yield OTHER_SIDE


def _misses(grid: CellGrid, style: SeriesStyle, rows: Sequence[MeasuredRow], judged: int) -> str:
    error, target, worst = max(
        ((row.error, row.target, row) for row in rows if row.error and row.target),
        key=lambda miss: miss[0].value / miss[1],
    )
    text = (
        f"{style.name} misses its error target in {len(rows):,} of {counted(judged, 'cell')}"
        f"{', at worst' if len(rows) > 1 else ':'} {percent(error.value)}% "
    )
    if error.ci:
        text += f"(95% interval {' to '.join(map(percent, error.ci))}) "
    text += f"against {percent(target)}%"
    text += f", at {grid.name(worst.cell)}." if grid.swept else "."
    if worst.error_guarantee in GUARANTEED and worst.in_scope:
        text += f" Yet its method calls its errors {worst.error_guarantee}."
    return text


def _coverage(grid: CellGrid, rows: Sequence[MeasuredRow], styles: Styles) -> Iterator[str]:
    judged = [
        (row, found.coverage.value, found.level)
        for row in rows
        if (found := row.estimate) and found.coverage and found.level and row.in_scope
    ]
    if not judged:
        return
    short = [each for each in judged if grid.remarks.undercovers(each[0])]
    row, coverage, level = min(short or judged, key=lambda each: each[1] - each[2])
    worst = f"{percent(coverage)}% against a stated {percent(level)}%"
    worst += f", for {_place(grid, row, styles)}"
    if short:
        yield (
            f"The intervals of {named(row for row, _, _ in short)} hold the true value less often "
            f"than is stated: at worst {worst}."
        )
    else:
        yield (
            "No agent's intervals fall short of their stated level by more than chance explains. "
            f"The least margin is a coverage of {worst}."
        )


def _drift(grid: CellGrid, drifting: Sequence[int], styles: Styles) -> str:
    rows = grid.rows(*drifting)
    low, high = (pick(rows, key=lambda row: row.accept_h1) for pick in (min, max))
    least, most = (f"{percent(r.accept_h1)}% for {_place(grid, r, styles)}" for r in (low, high))
    return (
        f"The mean drifts in {counted(len(drifting), 'cell')}, where there is no error rate and "
        "the error guarantees do not apply. The share of trials that accept H1 "
        + (f"is {least}." if len(rows) == 1 else f"runs from {least} to {most}.")
    )
