"""Figures of swept options, of two arms and of exact results, and figures for a journal."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import scenario, write_scenario

from seqsim import InputError
from seqsim.report import write_report
from seqsim.report.figures import charts, layout
from seqsim.report.figures.options import FigureOptions
from seqsim.report.grid import CellGrid
from seqsim.report.styles import styles_of

TWO_ARMS = {"hypotheses": {"h0": 0.3, "h1": 0.6, "arms": 2}, "alpha": 0.025, "beta": 0.2}
KAPPAS = {"method": "dp-sprt", "kappa": {"sweep": [0.4, 0.2, 0.3]}}


def charts_of(run):
    grid = CellGrid(run)
    return {chart.stem: chart for chart in charts(run, grid, styles_of(grid, run.agents))}


def drawn(chart, panel=0):
    axes = Figure().subplots()
    list(chart.panels[panel].draw(axes))
    return axes


def points(axes, marker):
    own = (x for x in axes.lines if x.get_marker() == marker and x.get_markersize() > 3)
    return np.concatenate([line.get_xydata() for line in own])


def test_a_swept_method_is_a_curve_and_any_other_agent_a_point(simulate):
    run = simulate(scenario(KAPPAS, "grouped-sprt", truth="h0"))
    found, rows = charts_of(run), [run.rows[k] for k in (1, 2, 0)]
    expected = [
        [kappa, row["mean_steps"]] for kappa, row in zip((0.2, 0.3, 0.4), rows, strict=True)
    ]
    assert points(drawn(found["steps-by-option-kappa"]), "o") == pytest.approx(np.array(expected))
    fair = found["steps-against-error"]
    assert [style.label for style in fair.legend] == ["dp-sprt, by kappa", "grouped-sprt"]
    for marker, own in (("o", rows), ("s", run.rows[3:])):
        expected = [[row["error_rate"], row["mean_steps"]] for row in own]
        assert points(drawn(fair), marker) == pytest.approx(np.array(expected))
    assert [text.get_text() for text in drawn(fair).texts] == ["0.4", "0.2"]


def test_words_are_swept_in_slots_and_a_second_option_splits_the_curves(simulate):
    noises = {"method": "dp-sprt", "noise": {"sweep": ["laplace", "gaussian"]}}
    axes = drawn(charts_of(simulate(scenario(noises, trials=5)))["steps-by-option-noise"])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["laplace", "gaussian"]
    found = charts_of(simulate(scenario(KAPPAS | noises, trials=5)))
    assert "steps-by-option-noise" not in found
    labels = [style.label for style in found["steps-by-option-kappa"].legend]
    assert labels == ["dp-sprt (noise=laplace)", "dp-sprt (noise=gaussian)"]


def test_means_are_not_moved_aside_with_their_bars(simulate):
    run = simulate(scenario("dp-sprt", "sprt", epsilon=[1, 5], truth="h0", trials=20))
    axes = drawn(charts_of(run)["steps-by-epsilon"])
    assert list(points(axes, "o")[:, 0]) == list(points(axes, "s")[:, 0]) == [1, 5]
    first, second = (bars.get_segments()[0][0, 0] for bars in axes.collections)
    assert first < 1 < second


def test_two_arms_are_drawn_against_the_baseline_and_the_effect(simulate):
    keys = {"baseline": [0.2, 0.3], "truth": ["h0", 0.4, "h1"], "trials": 20}
    run = simulate(scenario("group-sequential", **TWO_ARMS, **keys))
    found = charts_of(run)
    assert [panel.title for panel in found["steps-by-baseline"].panels] == ["truth H0", "truth H1"]
    assert list(points(drawn(found["coverage-by-baseline"]), "o")[:, 0]) == [0.2, 0.3]
    for panel, effects in enumerate(([0, 0.2, 0.3], [0, 0.1, 0.3])):
        assert list(points(drawn(found["estimates-by-truth"], panel), "o")[:, 0]) == effects
    # β is the target at the second baseline only, so its line covers that slot alone.
    (stroke,) = drawn(found["errors-by-baseline"], 1).collections[0].get_segments()
    assert stroke == pytest.approx(np.array([[0.5, 0.2], [1.5, 0.2]]))
    assert drawn(found["paths"]).has_data()


@pytest.mark.slow
@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("family", [{}, {"family": "bounded", "bounds": [0, 1], "sd": 0.2}])
def test_the_scenario_of_a_two_arm_page_runs_again(simulate, read, tmp_path, family):
    hypotheses = TWO_ARMS["hypotheses"] | {"allocation": "1:2"} | family
    keys = {"hypotheses": hypotheses, "baseline": [0.2, 0.3], "until": {"errors": 5}}
    agent = {"method": "anytime", "private": {"sweep": [True, False]}}
    run = simulate(scenario(agent, **keys, trials=10, max_steps=3000))
    (tmp_path / "again.yaml").write_text(read(write_report(run)).text("scenario"), encoding="utf-8")
    assert simulate(tmp_path / "again.yaml").rows == run.rows


@pytest.mark.usefixtures("without_figures")
def test_the_scenario_on_the_page_keeps_its_sweeps(simulate, read, tmp_path):
    noises = {"noise": {"sweep": ["gaussian", "laplace"]}}
    nested = {"method": "subsample", "inner": KAPPAS, "label": "thinned"}
    run = simulate(scenario(KAPPAS | noises, "sprt", nested, trials=2, truth="h0"))
    (tmp_path / "again.yaml").write_text(read(write_report(run)).text("scenario"), encoding="utf-8")
    assert simulate(tmp_path / "again.yaml").rows == run.rows


@pytest.mark.slow
def test_what_privacy_costs_is_against_the_same_design_without_it(simulate, read, monkeypatch):
    agent = {"method": "group-sequential", "looks": {"sweep": [1, 2]}}
    run = simulate(
        scenario(agent, agent | {"private": False}, "dp-sprt", epsilon=[0.2, 1], truth="h0")
    )
    means = np.reshape([row["mean_steps"] for row in run.rows if row["swept"]], (2, 2, 2))
    costs = means[:, 0] / means[:, 1] - 1
    axes = drawn(charts_of(run)["privacy-cost-by-epsilon"])
    assert points(axes, "^")[:, 1] == pytest.approx(costs[:, 1])
    monkeypatch.setattr("seqsim.report.page.charts", lambda *_: ())
    low, high = sorted(costs[0])
    cost = f"(looks=2), privacy raises the mean number of steps by {low:.0%} to {high:.0%} at ε=0.2"
    assert cost in read(write_report(run)).text("summary")


@pytest.mark.slow
def test_exact_results_get_a_report_that_names_what_is_left_out(cli, tmp_path, read):
    agents = ["sprt", "grouped-sprt", "dp-sprt-subsampled"]
    write_scenario(tmp_path / "s.yaml", *agents, truth=[0.3, 0.5])
    assert cli("exact", "s.yaml", "--report", "--out", "a/b", "--workers", 1).status == 0
    page = read(tmp_path / "a/b/report.html")
    assert "dp-sprt-subsampled is left out" in page.text("caveats")
    assert "only one private agent qualifies: grouped-sprt" in page.text("summary")
    assert "95% interval" not in page.source
    assert (tmp_path / "a/b/figures/decisions-by-truth.pdf").exists()


@pytest.mark.usefixtures("without_figures")
def test_another_runs_report_is_not_overwritten(simulate):
    one, other = (simulate(scenario(trials=1)) for _ in range(2))
    with pytest.raises(InputError, match="a run's directory"):
        write_report(one, out=other.path)


@pytest.mark.slow
def test_a_figure_has_the_width_titles_and_style_asked_for(simulate, tmp_path):
    style = "font.size: 7\nsavefig.bbox: tight\ntext.usetex: True\n"
    (tmp_path / "j.mplstyle").write_text(style + "axes.prop_cycle: cycler(color=['123456'])")
    chart = charts_of(simulate(scenario(alpha=[0.05, 0.1], trials=5)))["steps-by-alpha"]
    options = FigureOptions.read("85mm", False, tmp_path / "j.mplstyle")
    (rendered,) = layout.render([chart], "", options)
    for stem, titled in (("steps-by-alpha", True), ("steps-by-alpha.2", False)):
        svg = rendered.files[f"{stem}.svg"].decode()
        assert float(re.search(r'width="([\d.]+)pt"', svg)[1]) == pytest.approx(85 / 25.4 * 72)
        assert "#123456" in svg
        assert re.search(r"font(-size)?: 7px", svg)
        assert "0.3 vs 0.7" not in svg
        assert ("truth H1" in svg) is titled
    assert b"#0072b2" in rendered.panels[0]


@pytest.mark.parametrize(
    "flag", [["--width", "85"], ["--width", "nan"], ["--style", "nowhere"], ["--style", "bad"]]
)
def test_a_bad_width_or_style_is_refused_before_any_work(cli, tmp_path, flag):
    (tmp_path / "bad").write_text("font.size: large-ish")
    answer = cli("report", "no-such-run", *flag)
    assert answer.status == 2
    assert flag[1] in answer.err
    assert "Fix:" in answer.err
