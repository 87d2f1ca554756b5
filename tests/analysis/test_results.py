import csv
import io
import json

import numpy as np
import pytest
from scipy import stats
from support import events, outcomes, scenario, write_scenario

import seqsim
from seqsim.analysis.paired import _gram
from seqsim.presentation import wording
from seqsim.presentation.rows import Uncertain

AGENTS = ["sprt", {"method": "dp-sprt", "kappa": 0.3, "label": "tuned"}, "dp-sprt-subsampled"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    keys = scenario(*AGENTS, trials=1001, truth=["h0", 0.5, "h1"], max_steps=150)
    return seqsim.run(keys, out=tmp_path_factory.mktemp("run"), workers=1)


def columns(run, agent, cell):
    steps, decisions = zip(*outcomes(run, agent, cell), strict=True)
    return np.array(steps), np.array(decisions)


@pytest.mark.slow
def test_rows_agree_with_numpy_and_scipy_on_the_stop_events(run):
    for row in run.rows:
        steps, decisions = columns(run, row["agent"], row["cell"])
        shares = [row["accept_h0"], row["accept_h1"], row["undecided"]]
        assert shares == [np.mean(decisions == word) for word in ("h0", "h1", "undecided")]
        moments = [row["mean_steps"], row["sd_steps"], row["mean_steps_se"]]
        assert moments == pytest.approx([steps.mean(), steps.std(ddof=1), stats.sem(steps)])
        assert list(row["quantiles"]) == ["2.5", "25", "50", "75", "95", "97.5"]
        for level, value in row["quantiles"].items():
            assert value == np.percentile(steps, float(level), method="inverted_cdf")
        if row["truth"] == 0.5:
            assert row["error_rate"] is row["error_ci"] is row["lower_bound"] is None
            continue
        wrong = int(np.sum(decisions == ("h1" if row["truth"] == 0.3 else "h0")))
        assert row["error_rate"] == wrong / 1001
        assert row["error_ci"] == pytest.approx(stats.binomtest(wrong, 1001).proportion_ci())


@pytest.mark.slow
def test_paired_differences_agree_with_scipy(run):
    pairs = run.sections["head-to-head"].rows
    assert len(pairs) == 9
    for pair in pairs:
        (a, a_said), (b, b_said) = (columns(run, pair[k], pair["cell"]) for k in ("agent", "other"))
        assert pair["steps_difference"] == pytest.approx(np.mean(a - b))
        assert pair["steps_difference_ci"] == pytest.approx(
            stats.ttest_rel(a, b).confidence_interval()
        )
        if pair["truth"] == 0.3:
            only = [
                np.sum((x == "h1") & (y != "h1")) for x, y in [(a_said, b_said), (b_said, a_said)]
            ]
            mine, theirs = (stats.binomtest(int(k), 1001).proportion_ci(0.975) for k in only)
            assert pair["error_difference"] == pytest.approx((only[0] - only[1]) / 1001)
            assert pair["error_difference_ci"] == pytest.approx(
                [mine.low - theirs.high, mine.high - theirs.low]
            )
    assert pairs[1]["other_privacy"]["kind"] == "unproved"


def test_paired_sums_stay_exact_for_the_longest_trials():
    assert _gram(np.full((1, 100), 10**9 - 1))[0, 0] == 100 * (10**9 - 1) ** 2


def test_the_private_lower_bound_is_given_only_for_pure_privacy(simulate):
    gaussian = {"method": "dp-sprt", "noise": "gaussian"}
    keys = scenario("sprt", gaussian, "dp-sprt-subsampled", "dp-sprt", epsilon=0.1, truth="h0")
    bounds = [row["lower_bound"] for row in simulate(keys, trials=1).rows]
    assert bounds == pytest.approx([7.82, 7.82, 7.82, 66.25], abs=0.005)


@pytest.mark.slow
def test_an_analyser_of_step_events_alone_recovers_the_stop_events(simulate):
    class FromSteps(seqsim.Analyser):
        name = "from-steps"

        def section(self, run):
            ends = {}
            for e in events(run.steps()):
                key = e["cell"], e["agent"], e["trial"]
                if ends.get(key, (0, "undecided"))[1] == "undecided":
                    low, high = e["statistic"] <= e["lower"], e["statistic"] >= e["upper"]
                    ends[key] = e["step"], "h0" if low else "h1" if high else "undecided"
            names = ("cell", "agent", "trial", "step", "decision")
            rows = [dict(zip(names, key + end, strict=True)) for key, end in ends.items()]
            return seqsim.Section("From steps", rows=rows)

    agents = [*AGENTS, "grouped-sprt", {"method": "privsprt", "threshold": 150}]
    agents += [{"method": "subsample", "inner": "sprt"}]
    keys = scenario(*agents, trials=60, max_steps=140, events={"steps": "all"})
    run = simulate(keys, plugins=[FromSteps])
    stops = events(run.stops())
    assert {stop["decision"] for stop in stops} == {"h0", "h1", "undecided"}
    no_estimate = dict.fromkeys(("estimate", "low", "high"))
    assert [row | no_estimate for row in run.sections["from-steps"].rows] == stops
    assert len(events(run.steps())) == sum(stop["step"] for stop in stops)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "trials"), [(None, 20), ({"steps": 3}, 3), ({"steps": "none"}, 0)]
)
def test_step_events_are_kept_for_the_first_trials(level, trials, simulate):
    run = simulate(scenario(events=level))
    assert {t for table in run.steps(1) for t in table["trial"].to_pylist()} == set(range(trials))


