"""With no effect, on the drifts and ramps under which pairing by a queue gave false wins."""

import math

import pytest
from support import scenario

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
def test_a_large_jump_within_a_wave_breaks_alpha_and_is_given_no_guarantee(simulate):
    rates = {"h0": 0.3, "h1": 0.5}
    (within,) = simulate(no_effect(rates, 0.2, RAMP, to=0.6, at=301)).rows
    between = {"ramp": {1: 0.1, 321: 0.5}}
    (apart,) = simulate(no_effect(rates, 0.2, between, to=0.6, at=321)).rows
    assert (within["error_guarantee"], apart["error_guarantee"]) == ("none", "proved")
    assert apart["error_rate"] <= 0.05 < within["error_ci"][0]


@pytest.mark.slow
def test_the_shipped_scenario_shows_what_a_ramp_does(simulate):
    waves, pooled = simulate("ramp-up", trials=400).rows
    assert (waves["error_guarantee"], pooled["error_guarantee"]) == ("proved", "none")
    assert waves["error_rate"] <= 0.05 < pooled["error_ci"][0]
