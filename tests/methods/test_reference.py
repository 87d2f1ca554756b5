"""Simulation against the figures of an independent implementation."""

import math

import pytest
from support import scenario

TRIALS = 40_000
EXACT, SIMULATED = math.inf, 400_000  # The trials behind a reference figure.

GAUSSIAN = {"method": "dp-sprt", "noise": "gaussian"}
SUBSAMPLE = {"method": "subsample", "inner": "dp-sprt"}


def kappa(value):
    return {"method": "dp-sprt", "kappa": value}


def privsprt(threshold):
    return {"method": "privsprt", "threshold": threshold}


# agent, h0, h1, α = β, ε, truth; then P(accept H1), and the mean and sd of the stopping time
CASES = [
    ("sprt", 0.3, 0.7, 0.05, 1, 0.3, 0.03263497, 9.347301, 6.036999, EXACT),
    ("sprt", 0.45, 0.55, 0.05, 1, 0.45, 0.04697344, 135.908, 97.08689, EXACT),
    ("sprt", 0.05, 0.25, 0.05, 1, 0.25, 0.9561176, 15.14219, 11.47514, EXACT),
    ("dp-sprt", 0.3, 0.7, 0.05, 0.1, 0.3, 0.0002142885, 3453.568, 367.081, EXACT),
    ("dp-sprt", 0.3, 0.7, 0.05, 1, 0.3, 0.0001137144, 320.9387, 55.42388, EXACT),
    ("dp-sprt", 0.3, 0.7, 0.05, 5, 0.3, 4.331995e-06, 74.08724, 22.06061, EXACT),
    (GAUSSIAN, 0.3, 0.7, 0.05, 0.1, 0.3, 0.001145356, 3113.713, 683.4065, EXACT),
    (GAUSSIAN, 0.3, 0.7, 0.05, 1, 0.3, 0.0005801652, 342.6035, 83.28285, EXACT),
    (GAUSSIAN, 0.3, 0.7, 0.05, 5, 0.3, 3.996406e-05, 86.56669, 26.12993, EXACT),
    ("dp-sprt-subsampled", 0.3, 0.7, 0.05, 0.1, 0.3, 2e-05, 439.1475, 165.6871, SIMULATED),
    ("dp-sprt-subsampled", 0.3, 0.7, 0.05, 1, 0.3, 1.5e-05, 132.8243, 51.32203, SIMULATED),
    ("dp-sprt-subsampled", 0.3, 0.7, 0.05, 5, 0.3, 2.5e-06, 59.51588, 22.95083, SIMULATED),
    (SUBSAMPLE, 0.3, 0.7, 0.05, 0.1, 0.3, 0.0001425, 4998.003, 750.9337, SIMULATED),
    (SUBSAMPLE, 0.3, 0.7, 0.05, 1, 0.3, 5e-05, 579.8524, 125.1404, SIMULATED),
    (SUBSAMPLE, 0.3, 0.7, 0.05, 5, 0.3, 0.0, 100.9027, 31.24904, SIMULATED),
    ("dp-sprt", 0.45, 0.55, 0.05, 1, 0.45, 2.278126e-05, 1544.914, 435.9033, EXACT),
    ("dp-sprt", 0.05, 0.25, 0.05, 1, 0.05, 0.0001292337, 856.8845, 122.6405, EXACT),
    ("dp-sprt", 0.05, 0.25, 0.05, 1, 0.25, 0.999874, 538.7733, 104.0227, EXACT),
    (kappa(1), 0.3, 0.7, 0.1, 1, 0.3, 0.0003559617, 294.7104, 54.95885, EXACT),
    (kappa(0.5), 0.3, 0.7, 0.1, 1, 0.3, 0.03326305, 96.54291, 47.0891, EXACT),
    (kappa(0.25), 0.3, 0.7, 0.1, 1, 0.3, 0.2378455, 20.01275, 21.28468, EXACT),
    (privsprt(187), 0.3, 0.7, 0.05, 1, 0.3, 0.04567, 181.3048, 100.9962, SIMULATED),
    (privsprt(35), 0.05, 0.25, 0.05, 5, 0.25, 0.8944575, 142.479, 109.6, SIMULATED),
]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[:6]}")
def test_within_four_standard_errors(case, simulate):
    agent, h0, h1, alpha, epsilon, truth, accept_h1, mean, sd, their_trials = case
    cell = {"hypotheses": {"h0": h0, "h1": h1}, "alpha": alpha, "epsilon": epsilon, "truth": truth}
    # Short trials are cheap, and theirs are the rarest errors.
    trials = TRIALS * (10 if mean < 150 else 1)
    (row,) = simulate(scenario(agent, **cell, trials=trials)).rows

    spread = math.sqrt(1 / trials + 1 / their_trials)
    weight = trials / (trials + their_trials)
    share = weight * row["accept_h1"] + (1 - weight) * accept_h1
    assert abs(row["accept_h1"] - accept_h1) <= 4 * math.sqrt(share * (1 - share)) * spread
    assert abs(row["mean_steps"] - mean) <= 4 * sd * spread
    # The standard error of an sd, allowing a kurtosis of 13; an exponential law has 9.
    assert abs(row["sd_steps"] - sd) <= 4 * sd * math.sqrt(3) * spread
    assert row["undecided"] == 0
