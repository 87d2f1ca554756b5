"""The page's other parts, and the files that a report leaves."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import scenario

import seqsim
from seqsim import Analyser, InputError, Section
from seqsim.model.errors import PluginError
from seqsim.report import write_report


def texts(svg):
    return ["".join(node.itertext()) for node in ElementTree.parse(svg).findall(".//{*}text")]


def test_each_figure_is_an_svg_and_a_pdf(awkward):
    stems = ["cumulative", "errors-by-epsilon", "histograms", "paths"]
    stems += ["steps-against-error", "steps-by-epsilon"]
    files = sorted((awkward.path / "figures").iterdir())
    assert [file.name for file in files] == [f"{s}.{k}" for s in stems for k in ("pdf", "svg")]
    assert all(file.read_bytes().startswith(b"%PDF") for file in files[::2])


def test_labels_stay_text_and_the_unproved_agent_is_marked_in_every_figure(awkward):
    for svg in (awkward.path / "figures").glob("*.svg"):
        found = texts(svg)
        assert {awkward.agents[0], awkward.agents[3]} <= set(found), svg.name
        assert "_hidden $\\nonsense$ (not private)" in " ".join(found), svg.name
        assert re.search(r"W ?\(unproved\)", " ".join(found)), svg.name


def test_labels_stay_text_and_the_unproved_agent_is_marked_in_the_page(awkward, read):
    page = read(awkward.path / "report.html")
    assert "<b>" not in page.source
    assert "<script" not in page.source
    for section in ("summary", "steps-by-epsilon", "cumulative", "results", "head-to-head"):
        text = page.text(section)
        assert text.count("W" * 200) == text.count("W" * 200 + " (unproved)") > 0, section


@pytest.mark.usefixtures("without_figures")
def test_the_scenario_on_the_page_runs_again(simulate, read, tmp_path):
    labels = ["nULL", "1e3", "1_0", "a: [b] #c", 'ε "κ" \\ 😀', "x\u2028y"]
    agents = [{"method": "dp-sprt", "label": label, "delta": 1e-7} for label in labels]
    run = simulate(scenario(*agents, trials=5, seed=None, truth=["h1", 0.4]))
    page = read(write_report(run))
    (tmp_path / "again.yaml").write_text(page.text("scenario"), encoding="utf-8")
    again = simulate(tmp_path / "again.yaml")
    assert (again.scenario, again.rows) == (run.scenario, run.rows)
    assert f"numpy {run.versions['numpy']}" in page.text("reproduce")


@pytest.mark.usefixtures("without_figures")
def test_many_faults_do_not_crowd_out_the_other_caveats(simulate, read, tmp_path):
    (tmp_path / "data.csv").write_text("x\n" + "1\n0\n1\n" * 20)
    source = {"kind": "file", "path": str(tmp_path / "data.csv"), "order": "bootstrap"}
    with pytest.warns(UserWarning, match="private"):
        run = simulate(scenario(source=source, epsilon=list(range(1, 31)), trials=2))
    for file in sorted(run.path.glob("events/stop/*"))[:5]:
        file.write_bytes(b"spoilt")
    with pytest.warns(UserWarning, match="damaged|partial|private"):
        run = seqsim.open_run(run.path)
    page = read(write_report(run))
    for caveat in ("is damaged", "4 of 5 damaged files", "partial: 50 of 60", "private release"):
        assert caveat in page.text("caveats")
    assert "In all 25 cells with results" in page.text("summary")
    assert "Shown: 24 of 30 cells" in page.text("results")


@pytest.mark.usefixtures("without_figures")
def test_an_earlier_reports_figures_go_and_the_users_files_stay(simulate):
    run = simulate(scenario())
    (run.path / "figures").mkdir()
    for name in ("steps-by-alpha.svg", "analyser-2-gone.pdf", "mine.svg"):
        (run.path / "figures" / name).touch()
    write_report(run)
    assert [file.name for file in (run.path / "figures").iterdir()] == ["mine.svg"]


@pytest.mark.usefixtures("without_figures")
def test_a_page_that_cannot_be_written_is_bad_input_and_leaves_no_draft(simulate):
    run = simulate(scenario())
    (run.path / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html: cannot write the report"):
        write_report(run)
    assert not list(run.path.glob(".report*"))


class Bars(Analyser):
    name = "../Bars!"

    def section(self, run):
        rows = [{"agent": run.agents[0], "<n>": n} for n in range(70)]
        return Section("<i>Bars</i>", "Words", rows, lambda f: f.subplots().barh(run.agents, [1]))


class Clumsy(Analyser):
    name = "clumsy"

    def section(self, run):
        return Section("Clumsy", "Still here", draw=lambda figure: 1 / 0)


@pytest.mark.usefixtures("without_figures")
def test_plug_ins_add_sections_and_one_that_fails_loses_nothing_else(simulate, read):
    agent = {"method": "dp-sprt-subsampled", "label": "$\\oops$"}
    run = simulate(scenario(agent), plugins=[Bars, Clumsy])
    with pytest.raises(PluginError, match="'clumsy' failed to draw: ZeroDivisionError"):
        write_report(run)
    page = read(run.path / "report.html")
    for words in ("<i>Bars</i>", "<n>", "$\\oops$ (unproved)", "66 of 70 rows"):
        assert words in page.text("analyser-1-bars")
    assert "$\\oops$" in texts(run.path / "figures" / "analyser-1-bars.svg")
    assert re.search("Still here.*ZeroDivisionError", page.text("analyser-2-clumsy"), re.DOTALL)


@pytest.mark.slow
def test_a_users_matplotlibrc_neither_changes_the_report_nor_is_changed(simulate, tmp_path):
    run = simulate(scenario(truth="h0", events={"steps": "none"}))
    expected = write_report(run).read_bytes()
    rc = "text.usetex: True\nfont.size: 40\nsavefig.bbox: tight\nbackend: QtAgg\n"
    (tmp_path / "matplotlibrc").write_text(rc)
    script = (
        "import sys, matplotlib, seqsim, seqsim.report\n"
        "before = dict(matplotlib.rcParams.copy())\n"
        "seqsim.report.write_report(seqsim.open_run(sys.argv[1]))\n"
        "assert dict(matplotlib.rcParams.copy()) == before and before['font.size'] == 40\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, run.path], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (run.path / "report.html").read_bytes() == expected
