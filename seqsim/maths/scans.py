"""Compiled passes along the steps of a block."""

from numba.extending import register_jitable

from seqsim.maths.arrays import Codes, Floats, Ints
from seqsim.maths.jit import compiled


@compiled
def running_sums(out: Floats, values: Floats, totals: Floats, rows: Ints, less: Floats) -> None:
    """Continue each row's sum from `totals[rows[i]]`, and store it minus `less[j]`."""
    # Two rows at once, because each addition must wait for the one before it in its row. They
    # lie far apart, so that memory is still read in long runs. An odd row is paired with itself.
    count = out.shape[0]
    half = (count + 1) // 2
    for i in range(half):
        k = i + half if i + half < count else i
        one, other = totals[rows[i]], totals[rows[k]]
        for j in range(out.shape[1]):
            one, other, by = one + values[i, j], other + values[k, j], less[j]
            out[i, j], out[k, j] = one - by, other - by
        totals[rows[i]], totals[rows[k]] = one, other


@register_jitable(error_model="numpy")  # type: ignore[untyped-decorator]
def four_running_sums(
    out: Floats, values: Floats, totals: Floats, rows: Ints, less: Floats
) -> None:
    """As `running_sums`, four rows at once. That is quicker only if `out` stays in the cache."""
    last, quarter = len(rows) - 1, (len(rows) + 3) // 4
    for h in range(quarter):
        i, k, m = h + quarter, h + 2 * quarter, h + 3 * quarter
        i, k, m = i if i <= last else h, k if k <= last else h, m if m <= last else h
        a, b, c, d = totals[rows[h]], totals[rows[i]], totals[rows[k]], totals[rows[m]]
        for j in range(out.shape[1]):
            a, b, c, d = a + values[h, j], b + values[i, j], c + values[k, j], d + values[m, j]
            by = less[j]
            out[h, j], out[i, j], out[k, j], out[m, j] = a - by, b - by, c - by, d - by
        totals[rows[h]], totals[rows[i]], totals[rows[k]], totals[rows[m]] = a, b, c, d


@compiled
def first_exits(
    columns: Ints,
    sides: Codes,
    query: Floats,
    noise: Floats,
    lower: Floats,
    upper: Floats,
    margin: Floats,
) -> bool:
    """Find where query + noise first leaves (lower − margin, upper + margin); the low side wins.

    An array with one row stands for all the rows. Returns False if it meets a NaN first.
    """
    for i in range(query.shape[0]):
        columns[i], sides[i], z = -1, -1, margin[i]
        n, a, b = min(i, len(noise) - 1), min(i, len(lower) - 1), min(i, len(upper) - 1)
        # Most rows stay inside, and a loop with no way out is vectorised.
        inside = 0
        for j in range(query.shape[1]):
            value = query[i, j] + noise[n, j]
            inside += (value > lower[a, j] - z) & (value < upper[b, j] + z)
        if inside == query.shape[1]:
            continue
        for j in range(query.shape[1]):
            value = query[i, j] + noise[n, j]
            low, high = value <= lower[a, j] - z, value >= upper[b, j] + z
            if low or high:
                columns[i], sides[i] = j, 0 if low else 1
                break
            if not ((value > lower[a, j] - z) & (value < upper[b, j] + z)):
                return False
    return True
