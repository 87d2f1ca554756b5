"""Choosing the groups and the split of ε. Any choice is sound, so this affects speed alone."""

import math

import attrs
import numpy as np

from seqsim import Problem
from seqsim_builtin.anytime.bets import Bets, ReleasePlan
from seqsim_builtin.anytime.units import Units
from seqsim_builtin.evidence import Floats

# Sums of 10⁹ terms fit in 63 bits, and noise passes 2⁵³ with a chance below exp(−1000).
_FINEST_LATTICE, _WIDEST_NOISE = 2**30, 2**42
_BET_RATIO = 1.1
_SQUARES_SHARES = (0.05, 0.08, 0.12, 0.17, 0.23, 0.3)
_CUBES_SHARES = (0.02, 0.05, 0.1)
_WRONG_BY = (1 / 3, 1, 3)  # The variances to do well at, as multiples of the guess.
_OPEN_LOOKS = 64  # Without noise a look costs only time, so take about this many.


@attrs.frozen(kw_only=True)
class Tuning:
    """Every constant of a design that its problem does not fix."""

    first_group: int
    group: int
    """In rounds: the first group, and the least that a later one has."""
    growth: int
    """A later group also has at least the rounds so far, divided by this."""
    shares: tuple[float, ...]
    """The shares of ε of the sums that are released: of units, squares and cubes. 0 without ε."""
    lattice: int
    variance: float
    """The guess at a unit's variance."""
    patience: float
    """The guess is lowered only to this many standard errors above what the releases show."""
    hedge: float
    """Added to the sum of squares that bets are chosen for, against extremes not yet seen."""
    surprise: float
    """Bets aim past a hypothesis once the mean is beyond it by this many standard errors."""
    smallest_bet: float
    bet_ratio: float


def tuned(problem: Problem, epsilon: float | None, sd: float | None) -> Tuning:
    """The design that Wald's approximation expects to stop soonest."""
    units = Units.of(problem)
    variance = _guess_variance(problem, units, sd)
    lesser, greater = units.means
    smallest = _rounded(min((greater - lesser) / 4, (epsilon or math.inf) / 400))
    lattice = 1 if units.whole else _lattice(epsilon)
    most = max(1, problem.max_steps // problem.round_size)
    sizes = np.unique(np.geomspace(1, max(1, most // 2), 160).round()) if epsilon else np.ones(1)

    def log_rounds(shares: tuple[float, ...]) -> Floats:
        releases = ReleasePlan.of(units, lattice, shares, epsilon)
        return _log_rounds(problem, units, releases, smallest, variance, sizes)

    costs = {shares: log_rounds(shares) for shares in _splits(units, epsilon)}
    shares = min(costs, key=lambda shares: costs[shares].min())
    if epsilon is None:
        rounds = min(math.exp(costs[shares][0]), most)
        first = group = max(1, round(rounds / _OPEN_LOOKS))
    else:
        # A look soon after the start seldom decides, so uneven groups beat the best even ones.
        even = sizes[costs[shares].argmin()]
        first, group = round(4 / 3 * even), round(2 / 3 * even)
    return Tuning(
        first_group=first,
        group=group,
        growth=_OPEN_LOOKS if epsilon is None else 12,
        shares=shares,
        lattice=lattice,
        variance=variance,
        patience=0.5,
        hedge=0.15,
        surprise=2.0,
        smallest_bet=smallest,
        bet_ratio=_BET_RATIO,
    )


def _guess_variance(problem: Problem, units: Units, sd: float | None) -> float:
    """Of a unit. Bounded outcomes with no sd get a third of the most that their means allow."""
    means = (np.array([problem.h0, problem.h1]) - units.origin) / units.span
    most = float(np.mean(means * (1 - means)))
    if sd is None:
        outcome = most if problem.bounds is None else most / 3
    else:
        outcome = min(min(sd / units.span, 1) ** 2, most)
    return _rounded(outcome * float(np.sum(units.weights**2)) / units.per_round)


def _lattice(epsilon: float | None) -> int:
    widest = _WIDEST_NOISE * min(_CUBES_SHARES) * (epsilon or 1)
    return int(min(_FINEST_LATTICE, 2 ** math.floor(math.log2(widest))))


def _splits(units: Units, epsilon: float | None) -> list[tuple[float, ...]]:
    if epsilon is None:
        return [(0.0,) * units.most_powers]
    rest: list[tuple[float, ...]] = [(), *((squares,) for squares in _SQUARES_SHARES)]
    rest += [(s, c) for s in _SQUARES_SHARES for c in _CUBES_SHARES if c < s]
    return [(round(1.0 - sum(r), 2), *r) for r in rest if len(r) < units.most_powers]


def _log_rounds(
    problem: Problem,
    units: Units,
    releases: ReleasePlan,
    smallest: float,
    variance: float,
    sizes: Floats,
) -> Floats:
    """For each size of group, the mean log of the rounds to a decision, over likely truths."""
    logs, n = [], sizes * units.per_round
    for upward in (True, False):
        bets = Bets.against(units, releases, upward, smallest, _BET_RATIO)
        mean = units.means[1 if upward else 0]
        threshold = log_threshold(problem, upward)
        for factor in _WRONG_BY:
            terms = units.moments(mean, variance * factor)
            gains = np.outer(bets.gains @ (1.0, mean, *terms), n) - bets.noise_costs[:, None]
            gain = np.maximum(gains.max(axis=0), 1e-40 * n * n)  # If none gains, look seldom.
            # A likelihood ratio that gains g a look has a variance of about 2g, and passes its
            # threshold by about this much (Siegmund's correction).
            overshoot = 0.583 * np.sqrt(2 * gain) + gain / 4
            logs.append(np.log(sizes * np.maximum(1, (threshold + overshoot) / gain)))
    mean_log: Floats = np.mean(logs, axis=0)
    return mean_log


def log_threshold(problem: Problem, upward: bool) -> float:
    """The gain that refutes the hypothesis which upward, or downward, bets are against."""
    return -math.log(problem.alpha if upward == (problem.h1 > problem.h0) else problem.beta)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
