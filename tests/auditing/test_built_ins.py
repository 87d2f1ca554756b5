"""The built-in methods that publish estimates and looks, as they are and with too little noise."""

import pytest
from auditing import leaky
from support import scenario

import seqsim

RATES = {"h0": 0.17, "h1": 0.09}
RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3.5, "h1": 3.9, "sd": 1.14}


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
