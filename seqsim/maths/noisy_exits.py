"""The first exit of a noisy query, finishing only the variates that could cause one.

Most queries are far from both thresholds. A word's layer in the ziggurat bounds its variate, so
vector arithmetic on the bits clears those, and only the rest are drawn in full and compared. The
exits, and the streams' places afterwards, are those that drawing every variate would give.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from seqsim.maths.arrays import Codes, Floats, Ints
from seqsim.maths.jit import compiled, is_compiling_elsewhere
from seqsim.maths.scans import four_running_sums
from seqsim.maths.variates import GAMMA, LAWS, LAYERS, Words, candidates, mix, next_words, variate
from seqsim.maths.vectors import F32, F64, U32, Lanes, trailing_zeros, vectorised

_COUNT = 1024
_TILE = 64
"""The rows, and the steps, that are cleared at a time: a word holds a flag for each step."""
_STRIP = 16384
"""The values that are summed at a time."""
_ROUNDING = 1e-6
"""More than single precision can lose, as a share of the numbers that make up a distance."""

# Two bounds that need no table, for a word in layer k > 0 whose abscissa is a share u of the
# layer. It is under the density for certain if k (1024 − k) (1 − u) exceeds the first. Its variate
# is then short of g if k g⁴ / u⁴ exceeds the second. Both leave 1% for rounding.
_K = np.arange(1, _COUNT)
_CERTAIN = 1.01 * max(
    float((_K * (_COUNT - _K) * (1 - edges[_K + 1] / edges[_K])).max())
    for edges, _ in LAYERS.values()
)
_SHORT = {kind: 1.01 * float((_K * edges[_K] ** 4).max()) for kind, (edges, _) in LAYERS.items()}


def can_scan(scale: float, thresholds: Floats) -> bool:
    """Whether the loop is ready, and these are within the range of single precision."""
    # This loop only saves time, so it is not worth waiting for.
    if is_compiling_elsewhere():
        return False
    return 1e-15 < scale < 1e15 and bool(np.abs(thresholds).max(initial=0.0) < 1e30)


def first_exits(
    kind: str,
    scale: float,
    counters: Words,
    rows: Ints,
    values: Floats,
    thresholds: Floats,
    margin: Floats,
    summed: tuple[Floats, int, float] | None,
) -> tuple[Ints, Codes] | None:
    """As `scans.first_exits`, for two rows of thresholds that all share. None if it meets a NaN.

    The query is the values or, given the totals so far, the steps so far and what each step takes
    away, their `scans.running_sums`.
    """
    count, width = values.shape
    columns, sides = np.empty(count, np.int64), np.empty(count, np.int8)
    totals, start, less = summed or (np.empty(0), 0, 0.0)
    lower, upper = thresholds
    slack = _ROUNDING * (np.abs(lower) + np.abs(upper) + 10 * scale)
    middles, radii = (lower + upper) / 2, ((upper - lower) / 2 - slack).astype(np.float32)
    per_unit = np.float32(2**24 / (scale * _SHORT[kind] ** 0.25))
    # Allocating in a compiled loop would make it much slower to compile.
    sums = np.empty((max(_STRIP // max(width, 1), 4), width))
    shifts = np.arange(start + 1.0, start + width + 1.0) * less
    interval = lower, upper, middles, radii, margin
    noise = LAWS[kind], scale, per_unit, counters, rows, np.empty(_TILE, np.uint64)
    sound = _by_strips(columns, sides, values, *(interval + noise), sums, totals, shifts)
    return (columns, sides) if sound else None


@compiled
def _by_strips(
    columns: Ints,
    sides: Codes,
    values: Floats,
    lower: Floats,
    upper: Floats,
    middles: Floats,
    radii: NDArray[np.float32],
    margin: Floats,
    law: np.uint64,
    scale: float,
    per_unit: np.float32,
    counters: Words,
    rows: Ints,
    doubts: Words,
    sums: Floats,
    totals: Floats,
    shifts: Floats,
) -> bool:
    """A few rows at a time, so that their sums never leave the processor's cache."""
    for top in range(0, len(values), len(sums)):
        own = slice(top, top + len(sums))
        query, trials = values[own], rows[own]
        if len(totals):
            four_running_sums(sums, query, totals, trials, shifts)
            query = sums
        interval = lower, upper, middles, radii, margin[own]
        noise = law, scale, per_unit, counters, trials, doubts
        if not _scan(columns[own], sides[own], query, *(interval + noise)):
            return False
    return True


