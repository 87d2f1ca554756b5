"""The figures that fit a run's sweeps."""

from collections.abc import Iterator, Mapping

from seqsim.analysis.run import Run
from seqsim.presentation.settings import hypothesis
from seqsim.report.figures import by_agent, by_option, by_sweep, distributions, paths
from seqsim.report.figures.chart import Chart
from seqsim.report.grid import CellGrid
from seqsim.report.results import Results
from seqsim.report.styles import MOST_DRAWN, SeriesStyle


def charts(results: Results, grid: CellGrid, every: Mapping[str, SeriesStyle]) -> Iterator[Chart]:
    styles = list(every.values())[:MOST_DRAWN]
    cells = [i for i in grid.measured if any(grid.row(i, style.label) for style in styles)]
    if not cells:
        return
    named = [index for index in cells if hypothesis(grid.cells[index])]
    if len(named) < len(cells) and grid.series("truth", cells):
        yield from by_sweep.operating_curves(grid, cells, styles)
        cells = named or cells  # The curves have shown the other truths.
    along = [chart for key in by_sweep.NAMES for chart in by_sweep.charts(grid, key, cells, styles)]
    options = list(by_option.charts(grid, cells, every))
    trade_off = list(by_option.steps_against_error(grid, cells, every))
    # What the scenario sweeps comes first.
    if along:
        yield from [*along, *options, *trade_off]
    elif options:
        yield from [*trade_off, *options, *by_agent.charts(grid, cells, styles)]
    else:
        yield from [*by_agent.charts(grid, cells, styles), *trade_off]
    yield from distributions.charts(results, grid, cells, styles)
    if isinstance(results, Run):
        yield from paths.charts(results, grid, cells, styles)
