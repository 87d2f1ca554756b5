"""What release 1.0 computed and stored, as it wrote it. The fixtures are never rewritten.

People publish seeds, and keep runs and live tests for years. A failure here breaks a promise.
"""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT, assert_holds, stops_digest

import seqsim

RELEASE = ROOT / "tests/fixtures/release-1.0"
STATES = json.loads((RELEASE / "states.json").read_text())
UNINTERRUPTED = json.loads((RELEASE / "interrupted.json").read_text())


@pytest.mark.filterwarnings("ignore:This run's log holds observations")
@pytest.mark.parametrize("path", sorted(RELEASE.glob("rows/*.json")), ids=lambda path: path.stem)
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