def _doubts(
    lanes: Lanes,
    query: Any,
    place: Any,
    middles: Any,
    radii: Any,
    step: Any,
    margin: Any,
    per_unit: Any,
    counter: Any,
) -> Any:
    """A flag for each step at which the two bounds cannot rule out an exit."""
    words = next_words(lanes, counter)
    k, u = (words.to(U32) & (_COUNT - 1)).to(F32), (words >> 40).to(U32).to(F32)  # u is in 2⁻²⁴s.
    off_centre = (lanes.load(query, place, F64) - lanes.load(middles, step, F64)).to(F32)
    g = (lanes.load(radii, step, F32) + margin - abs(off_centre)) * per_unit
    g = (g > 0.0).choose(g * g, F32)
    certain = k * (float(_COUNT) - k) * (2.0**24 - u) > _CERTAIN * 2.0**24
    return (certain & (k * (g * g) > (u * u) * (u * u))).failures()


_16_DOUBTS, _32_DOUBTS = (vectorised(_doubts, count) for count in (16, 32))


@register_jitable(error_model="numpy")  # type: ignore[untyped-decorator]
def _scan(
    columns: Ints,
    sides: Codes,
    query: Floats,
    lower: Floats,
    upper: Floats,
    middles: Floats,
    radii: NDArray[np.float32],
    margin: Floats,
    law: np.uint64,
    scale: float,
    per_unit: np.float32,
    counters: Words,
    rows: Ints,
    doubts: Words,
) -> bool:
    u = np.uint64  # An index that cannot be negative needs no test.
    for row in range(len(columns)):
        columns[row], sides[row] = -1, -1
    for top in range(0, len(rows), _TILE):
        height = u(min(_TILE, len(rows) - top))
        for left in range(0, query.shape[1], _TILE):
            width = min(_TILE, query.shape[1] - left)
            wide, narrow = width & -32, width & -16
            left_over = ((u(1) << u(width - narrow)) - u(1)) << u(narrow % _TILE)
            # No branch here is hard to foresee, so one row's work overlaps the next one's.
            for r in range(height):
                i = u(top) + u(r)
                flags, counter = left_over, counters[u(rows[i])]
                at = np.int64(i) * query.shape[1] + left
                z = np.float32(margin[i] - _ROUNDING * abs(margin[i]))
                for k in range(0, wide, 32):
                    more = _32_DOUBTS(query, at + k, middles, radii, left + k, z, per_unit, counter)
                    flags, counter = flags | more << u(k), counter + GAMMA * u(32)
                if (k := wide) < narrow:
                    more = _16_DOUBTS(query, at + k, middles, radii, left + k, z, per_unit, counter)
                    flags |= more << u(k)
                doubts[r] = flags
            for r in range(height):
                i = u(top) + u(r)
                flags, first = doubts[r] if columns[i] < 0 else u(0), counters[u(rows[i])] + GAMMA
                counters[u(rows[i])] += GAMMA * u(width)
                while flags:
                    place = trailing_zeros(flags)
                    flags &= flags - u(1)
                    j, word = u(left) + place, mix(first + GAMMA * place)
                    low, high = lower[j] - margin[i], upper[j] + margin[i]
                    x, y = candidates(law, word)
                    one, other = query[i, j] + scale * x, query[i, j] + scale * y
                    if (one > low) & (one < high) & (other > low) & (other < high):
                        continue
                    value = query[i, j] + scale * variate(law, word)
                    if not ((value > low) & (value < high)):
                        if not ((value <= low) | (value >= high)):
                            return False
                        columns[i], sides[i] = j, 0 if value <= low else 1
                        break
    return True
