import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_share

from seqsim import Block, Cell, Decision, OutsideInterval, Privacy, Problem, Rng, Verdict


def test_outside_interval_shares_one_z_between_steps_and_sides():
    trials = 400_000
    mechanism = OutsideInterval(Rng.seeded(1, trials), query_scale=2, threshold_scale=1)
    zeros = np.zeros((trials, 2))
    verdict = mechanism.compare(Block(np.arange(trials), 0, 2, zeros), zeros, -1, 3)

    y = stats.laplace(scale=2)

    def chance(column, side):
        def given(z):
            low = y.cdf(-1 - z)
            high = y.sf(max(3 + z, -1 - z))
            return stats.laplace.pdf(z) * (1 - low - high) ** column * (low, high)[side]

        return integrate.quad(given, -30, 30, points=[-3, -2, -1, 0])[0]

    for column in (0, 1):
        for side in (0, 1):
            seen = np.mean((verdict.column == column) & (verdict.decision == side))
            assert_share(seen, chance(column, side), trials)


def test_touching_a_threshold_stops_and_the_low_side_wins():
    statistic = np.array([[0, 1, 5], [0, -1, 5], [0, 0, 0.5]])
    verdict = Verdict.crossing(statistic, -1, 1)
    assert verdict.column.tolist() == [1, 1, -1]
    assert verdict.decision.tolist() == [Decision.H1, Decision.H0, Decision.UNDECIDED]
    assert Verdict.crossing(np.zeros((1, 1)), 1, -1).decision[0] == Decision.H0


def test_a_nan_statistic_is_a_fault_and_not_an_endless_trial():
    with pytest.raises(ValueError, match="NaN"):
        Verdict.crossing(np.array([[0, np.nan]]), -1, 1)


@pytest.mark.parametrize(
    ("h0", "h1", "truth", "wrong"),
    [
        (0.3, 0.7, 0.3, Decision.H1),
        (0.3, 0.7, 0.1, Decision.H1),
        (0.3, 0.7, 0.7, Decision.H0),
        (0.3, 0.7, 0.5, None),
        (0.7, 0.3, 0.9, Decision.H1),
        (0.7, 0.3, 0.3, Decision.H0),
    ],
)
def test_which_decision_is_wrong(h0, h1, truth, wrong):
    assert Cell(Problem(h0=h0, h1=h1), truth).wrong is wrong


def test_a_printed_guarantee_never_understates_the_loss():
    assert str(Privacy.approximate(0.9091, 1e-5)) == "ε=0.91, δ=1e-5"
    assert [str(Privacy.pure(e)) for e in (0.1, 1, 100)] == ["ε=0.1", "ε=1", "ε=100"]


@pytest.mark.parametrize("fields", [("pure", float("nan"), 0), ("pure", 1, 0.1), ("strong", 1, 0)])
def test_a_senseless_guarantee_is_refused(fields):
    with pytest.raises(ValueError, match="not a guarantee"):
        Privacy(*fields)
