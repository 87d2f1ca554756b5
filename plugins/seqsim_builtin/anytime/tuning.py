"""Choosing the groups and the split of ε. Any choice is sound, so this affects speed alone."""

import math
from collections.abc import Mapping
from typing import Any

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
_MIXTURE = {0.04: 0.02, 0.15: 0.1, 0.4: 0.2, 1.0: 0.48, 2.5: 0.2}  # Each aim has a weight.
_LEAST_MEANS_SHARE, _MOST_MEANS_SHARE = 0.05, 0.15
_SHORTEST_WAVE, _LONGEST_WAVE = 10, 32  # In rounds.
_MOST_UNITS = 128  # That a wave is planned to have, or else those of one round.
_LONGER_IN_WAVES = 1.4  # Private groups of waves stop soonest, in simulation, at about this much.


@attrs.frozen(kw_only=True)
class Tuning:
    """Every constant of a design that its problem does not fix."""

    first_group: int
    group: int
    """In rounds: the first group, and the least that a later one has."""
    growth: int
    """A later group also has at least the rounds so far, divided by this."""
    shares: tuple[float, ...]
    """How the released sums of units, squares and cubes divide their ε. 0 without ε."""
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
    aims: tuple[float, ...] = (1.0,)
    weights: tuple[float, ...] = (1.0,)
    """For each bettor of a side, the effect that it bets on, as a multiple of the planned one; and
    its share of the stake."""
    means_share: float = 0.0
    """The share of ε of the sum of both arms, which gives their means. With 0 it is withheld."""
    wave: int = 0
    """The rows of a wave. 0 for rounds."""

    def described(self) -> dict[str, Any]:
        """As JSON values, without those at their defaults."""
        fields = attrs.asdict(self, filter=lambda field, value: value != field.default)
        return {name: list(v) if isinstance(v, tuple) else v for name, v in fields.items()}

    @classmethod
    def restored(cls, described: Mapping[str, Any]) -> "Tuning":
        fields = {name: described[name] for name in attrs.fields_dict(cls) if name in described}
        values: dict[str, Any] = {
            name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()
        }
        return cls(**values)


def tuned(problem: Problem, epsilon: float | None, sd: float | None, mixed: bool) -> Tuning:
    """The design for rounds that Wald's approximation expects to stop soonest."""
    units = Units.of(problem)
    return _searched(problem, units, epsilon, _guess_variance(problem, units, sd), mixed)


def wave_size(tuning: Tuning, problem: Problem) -> int:
    """The rows of a wave, from the design for rounds.

    A long wave is better balanced, but looks fall between waves. So it has 32 rounds' worth, unless
    the test is so quick that it would look more often, or a ratio like 47:53 makes rounds long.
    """
    rounds = min(max(tuning.group, _SHORTEST_WAVE), _LONGEST_WAVE)
    return min(rounds, math.ceil(_MOST_UNITS / min(problem.allocation))) * problem.round_size


def for_waves(tuning: Tuning, problem: Problem, epsilon: float | None) -> Tuning:
    """The design for waves that goes with this one for rounds. Published seeds rest on it."""
    wave, in_rounds = wave_size(tuning, problem), Units.of(problem)
    variance = _rounded(tuning.variance / in_rounds.spread * _spread_in_waves(problem, wave))
    if in_rounds.whole:  # In waves they are not, and need a lattice and other shares.
        units = Units.of(problem, in_rounds=False)
        tuning = _searched(problem, units, epsilon, variance, len(tuning.aims) > 1)
    stride, longer = wave // problem.round_size, 1 if epsilon is None else _LONGER_IN_WAVES
    return attrs.evolve(
        tuning,
        first_group=max(1, round(longer * tuning.first_group / stride)) * stride,
        group=max(1, round(longer * tuning.group / stride)) * stride,
        # Floating-point error in the sums of a wave of n is below n²·2⁻⁴⁸, so a quarter of a step.
        lattice=min(tuning.lattice, 2 ** (46 - 2 * (wave - 1).bit_length())),
        variance=variance,
        wave=wave,
    )


