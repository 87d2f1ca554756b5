"""A run of every released format still opens, whole. The fixtures are never rewritten."""

import json
import shutil

import pytest
from support import ROOT, assert_holds, events

import seqsim
from seqsim.log.manifest import FORMAT

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    name = f"format-{request.param}"
    shutil.copytree(FIXTURES / name, tmp_path / name)
    return name


@pytest.mark.slow
def test_it_gives_the_results_that_it_gave(stored, cli):
    printed = json.loads((FIXTURES / f"{stored}.json").read_text())
    assert_holds(json.loads(cli("analyse", stored, "--json").out), printed)
    assert cli("report", stored).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("trial", [1, 11], ids=["logged", "rebuilt"])
@pytest.mark.parametrize("cell", [0, 1])
def test_its_trials_can_still_be_traced(cell, trial, stored, cli):
    traced = json.loads(cli("trace", stored, "--cell", cell, "--trial", trial, "--json").out)
    stops = events(seqsim.open_run(stored).stops(cell), trial=trial)
    assert len(traced["rows"]) == sum(stop["step"] for stop in stops) > 0


@pytest.mark.slow
def test_it_can_be_carried_on(stored, cli):
    before = events(seqsim.open_run(stored).stops())
    run = seqsim.resume(stored, trials=20, workers=1)
    assert [event for event in events(run.stops()) if event["trial"] < 12] == before
    assert {row["trials"] for row in run.rows} == {20}
