import collections
import itertools

import attrs
import numpy as np
import pytest
from scipy import stats
from support import TRIAL_DATA, assert_share, events, needs_trial_data, outcomes, scenario

import seqsim

NEVER = {"method": "sprt", "thresholds": {"lower": -1e9, "upper": 1e9}}
GAUSSIAN = {"family": "gaussian", "h0": 0, "h1": 1}

pytestmark = pytest.mark.filterwarnings("ignore:This run's log holds observations")


@pytest.fixture
def streams(simulate):
    def streams(source, trials, **keys):
        keys = {"truth": None, "events": {"steps": "all"}} | keys
        run = simulate(scenario(NEVER, source=source, trials=trials, **keys))
        return run, np.array([e["observation"] for e in events(run.steps(0))]).reshape(trials, -1)

    return streams


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timing", "means"),
    [
        ({"at": 3}, [0.1, 0.1, 0.9, 0.9, 0.9, 0.9]),
        ({"over": 4}, [0.3, 0.5, 0.7, 0.9, 0.9, 0.9]),
        ({"at": 3, "over": 2}, [0.1, 0.1, 0.5, 0.9, 0.9, 0.9]),
    ],
)
def test_drift_moves_the_mean_when_it_says(timing, means, streams):
    run, values = streams({"kind": "drift", "to": 0.9, **timing}, 3000, truth=0.1, max_steps=6)
    for seen, expected in zip(values.mean(axis=0), means, strict=True):
        assert_share(seen, expected, 3000)
    assert [run.rows[0][key] for key in ("error_rate", "error_ci", "lower_bound")] == [None] * 3


@pytest.fixture
def column(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("id,x\na,1.5\nb,2.5\nc,4\nd,8\n")
    return {"kind": "file", "path": path, "column": "x"}


def test_replay_gives_the_file_in_order_and_ends_undecided(column, streams):
    run, values = streams(column, 2, hypotheses=GAUSSIAN)
    assert values.tolist() == [[1.5, 2.5, 4, 8]] * 2
    assert [run.rows[0][key] for key in ("truth", "undecided", "mean_steps")] == [4, 1, 4]


def test_shuffle_gives_every_order_equally_often(column, streams):
    _, values = streams(column | {"order": "shuffle"}, 4800, hypotheses=GAUSSIAN)
    counts = collections.Counter(map(tuple, values.tolist()))
    assert set(counts) == set(itertools.permutations([1.5, 2.5, 4, 8]))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_shuffle_deals_each_row_once_across_blocks(tmp_path, streams):
    (tmp_path / "long.csv").write_text("x\n" + "\n".join(map(str, range(200))))
    source = {"kind": "file", "path": tmp_path / "long.csv", "order": "shuffle"}
    _, values = streams(source, 5, hypotheses=GAUSSIAN)
    assert (np.sort(values) == np.arange(200)).all()


def test_bootstrap_draws_with_replacement_beyond_the_files_length(column, streams):
    _, values = streams(column | {"order": "bootstrap"}, 500, hypotheses=GAUSSIAN, max_steps=20)
    assert values.shape == (500, 20)
    for x in (1.5, 2.5, 4, 8):
        assert_share(np.mean(values == x), 0.25, values.size)


@pytest.mark.slow
def test_a_path_is_relative_to_the_scenario_and_the_run_says_it_holds_data(tmp_path, cli):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/arm.csv").write_text("arm;cured\n1;ja\n2;nee\n1;ja\n1;ja\n1;ja\n")
    (tmp_path / "study/s.yaml").write_text(
        "hypotheses: {h0: 0.3, h1: 0.7}\nagents: [sprt]\ntrials: 1\n"
        "source: {kind: file, path: arm.csv, column: cured, success: ja, where: {arm: 1}}"
    )
    answer = cli("run", "study/s.yaml", "--out", "out")
    assert "not a private release" in answer.err
    assert "α and β are not guaranteed" in " ".join(answer.out.split())
    assert "the same in every trial" in seqsim.write_report(seqsim.open_run("out")).read_text()
    assert outcomes(seqsim.open_run("out"), "sprt") == [(4, "h1")]


def test_data_outside_the_family_is_refused(column, simulate):
    poisson = {"family": "poisson", "h0": 1, "h1": 2}
    with pytest.raises(seqsim.InputError, match=r"observation 1 of data\.csv is 1\.5"):
        simulate(scenario(source=column, hypotheses=poisson, truth=None))


@pytest.mark.parametrize(("value", "complaint"), [(2.0, "must be 0 or 1"), (np.nan, "0 or 1")])
def test_a_source_cannot_hand_a_private_method_an_unbounded_value(value, complaint, simulate):
    @attrs.frozen
    class Wild(seqsim.Source, seqsim.Feed):
        name = "wild"

        def prepare(self, problem):
            return self

        def start(self, truth, trials, rng):
            return lambda span: np.full(span.shape, value)

    with pytest.warns(UserWarning, match=f"the source failed.*{complaint}"):
        run = simulate(scenario("dp-sprt", source="wild"), plugins=[Wild])
    assert run.rows[0]["mean_steps"] is None


def aspirin(order, *agents, **keys):
    source = {"kind": "file", "path": TRIAL_DATA / "ist_aspirin.csv", "column": "ID14"}
    hypotheses = {"h0": 0.09, "h1": 0.12}
    return scenario(*agents, hypotheses=hypotheses, source=source | {"order": order}, **keys)


@needs_trial_data
def test_the_stroke_trial_replayed_accepts_h0_at_349(simulate):
    assert outcomes(simulate(aspirin("replay", "sprt", trials=1)), "sprt") == [(349, "h0")]


@pytest.mark.slow
@needs_trial_data
def test_the_stroke_trial_bootstrapped_compares_every_method(simulate):
    agents = ["sprt", "grouped-sprt", "dp-sprt", {"method": "dp-sprt", "noise": "gaussian"}]
    agents += [{"method": "privsprt", "calibration_trials": 300}, "dp-sprt-subsampled"]
    agents += [{"method": "subsample", "inner": "dp-sprt"}]
    run = simulate(aspirin("bootstrap", *agents, trials=400))
    assert len(run.sections["head-to-head"].rows) == 21
    assert all(row["accept_h0"] > 0.85 for row in run.rows)
    (computed,) = seqsim.exact(aspirin("bootstrap", "sprt"))["rows"]
    assert (
        abs(run.rows[0]["mean_steps"] - computed["mean_steps"]) < 4 * run.rows[0]["mean_steps_se"]
    )


def test_a_baseline_that_takes_the_treated_out_of_range_is_named_as_it_was_written(simulate):
    source = {"kind": "drift", "moves": "baseline", "to": 0.9, "at": 5}
    hypotheses = {"h0": 0.3, "h1": 0.5, "arms": 2}
    with pytest.raises(seqsim.InputError, match=r"0\.9 is impossible.*1\.1") as refusal:
        simulate(scenario("anytime", source=source, hypotheses=hypotheses, truth="h1"))
    assert "between 0 and 0.8" in refusal.value.fix
