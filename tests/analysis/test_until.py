"""`until`: where a cell ends, and that its intervals hold."""

import json
import math
import shutil

import attrs
import numpy as np
import pytest
from scipy import stats
from support import events, log_of, scenario

import seqsim
from seqsim.maths.intervals import share_interval
from seqsim.model.until import Until
from seqsim.presentation.rows import read_rows

WALD = {"method": "sprt", "thresholds": "wald", "label": "wald"}
STRICT = {"method": "sprt", "thresholds": {"lower": -4, "upper": 4}, "label": "strict"}
CHECKS = 125 * 2 ** np.arange(16)


def run(path, *agents, errors=20, trials=100_000, plugins=(), **keys):
    until = errors and {"errors": errors}
    written = scenario(*agents, until=until, trials=trials, events={"steps": 2}, **keys)
    return seqsim.run(written, out=path, workers=1, plugins=plugins)


@pytest.fixture(scope="module")
def ended(tmp_path_factory):
    return run(tmp_path_factory.mktemp("until") / "r", WALD, STRICT)


@pytest.mark.slow
def test_a_cell_ends_at_the_first_check_at_which_every_agent_has_its_errors(ended, tmp_path):
    whole = run(tmp_path / "whole", WALD, STRICT, errors=None, trials=4000)
    assert "until" not in whole.rows[0]
    for cell, wrong in enumerate(("h1", "h0")):
        stops = events(whole.stops(cell))
        enough = max(
            [e["trial"] for e in stops if (e["agent"], e["decision"]) == (agent, wrong)][19] + 1
            for agent in whole.agents
        )
        count = CHECKS[enough <= CHECKS][0]
        assert events(ended.stops(cell)) == [e for e in stops if e["trial"] < count]
        assert ended.rows[2 * cell]["trials"] == count
        assert ended.sections["head-to-head"].rows[cell]["trials"] == count
    assert ended.complete
    assert ended.rows[0]["until"] == {"errors": 20, "agents": 2, "reached": True}
    assert ended.trials_planned == ended.rows[0]["trials"] + ended.rows[2]["trials"]


@pytest.mark.slow
def test_raising_the_cap_gives_the_run_that_had_it_all_along(ended, tmp_path):
    capped = run(tmp_path / "r", WALD, STRICT, trials=300)
    assert capped.complete
    assert {(row["trials"], row["until"]["reached"]) for row in capped.rows} == {(300, False)}
    raised = seqsim.resume(capped.path, trials=100_000, workers=1)
    assert raised.to_dict() | {"run": ""} == ended.to_dict() | {"run": ""}
    assert log_of(raised.path) == log_of(ended.path)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_lost_shard_is_computed_again_and_nothing_more(ended, tmp_path):
    shutil.copytree(ended.path, tmp_path / "r")
    sorted((tmp_path / "r").glob("events/stop/*"))[3].unlink()
    assert not seqsim.open_run(tmp_path / "r").complete
    assert log_of(seqsim.resume(tmp_path / "r", workers=1).path) == log_of(ended.path)


@pytest.mark.slow
def test_trials_stored_beyond_the_ending_do_not_count(ended, tmp_path):
    longer = run(tmp_path / "r", WALD, STRICT, errors=70)
    assert longer.trials_done > ended.trials_done
    manifest = json.loads((longer.path / "manifest.json").read_text())
    manifest["scenario"]["until"]["errors"] = 20
    (longer.path / "manifest.json").write_text(json.dumps(manifest))
    cut = seqsim.resume(longer.path, workers=1)
    assert cut.to_dict() | {"run": ""} == ended.to_dict() | {"run": ""}
    assert events(cut.stops()) == events(ended.stops())


@attrs.frozen
class Broken(seqsim.Method):
    name = "broken"

    def prepare(self, problem):
        raise RuntimeError("no")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_failed_agent_holds_no_cell_open_and_one_without_errors_runs_to_the_cap(tmp_path):
    keys = {"errors": 5, "trials": 1500, "truth": ["h0", 0.5], "plugins": [Broken]}
    done = run(tmp_path / "r", WALD, "broken", **keys)
    assert done.complete
    assert done.rows[0]["trials"] in (125, 250, 500)
    assert (done.rows[2]["trials"], "until" in done.rows[2]) == (1500, False)


