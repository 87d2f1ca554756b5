"""The tables of the terminal, of notebooks and of LaTeX."""

import re
import shutil
import subprocess

import pytest
from support import scenario, write_scenario

from seqsim.cli.tables import print_table
from seqsim.presentation import latex
from seqsim.presentation.rows import read_rows
from seqsim.presentation.settings import CellSettings
from seqsim.presentation.tables import ResultTables
from seqsim.presentation.wording import GIVEN_ARMS, OTHER_SIDE

TWO_ARMS = {"hypotheses": {"h0": 0.3, "h1": 0.6, "arms": 2}, "alpha": 0.025, "beta": 0.2}
LOOSE = {"method": "dp-sprt", "kappa": 0.2, "label": "loose"}
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no pdflatex or pdftotext"
)


def tables(run, **options):
    return ResultTables(run.cells, read_rows(run.cells, run.rows)).all(**options)


def column(table, heading):
    place = table.headings.index(heading)
    return [row[place] for row in table.rows if len(row) > 1]


def test_a_long_sweep_is_one_table_with_each_warning_once(simulate, cli):
    run = simulate(
        scenario(LOOSE, "dp-sprt-subsampled", epsilon=[1, 2, 3, 4, 5], truth=["h1", "h0"])
    )
    out = cli("analyse", run.path).out
    assert len(out.partition("The run is in")[0].splitlines()) < 25  # The path may wrap.
    assert out.count("above the target") == out.count("do not count it") == 1
    (table,) = tables(run)
    assert column(table, "ε") == ["1", "", "2", "", "3", "", "4", "", "5", ""]
    for name, truth in (("H0", 0.3), ("H1", 0.7)):
        means = [row["mean_steps"] for row in run.rows if row["truth"] == truth]
        assert list(map(float, column(table, f"steps\n{name}"))) == pytest.approx(means, abs=0.051)
    assert column(table, "wrong %\nH0")[0].endswith("*")
    assert cli("analyse", run.path, "--full").out.count("Cell ") == 10


@pytest.mark.parametrize("truths", [["h1", 0.5], ["h1", 0.5, 0.1, 0.2, 0.9]])
def test_a_column_means_the_same_in_every_cell(simulate, truths):
    run = simulate(scenario(truth=truths))
    (table,) = tables(run)
    accepted = [100 * row["accept_h1"] for row in run.rows]
    assert list(map(float, column(table, "accept\nH1 %"))) == pytest.approx(accepted)
    wrong = column(table, next(h for h in table.headings if h.startswith("wrong")))
    assert float(wrong[0].split()[0]) == pytest.approx(100 - accepted[0])
    assert wrong[1] == "–"
    assert run._repr_html_().count("wrong %") == 1


def test_cells_that_ended_early_show_their_own_trials(simulate):
    run = simulate(scenario(alpha=[0.3, 0.1, 0.001], until={"errors": 20}, trials=2000))
    trials = [f"{row['trials']:,}" for row in run.rows[::2]]
    assert len(set(trials)) > 1
    assert column(tables(run)[0], "trials\nH0") == trials


@pytest.mark.slow
def test_calibrated_values_are_shown(simulate):
    agents = [{"method": "dp-sprt", "kappa": k} for k in ("calibrate", {"calibrate": [0.05, 1]})]
    run = simulate(scenario(*agents, epsilon=[5, 10], trials=2))
    own, general, _ = tables(run)[0].legend
    for text, rows in ((own, run.rows[::4]), (general, run.rows[1::4])):
        values = re.fullmatch(r".*kappa is calibrated to (\S+) \(ε=5\) and (\S+) \(ε=10\)\.", text)
        kappas = [row["design"]["kappa"] for row in rows]
        assert list(map(float, values.groups())) == pytest.approx(kappas, rel=1e-5)


