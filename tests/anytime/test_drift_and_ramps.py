"""With no effect, on the drifts and ramps under which pairing by a queue gave false wins."""

import math

import pytest
from support import scenario

from seqsim import Problem
from seqsim_builtin import Anytime

RAMP = {"ramp": {1: 0.1, 301: 0.5}}
SCORES = {"family": "bounded", "bounds": [0, 100], "sd": 5, "h0": 45, "h1": 45.5}


def no_effect(hypotheses, baseline, assignment, **drift):
    source = {"kind": "drift", "moves": "baseline", "assignment": assignment, **drift}
    keys = {"baseline": baseline, "truth": "h0", "source": source, "epsilon": None}
    return scenario("anytime", hypotheses=hypotheses | {"arms": 2}, trials=1000, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("written", "guarantee"),
    [
        (no_effect(SCORES, 30, "coin", to=60, over=6000), "proved"),
        # The change falls within a wave, which the proof does not cover.
        (no_effect({"h0": 0.3, "h1": 0.36}, 0.25, RAMP, to=0.35, at=301), "none"),
        (
            no_effect({"h0": 0.17, "h1": 0.14}, 0.27, {"ramp": {1: 0.46}}, to=0.07, over=8000),
            "proved",
        ),
    ],
    ids=["drift", "ramp", "uneven coin"],
)
def test_anytime_errs_within_alpha(written, guarantee, simulate):
    (row,) = simulate(written).rows
    assert row["error_guarantee"] == guarantee
    assert row["undecided"] == 0
    assert row["error_rate"] <= 0.05 + 3 * math.sqrt(0.05 * 0.95 / 1000)


@pytest.mark.slow
def test_a_large_jump_has_a_guarantee_only_if_it_falls_between_waves(simulate):
    rates = {"h0": 0.3, "h1": 0.5}
    wave = Anytime().prepare(Problem(**rates, arms=2)).outline().wave

    def row(step):
        ramp = {"ramp": {1: 0.1, step: 0.5}}
        return simulate(no_effect(rates, 0.2, ramp, to=0.6, at=step)).rows[0]

    between, within = row(1 + 2 * wave), row(1 + 2 * wave + 2 * wave // 3)
    assert (between["error_guarantee"], within["error_guarantee"]) == ("proved", "none")
    assert between["error_rate"] <= 0.05


@pytest.mark.slow
def test_the_shipped_scenario_shows_what_a_ramp_does(simulate):
    waves, pooled = simulate("ramp-up", trials=400).rows
    assert (waves["error_guarantee"], pooled["error_guarantee"]) == ("proved", "none")
    assert waves["error_rate"] <= 0.05 < pooled["error_ci"][0]
