"""The compiled loop that bets and gives the interval. It sees releases alone."""

import math
from typing import NamedTuple

import numpy as np

from seqsim import compiled
from seqsim_builtin.anytime.sums import BOTH, COUNT, CUBES, SLACK, SQUARES, UNITS
from seqsim_builtin.anytime.units import Ints
from seqsim_builtin.evidence import Floats

_NEWTON_STEPS, _NEAR_ENOUGH = 20, 1.001


class BetTable(NamedTuple):
    """For each bet, what a group gains by it. Entries of NaN fence each side's bets."""

    per_count: Floats
    per_unit: Floats
    per_square: Floats
    per_cube: Floats
    refund: Floats
    noise_cost: Floats
    slope: Floats


class Guesses(NamedTuple):
    """What each bettor expects of a unit, before any release."""

    mean: Floats
    square: Floats
    cube: Floats
    least_square: Floats
    chase: Floats
    """1 or −1 if it raises its bet on a mean plainly above, or below, its own. Otherwise 0."""


class Learning(NamedTuple):
    """How the guesses give way to the releases. `Tuning` explains the first three."""

    patience: float
    hedge: float
    surprise: float
    units_noise: float
    squares_noise: float
    """The variance of the noise in each of those sums."""
    least_offset: float
    most_offset: float
    """The range of ξ."""
    spacing: float
    """Of the lattice: what a release of 1 stands for."""


class Rule(NamedTuple):
    """How the bets give an interval, in outcome units, and when that stops the test."""

    zero: float
    span: float
    floor: float
    ceiling: float
    log_weights: Floats
    """Of a side's bettors. The upward side's come first."""
    nulls: tuple[float, float]
    thresholds: tuple[float, float]
    """For the lower end and the upper: what its bets are against, and the gain that refutes it."""
    futile_gain: float
    futile_reach: float
    """With two sides, it also stops once the ends for that gain are this near 0. Else, 0."""


class Strategy(NamedTuple):
    """How bets are chosen."""

    table: BetTable
    guesses: Guesses
    learning: Learning


class Purse(NamedTuple):
    """All that the bettors of each trial remember. The first axis is the trial."""

    sums: Floats
    """The running total of each column, off the lattice."""
    looks: Ints
    """How many groups have had units."""
    bets: Ints
    gains: Floats
    slopes: Floats
    """For each bettor, its last bet's place in the table, and its G and W."""


class Figures(NamedTuple):
    """What follows from the releases, by [look, row]. They are NaN until a trial has a unit."""

    estimate: Floats
    low: Floats
    high: Floats
    reach: Floats
    """With two sides, how far from 0 the ends that decide futility allow the difference to be."""
    both: Floats
    """The mean over the units of their treated mean plus their control mean, as scaled."""
    stop: Ints
    """By row, the first look that decides, or −1. After it, the figures repeat."""


