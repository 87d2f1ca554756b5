"""Which figures a run gets, and where their marks stand."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import events, outcomes, scenario

from seqsim.report.figures import charts, paths
from seqsim.report.grid import CellGrid
from seqsim.report.styles import styles_of

pytestmark = pytest.mark.filterwarnings("error")


def charts_of(run):
    grid = CellGrid(run)
    return {c.stem: c for c in charts(run, grid, styles_of(grid, run.agents))}


def drawn(chart, panel=0):
    axes = Figure().subplots()
    return axes, {guide.name for guide in chart.panels[panel].draw(axes)}


def markers(axes):
    """Where the first agent's markers are."""
    return np.concatenate(
        [
            line.get_xydata()
            for line in axes.lines
            if line.get_marker() == "o" and line.get_markersize() > 3.5
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "stems"),
    [
        ({}, "steps errors"),
        ({"alpha": [0.01, 0.1]}, "steps-by-alpha errors-by-alpha"),
        (
            {"epsilon": [1, 2], "beta": [0.1, 0.2]},
            "steps-by-epsilon errors-by-epsilon steps-by-beta errors-by-beta",
        ),
        ({"truth": [0.3, 0.5, 0.7]}, "decisions-by-truth steps-by-truth steps errors"),
        ({"source": {"kind": "drift", "to": "h1", "at": 2}}, "steps errors decisions"),
        (
            {"hypotheses": {"family": "gaussian", "h0": -1, "h1": 0}, "truth": -0.5},
            "steps decisions",
        ),
    ],
)
def test_the_figures_fit_the_sweeps(simulate, keys, stems):
    found = charts_of(simulate(scenario(trials=10, **keys)))
    assert list(found) == [*stems.split(), "histograms", "cumulative", "paths"]
    for chart in found.values():
        axes, _ = drawn(chart)
        assert axes.has_data()


def test_means_stand_at_their_epsilon_above_the_private_bound(simulate):
    run = simulate(scenario("dp-sprt", epsilon=[5, 0.2], truth="h0", trials=20))
    axes, guides = drawn(charts_of(run)["steps-by-epsilon"])
    means = [np.mean([step for step, _ in outcomes(run, "dp-sprt", cell)]) for cell in (1, 0)]
    assert markers(axes) == pytest.approx(np.column_stack([[0.2, 5], means]))
    needed = 0.9 * math.log(19)
    epsilon, bound = axes.lines[0].get_data()
    assert len(epsilon) > 2
    assert bound == pytest.approx(needed / (0.4 * np.minimum(epsilon, math.log(7 / 3))))
    assert guides == {"Lower bound for pure ε-DP tests"}
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


def test_no_bound_is_drawn_where_none_holds(simulate):
    drift = {"kind": "drift", "to": "h1", "at": 9}
    assert drawn(charts_of(simulate(scenario(source=drift, truth="h0")))["steps"])[1] == set()
    assert drawn(charts_of(simulate(scenario()))["steps"])[1] == {"Lower bound for any test (Wald)"}


def test_no_errors_are_drawn_as_an_upper_bound(simulate):
    run = simulate(scenario("dp-sprt", truth="h1", trials=50, beta=0.02))
    axes, guides = drawn(charts_of(run)["errors"])
    assert markers(axes)[0, 0] == pytest.approx(1 - 0.025 ** (1 / 50))
    assert axes.lines[0].get_xdata()[0] == 0.02
    assert "Arrow: no error seen, so a 95% upper bound" in guides


def test_undecided_trials_are_not_drawn_as_decided(simulate):
    run = simulate(scenario(max_steps=6, truth="h0"))
    decided = np.mean([decision != "undecided" for _, decision in outcomes(run, "sprt")])
    found = charts_of(run)
    assert drawn(found["cumulative"])[0].lines[0].get_ydata()[-1] == pytest.approx(decided)
    assert "Arrow: undecided trials cut the mean short" in drawn(found["steps"])[1]


@pytest.mark.slow
def test_a_large_sweep_is_thinned_and_says_so(simulate):
    keys = {"epsilon": list(range(1, 31)), "alpha": [0.01, 0.02, 0.05, 0.1], "trials": 1}
    found = charts_of(simulate(scenario(events={"steps": "none"}, **keys)))
    assert {len(chart.panels) for chart in found.values()} == {6}
    assert "Shown: 150 of 240 cells" in found["steps-by-epsilon"].notes[0]
    assert "paths" not in found


def test_twenty_agents_all_look_different(simulate):
    agents = [{"method": "sprt", "label": str(number)} for number in range(20)]
    run = simulate(scenario(*agents, trials=1))
    styles = list(styles_of(CellGrid(run), run.agents).values())
    assert len({(style.colour, style.marker) for style in styles}) == 20
    assert len({x.colour for x in styles[:12]}) == len({x.marker for x in styles[:12]}) == 12


def test_paths_are_the_logged_events_thinned_and_reading_stops_at_their_end(simulate):
    run = simulate(scenario("dp-sprt", epsilon=0.3, truth="h0", trials=5))
    tables = list(run.steps(0))

    def steps(cell):
        yield from tables
        pytest.fail("read on past the trials that are drawn")

    run.steps = steps
    found = paths.read_paths(run, 0, ["dp-sprt"])["dp-sprt"]
    assert len(found) == 3
    for trial, path in enumerate(found):
        logged = {e["step"]: e["statistic"] for e in events(tables, trial=trial)}
        kept, statistic, _, _ = np.concatenate(path.pieces, axis=1)
        assert len(kept) <= 301 < len(logged) == kept[-1]
        assert list(statistic) == [logged[step] for step in kept]


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e308])
def test_a_statistic_that_cannot_be_drawn_is_said_to_be_missing(simulate, value):
    run = simulate(scenario(truth="h0", trials=3))
    (table,) = run.steps(0)
    column = table.schema.get_field_index("statistic")
    run.steps = lambda cell: [table.set_column(column, "statistic", [[value] * len(table)])]
    axes, _ = drawn(charts_of(run)["paths"])
    assert [text.get_text() for text in axes.texts] == ["no statistic logged"]
