"""The compiled loops. Only `sum_groups` sees outcomes; `take_looks` sees releases alone."""

import math

import numpy as np
from numba.extending import register_jitable

from seqsim import compiled
from seqsim_builtin.anytime import moments
from seqsim_builtin.anytime.units import Ints
from seqsim_builtin.evidence import Floats

_expected_terms = register_jitable(moments.expected_terms)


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
    hypotheses: tuple[float, float],
    thresholds: tuple[float, float],
    scaling: tuple[float, float, float, float, float],
    guess: tuple[float, float, float],
    whole: bool,
) -> None:
    """Fill `figures[:, k, i]` with the estimate and its interval, and `stops[i]` with a look.

    A row of `groups` has a look's planned units, its actual units, and the units and the looks
    before it. A row of `totals` has a trial's noisy sums of units and of squares, and then the gain
    and the slope of each side. A row of `table` is a bet's gains, noise cost and slope, and rows
    of NaN fence each side's bets. The sides are upward and then downward, and `hypotheses` has
    their nulls in outcome units. After a trial's stop, its figures repeat.
    """
    zero, span, least, centre, lattice = scaling
    guessed, patience, squares_noise = guess
    floor, ceiling = zero + span * least, zero + span
    for i in range(len(rows)):
        row, stops[i] = rows[i], -1
        estimate = low = high = math.nan
        for k in range(len(groups)):
            if stops[i] < 0:
                planned, n, before, looks = groups[k, 0], groups[k, 1], groups[k, 2], groups[k, 3]
                # The bets are placed before this group's releases are read.
                variance = guessed
                if before:
                    seen = totals[row, 1] / before - (totals[row, 0] / before - centre) ** 2
                    seen = max(seen, 0.0)
                    slack = patience * math.sqrt(seen * before + 1 + looks * squares_noise) / before
                    variance = min(max(guessed, seen - slack), seen + slack)
                for side in range(2):
                    mean = (hypotheses[1 - side] - zero) / span
                    square, cube = _expected_terms(mean, variance, least, centre, whole)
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
                totals[row, 0] += ones
                totals[row, 1] += squares
                for side in range(2):
                    b = bets[row, side]
                    gain = table[b, 0] * n + table[b, 1] * ones + table[b, 2] * squares
                    totals[row, 2 + 2 * side] += gain + table[b, 3] * cubes - table[b, 4]
                    totals[row, 3 + 2 * side] += table[b, 5] * n

                estimate = min(max(zero + span * totals[row, 0] / (before + n), floor), ceiling)
                low = hypotheses[0] + span * (totals[row, 2] - thresholds[0]) / totals[row, 3]
                high = hypotheses[1] + span * (totals[row, 4] - thresholds[1]) / totals[row, 5]
                low, high = min(max(low, floor), estimate), max(min(high, ceiling), estimate)
                if low > hypotheses[0] or high < hypotheses[1]:
                    stops[i] = k
            figures[0, k, i], figures[1, k, i], figures[2, k, i] = estimate, low, high
