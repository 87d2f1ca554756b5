"""The compiled loops. Only `sum_groups` sees outcomes; `take_looks` sees releases alone."""

import math

import numpy as np

from seqsim import compiled
from seqsim_builtin.anytime.units import Ints
from seqsim_builtin.evidence import Floats

_UNITS, _SQUARES, _CUBES, _GAINS, _SLOPES = 0, 1, 2, 3, 5


@compiled
def sum_groups(
    sums: Ints,
    values: Floats,
    rows: Ints,
    ends: Ints,
    phase: int,
    open_units: Floats,
    open_sums: Ints,
    slots: Ints,
    weights: Floats,
    origin: float,
    span: float,
    centre: float,
    lattice: float,
) -> None:
    """Fill `sums[i, k]` for the group that ends before column `ends[k]`, and carry the rest over.

    `phase` is the first column's place in its round.
    """
    size, scale = len(slots), 1 / span
    for i in range(values.shape[0]):
        row, place, start = rows[i], phase, 0
        ones, squares, cubes = open_sums[row, 0], open_sums[row, 1], open_sums[row, 2]
        for k in range(len(ends) + 1):
            end = ends[k] if k < len(ends) else values.shape[1]
            for j in range(start, end):
                outcome = min(max((values[i, j] - origin) * scale, 0.0), 1.0)
                open_units[row, slots[place]] += weights[place] * outcome
                place += 1
                if place == size:
                    place = 0
                    for slot in range(open_units.shape[1]):
                        unit = open_units[row, slot]
                        open_units[row, slot] = 0.0
                        square = lattice * (unit - centre) * (unit - centre)
                        ones += np.int64(np.rint(lattice * unit))
                        squares += np.int64(np.rint(square))
                        cubes += np.int64(np.rint(square * (unit - centre)))
            if k < len(ends):
                sums[i, k, 0], sums[i, k, 1], sums[i, k, 2] = ones, squares, cubes
                ones = squares = cubes = np.int64(0)
            start = end
        open_sums[row, 0], open_sums[row, 1], open_sums[row, 2] = ones, squares, cubes


@compiled
def take_looks(
    figures: Floats,
    stops: Ints,
    released: Ints,
    rows: Ints,
    groups: Floats,
    totals: Floats,
    bets: Ints,
    table: Floats,
    sides: Floats,
    scaling: tuple[float, float, float, float, float],
    limits: tuple[float, float],
    learning: tuple[float, float, float, float, float],
) -> None:
    """Fill `figures[:, k, i]` with the estimate and its interval, and `stops[i]` with a look.

    After a trial's stop, its figures repeat. The tables have these rows:

    - `groups`: a look's planned units, its actual units, and the units and the looks before it.
    - `totals`: a trial's three noisy sums, then each side's gain, then each side's slope.
    - `table`: a bet's four gains, noise cost and slope. Rows of NaN fence each side's bets.
    - `sides`, upward and then downward: the null in outcome units, the gain that refutes it, and
      the mean, E ξ², E ξ³ and least E ξ² that are guessed for units when it is false.
    """
    zero, span, least, centre, lattice = scaling
    floor, ceiling = limits
    patience, hedge, surprise, units_noise, squares_noise = learning
    for i in range(len(rows)):
        row, stops[i] = rows[i], -1
        estimate = low = high = math.nan
        for k in range(len(groups)):
            if stops[i] < 0:
                planned, n, before, looks = groups[k, 0], groups[k, 1], groups[k, 2], groups[k, 3]

                # The bets are placed before this group's releases are read. Too large a bet costs
                # far more than too small, so a greater spread than was guessed is believed at once.
                seen, doubt = max(totals[row, _SQUARES], 0.0), 1 + looks * squares_noise
                most = (seen + patience * math.sqrt(seen + doubt)) / before if before else math.inf
                for side in range(2):
                    mean, guess = sides[side, 2], sides[side, 3]
                    square = max(min(guess, most), seen / max(before, 1), sides[side, 5])
                    skew = (totals[row, _CUBES] + doubt * sides[side, 4] / guess) / (seen + doubt)
                    cube = square * min(max(skew, least - centre), 1 - centre)
                    square += hedge / (before + planned)
                    if before:  # An effect that is plainly larger than planned earns a larger bet.
                        average = totals[row, _UNITS] / before
                        error = surprise * math.sqrt(square * before + looks * units_noise) / before
                        mean = min(mean, average + error) if side else max(mean, average - error)
                    # Climb from the last bet to the one that is expected to gain most.
                    b, best = bets[row, side], -math.inf
                    for step in (1, -1):
                        while True:
                            each = table[b, 0] + table[b, 1] * mean + table[b, 2] * square
                            gain = planned * (each + table[b, 3] * cube) - table[b, 4]
                            if not gain > best:
                                break
                            bets[row, side], best, b = b, gain, b + step
                        b = bets[row, side] - 1

                ones, squares = released[i, k, 0] / lattice, released[i, k, 1] / lattice
                cubes = released[i, k, 2] / lattice
                totals[row, _UNITS] += ones
                totals[row, _SQUARES] += squares
                totals[row, _CUBES] += cubes
                for side in range(2):
                    b = bets[row, side]
                    gain = table[b, 0] * n + table[b, 1] * ones + table[b, 2] * squares
                    totals[row, _GAINS + side] += gain + table[b, 3] * cubes - table[b, 4]
                    totals[row, _SLOPES + side] += table[b, 5] * n

                estimate = zero + span * totals[row, _UNITS] / (before + n)
                estimate = min(max(estimate, floor), ceiling)
                low = (totals[row, _GAINS] - sides[0, 1]) / totals[row, _SLOPES]
                high = (totals[row, _GAINS + 1] - sides[1, 1]) / totals[row, _SLOPES + 1]
                low = min(max(sides[0, 0] + span * low, floor), estimate)
                high = max(min(sides[1, 0] + span * high, ceiling), estimate)
                if low > sides[0, 0] or high < sides[1, 0]:
                    stops[i] = k
            figures[0, k, i], figures[1, k, i], figures[2, k, i] = estimate, low, high
