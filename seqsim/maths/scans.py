"""Compiled passes along the steps of a block."""

from seqsim.maths.arrays import Codes, Floats, Ints
from seqsim.maths.jit import compiled


@compiled
def running_sums(out: Floats, values: Floats, totals: Floats, rows: Ints, less: Floats) -> None:
    """Continue each row's sum from `totals[rows[i]]`, and store it minus `less[j]`."""
    for i in range(out.shape[0]):
        total = totals[rows[i]]
        for j in range(out.shape[1]):
            total += values[i, j]
            out[i, j] = total - less[j]
        totals[rows[i]] = total


@compiled
def first_exits(
    columns: Ints, sides: Codes, statistic: Floats, lower: Floats, upper: Floats, margin: Floats
) -> bool:
    """Find where each row first leaves (lower − margin, upper + margin); the low side wins.

    Returns False if it meets a NaN first.
    """
    for i in range(statistic.shape[0]):
        columns[i] = -1
        sides[i] = -1
        z = margin[i]
        for j in range(statistic.shape[1]):
            value, low, high = statistic[i, j], lower[i, j] - z, upper[i, j] + z
            if not ((value > low) & (value < high)):
                if not ((value <= low) | (value >= high)):
                    return False
                columns[i] = j
                sides[i] = 0 if value <= low else 1
                break
    return True