def test_the_log_is_plain_parquet(run):
    import pyarrow.parquet as pq

    table = pq.read_table(run.path / "events/stop")
    assert table.column_names == [
        "cell",
        "agent",
        "trial",
        "step",
        "decision",
        "estimate",
        "low",
        "high",
    ]
    assert len(table) == 3 * 3 * 1001
    assert {file.suffix for file in run.path.rglob("*.*")} <= {".json", ".parquet", ""}


def test_arrows_threads_are_never_given_a_python_file(run, monkeypatch):
    # Freeing its buffers as the interpreter shuts down aborted one short run in five.
    import pyarrow as pa
    import pyarrow.parquet as pq

    sources, plain = [], pq.ParquetFile
    monkeypatch.setattr(pq, "ParquetFile", lambda source: sources.append(source) or plain(source))
    next(run.stops())
    next(run.steps())
    assert [type(source) for source in sources] == [pa.OSFile, pa.OSFile]


@pytest.mark.slow
def test_analyse_repeats_run_in_strict_json_and_csv(cli, tmp_path):
    write_scenario(tmp_path / "s.yaml", *AGENTS, trials=1, truth=[0.3, 0.5])
    printed = cli("run", "s.yaml", "--out", "r", "--json").out
    assert cli("analyse", "r", "--json").out == printed
    rows = json.loads(printed, parse_constant=pytest.fail)["rows"]
    flat = list(csv.DictReader(io.StringIO(cli("analyse", "r", "--csv").out)))
    assert [float(line["mean_steps"]) for line in flat] == [row["mean_steps"] for row in rows]
    assert [line["privacy_kind"] for line in flat[:3]] == ["none", "pure", "unproved"]
    assert (flat[0]["error_ci_high"] != "", flat[3]["error_ci_high"]) == (True, "")


def test_the_table_fits_80_columns_and_marks_the_unproved(run, cli):
    lines = cli("analyse", run.path, "--paired").out.splitlines()
    assert max(len(line) for line in lines if str(run.path) not in line) <= 80
    assert any(line.split()[:3] == ["dp-sprt-subsampled", "unproved", "proved"] for line in lines)
    assert sum("(unproved)" in line for line in lines) == 6
    assert any("undecided" in line for line in lines)
    assert any("tuned: its error rate is above the target" in line for line in lines)


@pytest.mark.slow
def test_counts_on_the_command_line_may_have_exponents(cli):
    assert json.loads(cli("run", "starter", "--trials", "1e1", "--json").out)["trials_done"] == 40
    assert "'2.5' is not a whole number" in cli("run", "starter", "--trials", "2.5").err


@pytest.mark.parametrize(
    ("rate", "interval", "text"),
    [
        (0.102, [0.0991, 0.105], "10.2 (9.91–10.5)"),
        (0.034, [0.0305, 0.0377], "3.4 (3–3.8)"),
        (0.050213, [0.050171, 0.050256], "5.021 (5.017–5.026)"),
        (0, [0, 0.000369], "0 (<0.037)"),
    ],
)
def test_an_error_rate_has_the_digits_that_its_interval_needs(rate, interval, text):
    assert wording.error_rate(Uncertain(rate, interval)) == text


def test_users_text_stays_text(cli, tmp_path):
    labels = ["[red]a[/red] :x:", "=1+1", "<b>$x$</b>"]
    agents = [{"method": "sprt", "label": label} for label in labels]
    write_scenario(tmp_path / "s.yaml", *agents, name="../../[b]up", trials=2)
    table = cli("run", "s.yaml").out
    assert all(label in table for label in labels)
    (path,) = (tmp_path / "runs").iterdir()
    assert path.name.startswith("b-up-")
    assert "\n'=1+1,sprt" in cli("analyse", path, "--csv").out
    page = seqsim.open_run(path)._repr_html_()
    assert "&lt;b&gt;<span>$</span>x<span>$</span>&lt;/b&gt;" in page


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["sprt", "tuned", "dp-sprt-subsampled"])
def test_trace_rebuilds_what_would_have_been_logged(agent, cli, simulate):
    kept, bare = (simulate(scenario(*AGENTS, events={"steps": n})) for n in ("all", "none"))
    asked = ["--cell", 1, "--trial", 150, "--agent", agent, "--json"]
    logged, rebuilt = (json.loads(cli("trace", run.path, *asked).out) for run in (kept, bare))
    assert rebuilt == logged
    rows = [row | {"arm": None} for row in rebuilt["rows"]]
    assert rows == events(kept.steps(1), agent=agent, trial=150)


@pytest.mark.parametrize("flag", [["--cell", 3], ["--trial", 1001], ["--agent", "tune"]])
def test_trace_refuses_what_the_run_does_not_have(flag, run, cli):
    answer = cli("trace", run.path, *flag)
    assert answer.status == 2
    assert flag[0] in answer.err
