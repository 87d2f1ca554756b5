"""The bets that the test can place, and what each gains from a group's noisy sums."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from seqsim_builtin.anytime.sums import BOTH, SLACK, UNITS
from seqsim_builtin.anytime.units import Units
from seqsim_builtin.evidence import Floats
from seqsim_builtin.noises import geometric_variance

# Stored designs rest on these. To retune one, make it a field of `Tuning` with this default.
_MOST_ODDS = 99.0  # No unit can lose more than 99% of the stake.
_NEAREST_POLE = 0.99
_ROUNDING = 1e-12


@attrs.frozen
class ReleasePlan:
    """How the sums of a group's units, and of their squares and cubes, are made private."""

    powers: int
    """How many of the three sums are released."""
    lattice: int
    """Each term is multiplied by this, and rounded to a whole number."""
    rates: tuple[float, ...]
    """The parameter of each sum's geometric noise. Empty without privacy."""
    both_rate: float | None = None
    """Likewise for the sum of both arms. It is 0 without privacy, and None if that is withheld."""

    @classmethod
    def of(
        cls,
        units: Units,
        lattice: int,
        shares: Sequence[float],
        epsilon: float | None,
        means_share: float = 0.0,
    ) -> "ReleasePlan":
        """The sum of both arms has `means_share` of ε, and each other sum a share of the rest."""
        if epsilon is None:
            return cls(len(shares), lattice, (), 0.0 if means_share else None)
        spent, moves = epsilon * (1 - 2**-48), units.sensitivities(lattice)  # Past any float error.
        each = spent * (1 - means_share) / math.fsum(shares)
        rates = tuple(each * share / move for share, move in zip(shares, moves, strict=False))
        both_rate = spent * means_share / moves[0] if means_share else None
        return cls(len(shares), lattice, rates, both_rate)

    def by_column(self) -> dict[int, float]:
        """The sums that are released, each with its noise's parameter: 0 without privacy."""
        rates = dict(enumerate(self.rates, UNITS))
        if not rates:
            rates = dict.fromkeys([*range(UNITS, UNITS + self.powers), SLACK], 0.0)
        return rates if self.both_rate is None else rates | {BOTH: self.both_rate}

    def variance(self, power: int) -> float:
        """Of the noise in the sum of this power. A sum that is withheld tells next to nothing."""
        if power > self.powers:
            return 1e100
        return geometric_variance(self.rates[power - 1]) / self.lattice**2 if self.rates else 0.0


@attrs.frozen(eq=False)
class Bets:
    """Bets b, from the smallest up, against one hypothesis: that a unit's mean is `null`.

    A unit u multiplies the stake by (1 + bξ) / (1 + b(null − centre)), where ξ = u − centre.
    Positive bets give the interval's lower end, and negative bets its upper end.
    """

    null: float
    gains: Floats
    """For each bet, the coefficients of 1, u, ξ² and ξ³ in a lower bound on that factor's log."""
    refunds: Floats
    """With two arms, that log exceeds the bound by at least this times u² − u⁴."""
    noise_costs: Floats
    """The log of the moment generating function of all that a group's noise adds to its gain."""
    slopes: Floats
    """By how much a unit's gain would be less, to first order, for a null greater by 1."""

    @classmethod
    def against(
        cls, units: Units, releases: ReleasePlan, upward: bool, smallest: float, ratio: float
    ) -> "Bets":
        """Bets from about the smallest, with steps of this ratio in the odds of the worst loss."""
        null = units.aimed_at(upward, 0)
        worst = units.centre - units.least if upward else 1 - units.centre
        count = max(1, math.ceil(math.log(_MOST_ODDS / (smallest * worst), ratio)))
        bets = (1 if upward else -1) / (1 / (smallest * ratio ** np.arange(count)) + worst)
        fair = bets * (null - units.centre)
        gains = _log_bounds(units, bets, releases.powers)
        # For a large bet the polynomial can fall far below the logarithm, and then an effect much
        # larger than planned would count against itself. Such bets are left out.
        ahead = np.linspace(units.centre, 1 if upward else units.least, 33)[1:]
        terms = [ahead**0, ahead, (ahead - units.centre) ** 2, (ahead - units.centre) ** 3]
        useful = releases.powers == 1 or units.whole or (gains @ terms).min(axis=1) > -_ROUNDING
        gains[:, 0] -= np.log1p(fair)
        if not units.whole:
            gains[:, 0] -= np.abs(gains[:, 1:]).sum(axis=1) / releases.lattice
        costs = np.zeros(count)
        for power, rate in enumerate(releases.rates, 1):
            costs += log_geometric_mgf(gains[:, power] / releases.lattice, rate)
        usable = useful & np.isfinite(costs)
        refunds, slopes = bets**4 / (4 + 4 * np.abs(bets)), bets / (1 + fair)
        return cls(null, gains[usable], refunds[usable], costs[usable], slopes[usable])


def _log_bounds(units: Units, bets: Floats, powers: int) -> Floats:
    """Coefficients of 1, u, ξ² and ξ³ in a polynomial below log(1 + bξ), for every unit."""
    low, high = units.least - units.centre, 1 - units.centre
    bounds = np.zeros((len(bets), 4))
    if powers == 1:  # The logarithm is concave, so it is above its chord.
        bounds[:, 1] = (np.log1p(bets * high) - np.log1p(bets * low)) / (high - low)
        bounds[:, 0] = np.log1p(bets * low) - bounds[:, 1] * units.least
        return bounds
    # log(1 + bξ) = bξ − ξ²·r(ξ), where r is convex, and so below its chord.
    at_low, at_high = (bets**2 * _curvature(bets * end) for end in (low, high))
    slope = (at_high - at_low) / (high - low)
    bounds[:, 0], bounds[:, 1] = -bets * units.centre, bets
    if powers == 2 and not units.whole:
        bounds[:, 2] = -np.maximum(at_low, at_high)
    else:
        bounds[:, 2] = slope * low - at_low
        bounds[:, 1 if units.whole else 3] -= slope  # Each of −1, 0 and 1 is its own cube.
    return bounds


def _curvature(x: Floats) -> Floats:
    """(x − log(1 + x)) / x², by its series where the difference would cancel."""
    small = np.abs(x) < 1e-3
    series = 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6)))
    return np.where(small, series, (x - np.log1p(x)) / np.where(small, 1.0, x) ** 2)


def log_geometric_mgf(t: Floats, rate: float) -> Floats:
    """log E exp(tK) = −log(1 − sinh²(t/2) / sinh²(rate/2)). Infinite near or past its pole."""
    t = np.minimum(np.abs(t), rate)
    squared = np.exp(t - rate) * (np.expm1(-t) / math.expm1(-rate)) ** 2
    return np.where(squared < _NEAREST_POLE, -np.log1p(-np.minimum(squared, _NEAREST_POLE)), np.inf)