@compiled
def take_looks(
    figures: Figures,
    released: Ints,
    planned: int,
    rows: Ints,
    purse: Purse,
    strategy: Strategy,
    rule: Rule,
) -> None:
    """Bet on each group of `released[i, k]`, for the trial `rows[i]`, and fill in the figures.

    A group with fewer units than `planned` gets the bets for that many.
    """
    sums, looks_so_far, bets, gains, slopes = purse
    per_count, per_unit, per_square, per_cube, refund, noise_cost, slope = strategy.table
    means, square_guesses, cube_guesses, least_squares, chases = strategy.guesses
    patience, hedge, surprise, units_noise, squares_noise, least, most, spacing = strategy.learning
    zero, span, floor, ceiling, log_weights, nulls, thresholds, futile_gain, futile_reach = rule
    aims, upward = len(log_weights), int(np.int64(0))  # As a literal, 0 would be compiled apart.
    u = np.uint64  # An unsigned index needs no test of its sign.
    for i in range(len(rows)):
        row, stop = u(rows[i]), -1
        estimate = low = high = reach = both = math.nan
        for k in range(released.shape[1]):
            n, before = np.float64(released[i, k, COUNT]), sums[row, COUNT]
            if stop < 0 and n:
                looks, size = looks_so_far[row], max(n, np.float64(planned))
                ones, squares = released[i, k, UNITS] * spacing, released[i, k, SQUARES] * spacing
                cubes, slack = released[i, k, CUBES] * spacing, released[i, k, SLACK] * spacing
                # Too large a bet costs far more than too small, so a greater spread than was
                # guessed is believed at once.
                seen, doubt = max(sums[row, SQUARES], 0.0), 1 + looks * squares_noise
                cap = (seen + patience * math.sqrt(seen + doubt)) / before if before else math.inf
                observed, average = seen / max(before, 1.0), sums[row, UNITS] / before
                for j in range(2 * aims):
                    # The bet is chosen from earlier groups alone, and from the size of this one.
                    mean, guess = means[j], square_guesses[j]
                    square = max(min(guess, cap), observed, least_squares[j])
                    skew = (sums[row, CUBES] + doubt * cube_guesses[j] / guess) / (seen + doubt)
                    cube = square * min(max(skew, least), most)
                    square += hedge / (before + size)
                    if before and chases[j] * (average - mean) > 0:
                        error = surprise * math.sqrt(square * before + looks * units_noise) / before
                        nearer = average - chases[j] * error
                        mean = max(mean, nearer) if chases[j] > 0 else min(mean, nearer)
                    # Climb from the last bet to the one that is expected to gain most.
                    b = bet = u(bets[row, j])
                    best = -math.inf
                    for step in (u(1), u(-1)):
                        while True:
                            each = per_count[b] + per_unit[b] * mean + per_square[b] * square
                            hoped = size * (each + per_cube[b] * cube) - noise_cost[b]
                            if not hoped > best:
                                break
                            bet, best, b = b, hoped, b + step
                        b = bet - u(1)
                    bets[row, j] = bet
                    gain = per_count[bet] * n + per_unit[bet] * ones + per_square[bet] * squares
                    gain = gain + per_cube[bet] * cubes + refund[bet] * slack
                    gains[row, j] += gain - noise_cost[bet]
                    slopes[row, j] += slope[bet] * n
                looks_so_far[row] += 1
                sums[row, COUNT] += n
                sums[row, UNITS] += ones
                sums[row, SQUARES] += squares
                sums[row, CUBES] += cubes
                sums[row, BOTH] += released[i, k, BOTH] * spacing

                estimate = min(max(zero + span * sums[row, UNITS] / (before + n), floor), ceiling)
                both = sums[row, BOTH] / (before + n)
                if aims == 1:  # What `crossing` would give, without the cost of a call.
                    low = (gains[row, 0] - thresholds[0]) / slopes[row, 0]
                    high = (gains[row, 1] - thresholds[1]) / slopes[row, 1]
                else:
                    low = crossing(gains, slopes, rows[i], upward, log_weights, thresholds[0])
                    high = crossing(gains, slopes, rows[i], aims, log_weights, thresholds[1])
                low = min(max(nulls[0] + span * low, floor), estimate)
                high = max(min(nulls[1] + span * high, ceiling), estimate)
                if futile_reach:
                    below = crossing(gains, slopes, rows[i], upward, log_weights, futile_gain)
                    above = crossing(gains, slopes, rows[i], aims, log_weights, futile_gain)
                    reach = max(min(span * max(-below, above), ceiling), abs(estimate))
                if low > nulls[0] or high < nulls[1] or reach < futile_reach:
                    stop = k
            figures.estimate[k, i], figures.low[k, i], figures.high[k, i] = estimate, low, high
            figures.reach[k, i], figures.both[k, i] = reach, both
        figures.stop[i] = stop


@compiled
def crossing(
    gains: Floats, slopes: Floats, row: int, first: int, log_weights: Floats, threshold: float
) -> float:
    """The x at which log Σ wⱼ·exp(Gⱼ − x·Wⱼ) is the threshold, for a row's bettors from `first` on.

    Their W share a sign. It starts where one term alone is that large. The function is convex, so
    Newton's steps never pass the crossing, and every x on the way is refuted too.
    """
    x = math.nan
    for j in range(len(log_weights)):
        alone = (gains[row, first + j] + log_weights[j] - threshold) / slopes[row, first + j]
        if not (alone - x) * slopes[row, first] <= 0:
            x = alone
    for _ in range(_NEWTON_STEPS if len(log_weights) > 1 else 0):
        total = rate = 0.0
        for j in range(len(log_weights)):
            slope = slopes[row, first + j]
            term = math.exp(gains[row, first + j] + log_weights[j] - threshold - x * slope)
            total, rate = total + term, rate + term * slope
        x += math.log(total) * total / rate
        if total < _NEAR_ENOUGH:
            break
    return x
