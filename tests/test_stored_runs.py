"""A run of every released format still opens, whole. The fixtures are never rewritten."""

import json
import shutil

import pytest
from support import ROOT, events

import seqsim
from seqsim.log.manifest import FORMAT

FIXTURES = ROOT / "tests/fixtures"


def assert_holds(now, then):
    """Everything that was printed is still printed. Later releases may add fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    name = f"format-{request.param}"
    shutil.copytree(FIXTURES / name, tmp_path / name)
    return name


def test_it_gives_the_results_that_it_gave(stored, cli):
    printed = json.loads((FIXTURES / f"{stored}.json").read_text())
    assert_holds(json.loads(cli("analyse", stored, "--json").out), printed)
    assert cli("report", stored).status == 0


@pytest.mark.parametrize("trial", [1, 11], ids=["logged", "rebuilt"])
@pytest.mark.parametrize("cell", [0, 1])
def test_its_trials_can_still_be_traced(cell, trial, stored, cli):
    traced = json.loads(cli("trace", stored, "--cell", cell, "--trial", trial, "--json").out)
    stops = events(seqsim.open_run(stored).stops(cell), trial=trial)
    assert len(traced["rows"]) == sum(stop["step"] for stop in stops) > 0
