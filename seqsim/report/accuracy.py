"""What the summary says of errors, undecided trials and the coverage of intervals."""

from collections.abc import Iterator, Mapping, Sequence

from seqsim.model.targets import GUARANTEED
from seqsim.presentation.remarks import by_agent, coverage_ci
from seqsim.presentation.wording import Row, counted, listed, percent
from seqsim.report.grid import MOST_UNDECIDED, CellGrid
from seqsim.report.styles import SeriesStyle

_MOST_MISSES = 3

Styles = Mapping[str, SeriesStyle]


def accuracy(grid: CellGrid, styles: Styles) -> Iterator[str]:
    rows = grid.rows(*grid.measured)
    yield from _targets(grid, rows, styles)
    yield from _coverage(grid, rows, styles)
    worst = max(rows, key=lambda row: row["undecided"])
    if worst["undecided"] > MOST_UNDECIDED:
        yield (
            f"Up to {percent(worst['undecided'])}% of trials are undecided, for "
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


def _place(grid: CellGrid, row: Row, styles: Styles) -> str:
    return f"{styles[row['agent']].name} at {grid.name(row['cell'])}"


def _targets(grid: CellGrid, rows: Sequence[Row], styles: Styles) -> Iterator[str]:
    held = by_agent(filter(grid.remarks.target, rows))
    misses = by_agent(filter(grid.remarks.missed, rows))
    for label, own in list(misses.items())[:_MOST_MISSES]:
        yield _misses(grid, styles[label], own, len(held[label]))
    if len(misses) > _MOST_MISSES:
        yield f"A target is also missed by {listed(list(misses)[_MOST_MISSES:])}."
    if held and not misses:
        beyond = " by more than chance explains" * (not grid.exact)
        yield f"No agent's error rate is above its target{beyond}."
    if free := list(filter(grid.remarks.not_promised, rows)):
        weakest = min(free, key=lambda row: row["accept_h1"])
        yield (
            f"{listed(by_agent(free))} promised β only at the baseline h0, so it is no target at "
            "the others. There the least power is "
            f"{percent(weakest['accept_h1'])}%, for {_place(grid, weakest, styles)}."
        )


def _misses(grid: CellGrid, style: SeriesStyle, rows: Sequence[Row], judged: int) -> str:
    def target(row: Row) -> float:
        return grid.remarks.target(row) or 1.0

    worst = max(rows, key=lambda row: row["error_rate"] / target(row))
    ends = " to ".join(map(percent, worst["error_ci"] or ()))
    text = (
        f"{style.name} misses its error target in {len(rows):,} of {counted(judged, 'cell')}"
        f"{', at worst' if len(rows) > 1 else ':'} {percent(worst['error_rate'])}% "
        f"{f'(95% interval {ends}) ' * bool(ends)}against {percent(target(worst))}%, at "
        f"{grid.name(worst['cell'])}."
    )
    if worst["error_guarantee"] in GUARANTEED and worst["independent"]:
        text += f" Yet its method calls its errors {worst['error_guarantee']}."
    return text


def _coverage(grid: CellGrid, rows: Sequence[Row], styles: Styles) -> Iterator[str]:
    claimed = [row for row in rows if coverage_ci(row) and row["interval_level"]]

    def worst(own: Sequence[Row]) -> str:
        row = min(own, key=lambda row: row["coverage"] - row["interval_level"])
        return (
            f"{percent(row['coverage'])}% against a claimed {percent(row['interval_level'])}%, "
            f"for {_place(grid, row, styles)}"
        )

    if short := list(filter(grid.remarks.undercovers, claimed)):
        yield (
            f"The intervals of {listed(by_agent(short))} hold the true value less often "
            f"than is claimed: at worst {worst(short)}."
        )
    elif claimed := [row for row in claimed if row["independent"]]:
        yield (
            "No agent's intervals fall short of their claimed level by more than chance explains. "
            f"The least margin is a coverage of {worst(claimed)}."
        )


def _drift(grid: CellGrid, drifting: Sequence[int], styles: Styles) -> str:
    rows = grid.rows(*drifting)
    low, high = (pick(rows, key=lambda row: row["accept_h1"]) for pick in (min, max))
    least, most = (f"{percent(r['accept_h1'])}% for {_place(grid, r, styles)}" for r in (low, high))
    return (
        f"The mean drifts in {counted(len(drifting), 'cell')}, where there is no error rate and "
        "the error guarantees do not apply. The share of trials that accept H1 "
        + (f"is {least}." if len(rows) == 1 else f"runs from {least} to {most}.")
    )
