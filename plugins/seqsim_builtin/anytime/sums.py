"""The compiled loops that see outcomes, and add them up into each group's sums."""

from typing import NamedTuple

import numpy as np

from seqsim import compiled
from seqsim_builtin.anytime.units import Bools, Ints
from seqsim_builtin.evidence import Floats

COUNT, UNITS, SQUARES, CUBES, BOTH, SLACK = COLUMNS = range(6)
"""The columns of a group's sums over its units: of 1, u, ξ² and ξ³; of their treated mean plus
their control mean; and, without privacy, a lower bound on that of u² − u⁴. The count is public.
The others are on the lattice."""


class Scaling(NamedTuple):
    """How outcomes become terms of the sums."""

    origin: float
    span: float
    centre: float
    lattice: float
    with_both: bool
    """Whether the sum of both arms is wanted. Rounds are quicker without it."""


class GivenOutcomes(NamedTuple):
    """Some consecutive outcomes of some trials, and where their groups end."""

    values: Floats
    rows: Ints
    """Each trial's place in the batch."""
    ends: Ints
    """For each group that ends here, the column after its last."""


class OpenRounds(NamedTuple):
    """The layout of a round, and each trial's unfinished round and group, which are secret."""

    slots: Ints
    weights: Floats
    units: Floats
    both: Floats
    sums: Ints


class OpenWaves(NamedTuple):
    """Each trial's unfinished wave and group, which are secret."""

    powers: Floats
    """The sums of x⁰ to x⁴ over the controls' outcomes x, and then over the treated's."""
    sums: Ints


@compiled
def sum_rounds(
    sums: Ints, given: GivenOutcomes, phase: int, held: OpenRounds, scaling: Scaling
) -> None:
    """Fill `sums[i, k]` for each group that ends, and hold the rest over.

    `phase` is the first column's place in its round.
    """
    values, rows, ends = given
    slots, weights, open_units, open_both, open_sums = held
    origin, span, centre, lattice, with_both = scaling
    size, per_round, scale = np.uint64(len(slots)), open_units.shape[1], 1 / span
    for i in range(len(rows)):
        row, place, start = rows[i], np.uint64(phase), np.uint64(0)
        first, both = open_units[row, 0], open_both[row]  # Most rounds have only a first unit.
        for k in range(len(ends) + 1):
            end = np.uint64(ends[k] if k < len(ends) else values.shape[1])
            count = ones = squares = cubes = boths = np.int64(0)
            for j in range(start, end):
                term = weights[place] * min(max((values[i, j] - origin) * scale, 0.0), 1.0)
                if per_round == 1 or slots[place] == 0:
                    first += term
                else:
                    open_units[row, slots[place]] += term
                both += abs(term)
                place += np.uint64(1)
                if place == size:
                    unit = first
                    for slot in range(per_round):
                        if slot:
                            unit, open_units[row, slot] = open_units[row, slot], 0.0
                        square = lattice * (unit - centre) * (unit - centre)
                        ones += np.int64(np.rint(lattice * unit))
                        squares += np.int64(np.rint(square))
                        cubes += np.int64(np.rint(square * (unit - centre)))
                    count += per_round
                    if with_both:
                        boths += np.int64(np.rint(lattice * both))
                    place, first, both = np.uint64(0), 0.0, 0.0
            for column, added in enumerate((count, ones, squares, cubes, boths, np.int64(0))):
                open_sums[row, column] += added
                if k < len(ends):
                    sums[i, k, column], open_sums[row, column] = open_sums[row, column], 0
            start = end
        open_units[row, 0], open_both[row] = first, both


@compiled
def sum_waves(
    sums: Ints, given: GivenOutcomes, treated: Bools, cuts: Ints, held: OpenWaves, scaling: Scaling
) -> None:
    """As `sum_rounds`, for waves that end before the columns `cuts`. Groups end between waves.

    A wave adds its sums of u, u² and u³, averaged over every way of dealing it into units.
    """
    values, rows, ends = given
    powers, open_sums = held
    origin, scale, lattice = scaling.origin, 1 / scaling.span, scaling.lattice
    for i in range(len(rows)):
        row, start, k = rows[i], np.uint64(0), 0
        c0, c1, c2, c3, c4, t0, t1, t2, t3, t4 = powers[row]
        for wave in range(len(cuts) + 1):
            end = np.uint64(cuts[wave] if wave < len(cuts) else values.shape[1])
            for j in range(start, end):
                x = min(max((values[i, j] - origin) * scale, 0.0), 1.0)
                arm = np.float64(treated[i, j])  # Multiplied, as a branch would be mispredicted.
                c, t = x - arm * x, arm * x
                cc, tt = c * c, t * t
                c0, c1, c2, c3, c4 = c0 + (1 - arm), c1 + c, c2 + cc, c3 + cc * c, c4 + cc * cc
                t0, t1, t2, t3, t4 = t0 + arm, t1 + t, t2 + tt, t3 + tt * t, t4 + tt * tt
            start = end
            if wave == len(cuts):
                break
            count = min(c0, t0)
            if count:
                control_mean, control_spread, control_skew = _dealt(count, c0, c1, c2, c3)
                treated_mean, treated_spread, treated_skew = _dealt(count, t0, t1, t2, t3)
                gap, spread = treated_mean - control_mean, treated_spread + control_spread
                squares = count * gap * gap + spread
                cubes = gap * (squares + 2 * spread) + treated_skew - control_skew
                both = count * (treated_mean + control_mean)
                open_sums[row, COUNT] += np.int64(count)
                for column, term in enumerate((count * gap, squares, cubes, both)):
                    open_sums[row, UNITS + column] += np.int64(np.rint(lattice * term))
                # By Jensen, u⁴ averages no more than (t − c)⁴ does over all pairs.
                pairs = t4 * c0 - 4 * t3 * c1 + 6 * t2 * c2 - 4 * t1 * c3 + t0 * c4
                slack = squares - count * pairs / (t0 * c0)
                open_sums[row, SLACK] += np.int64(max(lattice * slack - 1, 0.0))
            c0 = c1 = c2 = c3 = c4 = t0 = t1 = t2 = t3 = t4 = 0.0
            if k < len(ends) and cuts[wave] == ends[k]:
                for column in range(open_sums.shape[1]):
                    sums[i, k, column], open_sums[row, column] = open_sums[row, column], 0
                k += 1
        for place, total in enumerate((c0, c1, c2, c3, c4, t0, t1, t2, t3, t4)):
            powers[row, place] = total


@compiled
def _dealt(
    units: float, n: float, ones: float, squares: float, cubes: float
) -> tuple[float, float, float]:
    """An arm's mean; and the second and third central moments of a unit's part of that arm, added
    up over the units, when its n outcomes are dealt among them evenly and at random."""
    mean = ones / n
    second = squares / n - mean * mean
    third = cubes / n - mean * (3 * second + mean * mean)
    if n == units:
        return mean, units * second, units * third
    # A part is the mean of k outcomes drawn without replacement, where k is `few` or one more.
    few = np.floor(n / units)
    larger = n - few * units
    spread = skew = 0.0
    for k, parts in ((few, units - larger), (few + 1, larger)):
        spread += parts * (n - k) / k
        skew += parts * (n - k) * (n - 2 * k) / (k * k)
    return mean, second * spread / (n - 1), third * skew / ((n - 1) * max(n - 2, 1.0))
