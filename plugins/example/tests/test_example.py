import math
from pathlib import Path

import numpy as np
import pytest

import seqsim
import seqsim.testing
from seqsim_example import RandomisedResponse, Sticky

CELL = {"seed": 1, "hypotheses": {"h0": 0.3, "h1": 0.7}, "epsilon": 1, "truth": "h0"}


def test_the_method_conforms():
    seqsim.testing.check_method(RandomisedResponse())


def test_the_method_takes_as_long_as_the_gamblers_ruin(tmp_path):
    # After flipping, the lead is a simple random walk that stops at ±9.
    flip = 1 / (1 + math.e)
    up = 0.3 + 0.4 * flip
    lead = math.ceil(math.log(20) / math.log((1 - up) / up))
    wrong = 1 / (1 + ((1 - up) / up) ** lead)
    keys = CELL | {"trials": 20_000, "agents": ["example-randomised-response"]}
    (row,) = seqsim.run(keys, out=tmp_path).rows
    expected = lead * (1 - 2 * wrong) / (1 - 2 * up)
    assert abs(row["mean_steps"] - expected) < 4 * row["mean_steps_se"]


def test_the_noise_is_simulated_as_it_is_evaluated(tmp_path):
    agent = {"method": "dp-sprt", "noise": "example-logistic"}
    keys = CELL | {"trials": 5000, "agents": [agent]}
    (simulated,), (exact,) = seqsim.run(keys, out=tmp_path).rows, seqsim.exact(keys)["rows"]
    assert abs(simulated["mean_steps"] - exact["mean_steps"]) < 4 * simulated["mean_steps_se"]
    assert exact["error_rate"] < 0.05


def test_the_source_keeps_its_mean_and_repeats_across_blocks():
    trials = np.arange(100_000)
    feed = Sticky(repeat=0.5).prepare(seqsim.Problem(h0=0.3, h1=0.7))
    stream = feed.start(0.3, len(trials), seqsim.Rng.seeded(1, len(trials)))
    first, second = (stream(seqsim.Span(trials, start, 1))[:, 0] for start in (0, 1))
    assert second.mean() == pytest.approx(0.3, abs=4 * math.sqrt(0.21 / len(trials)))
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.5, abs=4 / math.sqrt(len(trials)))


def test_the_scenario_uses_all_four_and_is_reported(tmp_path):
    run = seqsim.run(Path(__file__).parents[1] / "example.yaml", out=tmp_path)
    assert not run.failures
    steps = np.array(
        [e["step"] for t in run.stops(0) for e in t.to_pylist() if e["agent"] == run.agents[0]]
    )
    assert run.rows[0]["overruns"] == pytest.approx(np.mean(steps > 2 * steps.mean()))
    assert "Overruns" in seqsim.write_report(run).read_text(encoding="utf-8")
