"""The figures that fit a run's sweeps."""

from collections.abc import Iterator, Sequence

from seqsim.analysis.run import Run
from seqsim.report.figures import by_agent, by_sweep, distributions, paths
from seqsim.report.figures.chart import Chart
from seqsim.report.grid import SYMBOLS, CellGrid, at_hypothesis
from seqsim.report.styles import SeriesStyle


def charts(run: Run, grid: CellGrid, styles: Sequence[SeriesStyle]) -> Iterator[Chart]:
    drawn = {style.label for style in styles}
    cells = [i for i in grid.measured if any(r["agent"] in drawn for r in grid.rows(i))]
    if not cells:
        return
    named = [index for index in cells if at_hypothesis(run.cells[index])]
    truths = grid.series("truth", cells) if len(named) < len(cells) else []
    curves = [series for series in truths if len(series) > 1]
    if curves:
        yield from by_sweep.operating_curves(grid, curves, styles)
        cells = named or cells  # The curves have shown the other truths.
    swept = False
    for key in filter(grid.is_swept, reversed(SYMBOLS)):
        if any(len(series) > 1 for series in grid.series(key, cells)):
            swept = True
            yield from by_sweep.charts(grid, key, cells, styles)
    if not swept:
        yield from by_agent.charts(grid, cells, styles)
    yield from distributions.charts(run, grid, cells, styles)
    yield from paths.charts(run, grid, cells, styles)