def test_beta_is_not_held_against_an_agent_where_it_was_not_promised(simulate):
    run = simulate(scenario("group-sequential", **TWO_ARMS, baseline=[0.3, 0.35], truth="h1"))
    for row in run.rows:
        row |= {"error_rate": 0.9, "error_ci": [0.85, 0.94]}
    results = tables(run)[0]
    assert column(results, "wrong %\n(95% CI)") == ["90 (85–94)*", "90 (85–94)†"]
    assert "† Away from the baseline h0, β is no target for group-sequential." in results.notes


@pytest.mark.slow
@pytest.mark.parametrize("baselines", [[0.3], [0.1, 0.2, 0.3]])
def test_coverage_is_shown_against_the_claimed_level(simulate, baselines):
    run = simulate(scenario("group-sequential", **TWO_ARMS, baseline=baselines))
    assert tables(run)[1].notes == []
    run.rows[1] |= {"coverage": 0.7, "coverage_ci": [0.63, 0.76], "mean_estimate": 0.5}
    estimates = tables(run)[1]
    assert estimates.rows[-1][1] == "95% approx."
    assert estimates.rows[-1][-1] == "70.0 (63.0–76.0)*"
    assert estimates.rows[-1][2:4] == ["0.3", "0.500"] or estimates.rows[-1][2] == "0.200"
    assert estimates.notes == ["* Coverage is below the stated level: group-sequential."]


def test_an_interval_without_an_end_keeps_its_coverage(simulate):
    run = simulate(scenario("anytime", truth="h0", trials=5))
    run.rows[0]["mean_interval_width"] = None
    assert column(tables(run)[1], "mean\nwidth") == ["inf"]


def test_latex_and_json_cannot_both_be_printed(cli):
    answer = cli("exact", "quickstart", "--latex", "--json")
    assert (answer.status, answer.out) == (2, "")


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        (r"\input{x}", r"$\backslash$input$\{$x$\}$"),
        ("5% & a_b #", r"5\% \& a\_b \#"),
        ("ε=-0.5", r"$\varepsilon$=$-$0.5"),
        ("dp-2 --x", "dp-2 {-}-x"),
        ("Rényi 逐", r"R\'{e}nyi {[}U+9010]"),
    ],
)
def test_text_is_escaped(text, escaped):
    assert latex.escape(text) == escaped


def typeset(folder, body):
    page = r"\documentclass{article}\usepackage{booktabs}\pdfpagewidth=60cm\begin{document}"
    (folder / "t.tex").write_text(f"{page}\n{body}\n\\end{{document}}", encoding="ascii")
    words = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    assert "Missing character" not in (folder / "t.log").read_text(errors="replace")
    words = ["pdftotext", "-layout", "t.pdf", "-"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True).stdout


@needs_latex
def test_every_character_compiles(tmp_path):
    letters = [*map(chr, range(0x500)), *latex._TEXT]
    rows = [[letter, f"a{letter}{letter}"] for letter in letters]
    body = "\n\n".join(
        latex.booktabs(["x", "y"], rows[k : k + 40]) for k in range(0, len(rows), 40)
    )
    assert "U+0416" in typeset(tmp_path, body)


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("command", ["analyse", "exact"])
def test_a_latex_table_compiles_and_keeps_its_marks(cli, tmp_path, command):
    agents = [LOOSE | {"label": r"[κ] \bye 5%"}, {"method": "sprt", "label": "*a&b"}]
    agents += [{"method": "privsprt", "calibration_trials": 100}, "dp-sprt-subsampled"]
    write_scenario(tmp_path / "s.yaml", *agents)
    cli("run", "s.yaml", "--out", "r", "--workers", 1)
    words = ["r"] if command == "analyse" else ["s.yaml", "--workers", 1]
    text = typeset(tmp_path, cli(command, *words, "--latex").out)
    assert re.search(r"\[κ\] \\bye 5% +ε=1 +none .*\*\n", text)
    assert "error rate is above the target" in " ".join(text.split())
    assert re.search(r"\*a&b +none +proved", text)
    if command == "analyse":
        assert re.search(r"dp-sprt-subsampled +unproved", text)
        assert "estimated" in text


