"""The sentences on hypotheses and errors are right for each kind of problem."""

import pytest

from seqsim import Problem
from seqsim.presentation import claims


@pytest.mark.parametrize(
    ("given", "null", "alternative", "hoped"),
    [
        (
            {"h0": 0.17, "h1": 0.09},
            "the rate is no lower with treatment (one-sided",
            "the rate is lower with treatment than with control",
            "a fall of 8 percentage points",
        ),
        (
            {"h0": 0.1, "h1": 0.11, "sides": 2},
            "the rate is the same in both arms (two-sided",
            "the rate differs between the arms",
            "a rise of 1 percentage point",
        ),
        (
            {"h0": 0.01, "h1": 0.01, "margin": 0.002},
            "the rate is higher with treatment by 0.2 percentage points or more (one-sided",
            "the rate is less than 0.2 percentage points higher with treatment, if it is higher "
            "at all",
            "no difference",
        ),
        (
            {"h0": 3, "h1": 4, "margin": 0.25, "bounds": (1, 5), "family": "bounded"},
            "the mean is at most 0.25 higher with treatment (one-sided",
            "the mean is more than 0.25 higher with treatment",
            "a rise of 1",
        ),
    ],
)
def test_sides_and_margins_reach_every_sentence(given, null, alternative, hoped):
    problem = Problem(arms=2, alpha=0.025, beta=0.2, **given)
    said = claims.errors(problem, "proved", beta_at_any_baseline=True)
    assert f"at most a 2.5% chance of accepting H1 if {null}" in said
    assert f"20% of accepting H0 if there is {hoped} (whatever" in said
    assert claims.alternative(problem) == alternative


def test_a_power_that_rests_on_the_baseline_says_so():
    problem = Problem(arms=2, h0=0.17, h1=0.09)
    said = claims.errors(problem, "approximate", beta_at_any_baseline=False, power=0.8123)
    assert said.startswith("There is about a 5% chance")
    assert "The power is 81.2% if the rates are 0.17 with control and 0.09 with treatment" in said
    assert said.endswith("At another control rate, the power may be lower.")
