"""The built-in methods that publish estimates and looks, as they are and with too little noise."""

import numpy as np
import pytest
from auditing import leaky
from support import scenario

import seqsim

RATES = {"h0": 0.17, "h1": 0.09}
RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3.5, "h1": 3.9, "sd": 1.14}


@pytest.mark.slow
@pytest.mark.parametrize("arms", [1, 2])
@pytest.mark.parametrize(
    ("method", "hypotheses"), [("group-sequential", RATES), ("anytime", RATINGS)]
)
def test_only_a_third_of_the_noise_is_refuted(method, hypotheses, arms):
    # benchmarks/audit.py does the same with the default budget, which is too slow for a test.
    agents = method, {"method": "thinned", "inner": method}
    written = scenario(*agents, hypotheses=hypotheses | {"arms": arms}, truth="h0")
    sound, thinned = seqsim.audit(written, trials=10_000, workers=1, plugins=[leaky])["rows"]
    assert (sound["violated"], thinned["violated"]) == (False, True)
    assert sound["epsilon_lower_bound"] > 0.5  # So the audit had its chance.
    assert thinned["epsilon_lower_bound"] <= 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "hypotheses", "assignment"),
    [
        ("group-sequential", RATES, "coin"),
        ("anytime", RATINGS, "coin"),
        ("group-sequential", RATINGS, "rounds"),
        ("group-sequential", {"h0": 0.4, "h1": 0.4, "margin": -0.2}, "coin"),
    ],
    ids=["yes/no", "anytime", "bounded", "margin"],
)
def test_so_it_is_under_a_coin_and_for_each_kind_of_problem(method, hypotheses, assignment):
    agents = method, {"method": "thinned", "inner": method}
    source = {"kind": "iid", "assignment": assignment}
    written = scenario(*agents, hypotheses=hypotheses | {"arms": 2}, truth="h0", source=source)
    sound, thinned = seqsim.audit(written, trials=6000, workers=1, plugins=[leaky])["rows"]
    assert (sound["violated"], thinned["violated"]) == (False, True)
    assert sound["epsilon_lower_bound"] > 0.3
    witness = thinned["witness"]
    assert ("arms" in witness) == (assignment == "coin")
    one, other = (dealt(witness[side], witness.get("arms")) for side in ("likelier", "rarer"))
    assert np.flatnonzero(one != other).tolist() == [witness["change"]["step"] - 1]


def dealt(side, arms):
    """A witness's observations, from what it says of them."""
    control, treated = (
        np.hstack([np.resize(s.get(key, s["values"]), s["steps"]) for s in side["stream"]])
        for key in ("values", "if_treated")
    )
    return control if arms is None else np.where(np.array(list(arms)) == "T", treated, control)
