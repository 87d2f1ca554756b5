"""The figures that fit a run's sweeps."""

from collections.abc import Iterator, Sequence

from seqsim.analysis.run import Run
from seqsim.report.figures import by_agent, by_sweep, distributions, paths
from seqsim.report.figures.chart import Chart
from seqsim.report.looks import Look
from seqsim.report.sweeps import SYMBOLS, Sweeps, at_hypothesis


def charts(run: Run, sweeps: Sweeps, looks: Sequence[Look]) -> Iterator[Chart]:
    drawn = {look.label for look in looks}
    cells = [i for i in sweeps.measured if any(r["agent"] in drawn for r in sweeps.rows(i))]
    if not cells:
        return
    named = [index for index in cells if at_hypothesis(run.cells[index])]
    truths = sweeps.series("truth", cells) if len(named) < len(cells) else []
    curves = [series for series in truths if len(series) > 1]
    if curves:
        yield from by_sweep.operating_curves(sweeps, curves, looks)
        cells = named or cells  # The curves have shown the other truths.
    swept = False
    for key in filter(sweeps.sweeps, reversed(SYMBOLS)):
        if any(len(series) > 1 for series in sweeps.series(key, cells)):
            swept = True
            yield from by_sweep.charts(sweeps, key, cells, looks)
    if not swept:
        yield from by_agent.charts(sweeps, cells, looks)
    yield from distributions.charts(run, sweeps, cells, looks)
    yield from paths.charts(run, sweeps, cells, looks)