@pytest.mark.parametrize("columns", range(50, 84, 3))
def test_no_name_is_broken_within_a_word(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    names = ["dp-sprt-subsampled", "subsample dp-sprt", "a-name-that-is-far-too-long-for-a-column"]
    figures = ["unproved", "325.4 ±0.5", "4.9 (4.5–5.3)"]
    print_table([["agent", "privacy", "steps", "wrong"], *([n, *figures] for n in names)], left=2)
    out = capsys.readouterr().out
    assert set(" ".join(names).split()) <= set(out.split())
    assert max(map(len, out.splitlines())) <= columns
    assert out.count("4.9 (4.5–5.3)") == len(names)


def test_beta_is_no_target_on_the_side_that_was_not_hoped_for(simulate):
    hypotheses = {"h0": 0.4, "h1": 0.7, "arms": 2, "sides": 2}
    keys = {"hypotheses": hypotheses, "truth": [0.1, 0.7], "trials": 20}
    run = simulate(scenario("anytime", source={"kind": "iid", "assignment": "coin"}, **keys))
    rows = read_rows(run.cells, run.rows)
    table = ResultTables(run.cells, rows).in_full(rows)
    assert [line[-1].endswith("†") for line in table.rows[1::2]] == [True, False]
    assert [note for note in table.notes if "†" in note] == [f"† {OTHER_SIDE}"]
    assert "(two arms, 1:1, by a coin, two sides)" in CellSettings(run.cells).titles([0, 1])[0]


def test_what_a_ramp_and_a_drifting_baseline_take_from_the_guarantees(simulate):
    ramp = {"ramp": {1: 0.2, 20: 0.5}}
    source = {"kind": "drift", "moves": "baseline", "to": 0.2, "over": 50, "assignment": ramp}
    keys = {"hypotheses": {"h0": 0.3, "h1": 0.7, "arms": 2}, "trials": 20}
    run = simulate(scenario("group-sequential", source=source, **keys))
    rows = read_rows(run.cells, run.rows)
    assert [row.target for row in rows] == [0.05, None]
    notes = " ".join(ResultTables(run.cells, rows).in_full(rows).notes)
    assert "group-sequential: no guarantee of α and β holds under this change of split" in notes
    assert "† Away from the baseline h0, β is no target for group-sequential" in notes


def test_a_calibration_is_not_said_to_allow_for_drift(simulate):
    source = {"kind": "drift", "moves": "baseline", "to": 0.2, "over": 50, "assignment": "coin"}
    keys = {"hypotheses": {"h0": 0.3, "h1": 0.7, "arms": 2}, "trials": 20}
    run = simulate(scenario("anytime", source=source, **keys))
    design = {"calibration": {"option": "sd", "value": 0.4}}
    for own, warned in ((run.rows, False), ([row | {"design": design} for row in run.rows], True)):
        rows = read_rows(run.cells, own)
        notes = " ".join(ResultTables(run.cells, rows).in_full(rows).notes)
        assert ("anytime: calibration saw no drift" in notes) == warned


@pytest.mark.filterwarnings("ignore:This run's log holds observations")
def test_a_bootstrap_of_whole_rows_says_why_it_shows_no_guarantee(simulate, tmp_path):
    (path := tmp_path / "data.csv").write_text("arm,x\n" + "c,0\nt,1\n" * 20)
    source = {"kind": "file", "path": path, "arm": "arm", "control": "c"}
    source |= {"assignment": "file", "order": "bootstrap"}
    hypotheses = {"h0": 0.3, "h1": 0.7, "arms": 2}
    run = simulate(scenario("anytime", source=source, hypotheses=hypotheses, truth=None, trials=5))
    rows = read_rows(run.cells, run.rows)
    assert rows[0].error_guarantee == "none"
    assert GIVEN_ARMS in ResultTables(run.cells, rows).in_full(rows).notes