def test_every_interval_and_verdict_allows_for_the_stopping(ended):
    row, risk = ended.rows[0], Until(20, 2).fixed_risk(0.05)
    wrong = round(row["error_rate"] * row["trials"])
    assert risk < 0.025
    assert row["error_ci"] == share_interval(wrong, row["trials"], risk)
    stops = events(ended.stops(0))
    a, b = (
        np.array([e["decision"] == "h1" for e in stops if e["agent"] == x]) for x in ended.agents
    )
    ours, theirs = (share_interval(int(x.sum()), len(a), risk / 2) for x in (a & ~b, b & ~a))
    paired = ended.sections["head-to-head"].rows[0]["error_difference_ci"]
    assert paired == [ours[0] - theirs[1], ours[1] - theirs[0]]
    high = row | {"trials": 1000, "error_rate": 0.066}  # P(66 or more) is 0.015 at 0.05.
    stopped, fixed = read_rows(ended.cells, [high, high | {"until": None}])
    assert not stopped.misses_target()
    assert fixed.misses_target()
    assert not fixed.misses_target(comparisons=2)


def coverage(rate, errors, risk):
    """Exactly, for one agent, by following the law of its count from check to check."""
    running, before, covered = np.ones(1), 0, 0.0
    for trials in CHECKS:
        most = math.ceil(trials * rate + 10 * math.sqrt(trials * rate) + 10)
        law = np.convolve(running, stats.binom.pmf(np.arange(most), trials - before, rate))
        counts = np.arange(len(law))
        fixed = stats.binom(trials, rate)
        tails = np.minimum(fixed.cdf(counts), fixed.sf(counts - 1))
        covered += law[(counts >= errors) & (tails > risk / 2)].sum()
        running, before = law[:errors], trials
        if running.sum() < 1e-12:
            break
    return covered


@pytest.mark.slow
@pytest.mark.parametrize("errors", [1, 5, 30, 100])
def test_the_interval_covers_every_rate(errors):
    rates, risk = np.geomspace(5e-4, 0.3, 40), Until(errors, 1).fixed_risk(0.05)
    assert min(coverage(rate, errors, risk) for rate in rates) >= 0.95


@pytest.mark.slow
def test_the_usual_interval_would_not():
    assert min(coverage(rate, 100, 0.05) for rate in np.geomspace(5e-4, 1e-3, 40)) < 0.945


@pytest.mark.parametrize("errors", [2, 30])
def test_correlated_agents_and_their_difference_are_covered(errors):
    """Simulated. The rarer agent, which ends the cell, is mostly wrong where the other is."""
    rng, runs, risk = np.random.default_rng(1), 4000, Until(errors, 2).fixed_risk(0.05)
    both, only_a, only_b = 0.0065, 0.001, 0.01
    chances = [both, only_a, only_b, 1 - both - only_a - only_b]
    counts = rng.multinomial(np.diff(CHECKS, prepend=0), chances, (runs, len(CHECKS))).cumsum(1)
    last = (counts[..., 0] + counts[..., 1:3].min(axis=2) >= errors).argmax(axis=1)
    covered = np.zeros(3)
    for (k, a, b, _), n in zip(counts[np.arange(runs), last], CHECKS[last], strict=True):
        (a_low, a_high), (b_low, b_high) = (share_interval(x, n, risk / 2) for x in (a, b))
        intervals = [share_interval(k + x, n, risk) for x in (a, b)]
        intervals.append([a_low - b_high, a_high - b_low])
        truths = both + only_a, both + only_b, only_a - only_b
        covered += [low <= t <= high for t, (low, high) in zip(truths, intervals, strict=True)]
    assert (covered / runs >= 0.95).all()


@pytest.mark.parametrize("until", [100, {}, {"errors": 0}, {"error": 5}, {"errors": 1.5}])
def test_a_bad_until_is_refused(until, tmp_path):
    with pytest.raises(seqsim.InputError, match="until"):
        seqsim.run(scenario(until=until), out=tmp_path / "r")