def _spread_in_waves(problem: Problem, wave: int) -> float:
    """As `Units.spread`, on average over the waves that a coin gives."""
    (control, treated), k = problem.allocation, np.arange(1, wave)
    log_chances = np.cumsum(np.log((wave - k + 1) / k * treated / control))
    chances, units = np.exp(log_chances - log_chances.max()), np.minimum(k, wave - k)
    few, larger = np.divmod(wave - units, units)
    spreads = units + (units - larger) / few + larger / (few + 1)
    return float(chances @ spreads / (chances @ units))


def _searched(
    problem: Problem, units: Units, epsilon: float | None, variance: float, mixed: bool
) -> Tuning:
    mixture = _MIXTURE if mixed else {1.0: 1.0}
    gap = units.aimed_at(True, 1) - units.aimed_at(True, 0)
    means_share = 0.0
    if mixed and units.paired:
        planned = -2 * math.log(problem.alpha) * variance / gap**2
        means_share = _means_share(planned * abs(problem.h0) / units.span, epsilon)
    smallest = _rounded(min(min(mixture) * gap / 4, (epsilon or math.inf) / 400))
    lattice = 1 if units.whole else finest_lattice(epsilon)
    most = max(1, problem.max_steps // problem.round_size)
    sizes = np.unique(np.geomspace(1, max(1, most // 2), 160).round()) if epsilon else np.ones(1)

    def log_rounds(shares: tuple[float, ...]) -> Floats:
        releases = ReleasePlan.of(units, lattice, shares, epsilon, means_share)
        return _log_rounds(problem, units, releases, smallest, variance, sizes)

    costs = {shares: log_rounds(shares) for shares in _splits(units, epsilon)}
    shares = min(costs, key=lambda shares: costs[shares].min())
    if epsilon is None:
        rounds = min(math.exp(costs[shares][0]), most)
        first = group = max(1, round(rounds / _OPEN_LOOKS))
        growth = _OPEN_LOOKS
    else:
        # A look soon after the start seldom decides, so uneven groups beat the best even ones.
        even = sizes[costs[shares].argmin()]
        first, group = round(4 / 3 * even), round(2 / 3 * even)
        growth = 6 if mixed else 12  # A mixture goes on for long, and every look adds noise.
    return Tuning(
        first_group=first,
        group=group,
        growth=growth,
        shares=shares,
        lattice=lattice,
        variance=variance,
        patience=0.5,
        hedge=0.15,
        surprise=2.0,
        smallest_bet=smallest,
        bet_ratio=_BET_RATIO,
        aims=tuple(mixture),
        weights=tuple(mixture.values()),
        means_share=means_share,
    )


def _means_share(total: float, epsilon: float | None) -> float:
    """The share at which the noise of eight looks is a tenth of an arm's planned total, or near it.

    The midpoint has half the noise of the sum of both arms, whose sd is √2 / (share·ε) a look.
    """
    if epsilon is None:
        return _LEAST_MEANS_SHARE
    needed = 20 / max(epsilon * total, 1)
    return round(min(max(needed, _LEAST_MEANS_SHARE), _MOST_MEANS_SHARE), 2)


def _guess_variance(problem: Problem, units: Units, sd: float | None) -> float:
    """Of a unit. Bounded outcomes with no sd get a third of the most that their means allow."""
    means = (np.array([problem.h0, problem.h1]) - units.origin) / units.span
    most = float(np.mean(means * (1 - means)))
    if sd is None:
        outcome = most if problem.bounds is None else most / 3
    else:
        outcome = min(min(sd / units.span, 1) ** 2, most)
    return _rounded(outcome * units.spread)


def finest_lattice(epsilon: float | None) -> int:
    """The finest on which sums, and their noise, stay exact whole numbers."""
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
        mean = units.aimed_at(upward, 1)
        threshold = -math.log(error_of_end(problem, upward))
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


def error_of_end(problem: Problem, upward: bool) -> float:
    """The chance of error that is allowed to the interval's lower end, or else to its upper."""
    if problem.sides == 2:
        return problem.alpha / 2
    return problem.alpha if upward == (problem.direction > 0) else problem.beta


def interval_level(problem: Problem) -> float:
    level = 1 - problem.alpha if problem.sides == 2 else 1 - problem.alpha - problem.beta
    return min(round(level, 15), 1 - 2**-53)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
