"""What each release computed and stored, as it wrote it. The fixtures are never rewritten.

People publish seeds, and keep runs and live tests for years. A failure here breaks a promise.
"""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT, assert_holds, stops_digest

import seqsim
from seqsim_builtin.dp_sprt import DpSprtDesign
from seqsim_builtin.noises import Laplace

RELEASE = ROOT / "tests/fixtures/release-1.0"
SEEDED = sorted([*RELEASE.glob("rows/*.json"), *RELEASE.parent.glob("rows-*/*.json")])
STATES = json.loads((RELEASE / "states.json").read_text())
UNINTERRUPTED = json.loads((RELEASE / "interrupted.json").read_text())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This run's log holds observations")
@pytest.mark.parametrize("path", SEEDED, ids=lambda path: path.stem)
def test_a_seed_gives_the_outcomes_that_it_gave(path, simulate, monkeypatch):
    monkeypatch.chdir(RELEASE)
    pinned = json.loads(path.read_text())
    run = simulate(pinned["scenario"])
    assert stops_digest(run) == pinned["stops_sha256"]
    assert_holds(run.rows, pinned["rows"])


@pytest.fixture
def interrupted(tmp_path):
    return shutil.copytree(RELEASE / "interrupted", tmp_path / "interrupted")


def test_an_interrupted_run_ends_as_it_would_have(interrupted):
    run = seqsim.resume(interrupted, workers=1)
    assert stops_digest(run) == UNINTERRUPTED["stops_sha256"]
    assert_holds(run.rows, UNINTERRUPTED["rows"])


def test_a_trial_of_a_calibrated_agent_is_rebuilt(interrupted, cli):
    traced = cli("trace", interrupted, "--cell", 1, "--trial", 3, "--json")
    assert_holds(json.loads(traced.out), UNINTERRUPTED["trace"])
    assert traced.err == ""


@pytest.mark.slow
@pytest.mark.usefixtures("no_searching")
@pytest.mark.parametrize("name", STATES)
def test_a_live_test_goes_on_with_the_design_that_it_began_with(name, cli):
    pinned = STATES[name]
    shutil.copyfile(RELEASE / "states" / f"{name}.json", "state")
    Path("state").chmod(0o600)

    def given(outcomes):
        Path("data.csv").write_text("\n".join(["outcome", *outcomes, ""]))
        answer = cli("test", "data.csv", *pinned["flags"], "--state", "state", "--json")
        assert answer.status == 0, answer.err
        return json.loads(answer.out)

    same = given(pinned["taken"])
    assert (same["decision"], same["steps"]) == ("undecided", len(pinned["taken"]))
    later = given(pinned["taken"] + pinned["later"])
    assert later["steps"] > same["steps"]
    assert_holds(later, pinned["answer"])


def test_a_change_to_a_methods_outcomes_is_refused(interrupted, cli, monkeypatch):
    """Its description and claims are as they were, so only its trials can give it away."""
    edges = DpSprtDesign.edges
    monkeypatch.setattr(DpSprtDesign, "edges", lambda *args: [0.99 * e for e in edges(*args)])
    before = sorted(interrupted.rglob("*.parquet")), (interrupted / "manifest.json").read_text()
    answer = cli("resume", interrupted, "--workers", 1)
    assert (answer.status, "agent 'dp-sprt' has changed: trial" in answer.err) == (2, True)
    assert before[0] == sorted(interrupted.rglob("*.parquet"))
    assert before[1] == (interrupted / "manifest.json").read_text()


def test_a_change_to_a_design_is_refused(interrupted, cli, monkeypatch):
    monkeypatch.setattr(Laplace, "scales", lambda self, epsilon, delta: (3 / epsilon, 3 / epsilon))
    answer = cli("resume", interrupted, "--workers", 1)
    assert (answer.status, "query_scale was 2 and is now 1.5" in answer.err) == (2, True)


@pytest.fixture
def no_searching(monkeypatch):
    """Stands for a release whose searches would choose other designs."""

    def search(*args):
        raise AssertionError("it searched again")

    for name in (
        "grouped.tuning.calibrated",
        "grouped.tuning.size_for",
        "exact.calibration.least_kappa",
        "exact.calibration.least_thresholds",
        "privsprt.calibration.calibrated",
    ):
        monkeypatch.setattr(f"seqsim_builtin.{name}", search)


@pytest.mark.usefixtures("no_searching")
def test_a_run_is_resumed_without_searching_again(interrupted):
    assert stops_digest(seqsim.resume(interrupted, workers=1)) == UNINTERRUPTED["stops_sha256"]
