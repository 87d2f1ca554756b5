"""The compiled loops that carry a count's distribution forward. Importing it loads Numba.

`mass` has two rows, which take turns at holding the distribution: count k is at index k + 1.
Indices are unsigned so that Numba, with no negative index to allow for, emits vector code.
"""

import numpy as np
from numba.extending import register_jitable

from seqsim import compiled
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.hazard import SATURATED

PADDING = 16
"""A loop runs on over zeros to a multiple of this, so that it has no slow remainder."""


@compiled
def carry(
    mass: Floats,
    width: int,
    up: float,
    stay: float,
    edges: Floats,
    least: float,
    ends: Floats,
    table: Floats,
    phases: int,
    columns: int,
    per_count: float,
    half: int,
) -> tuple[int, int, int, float]:
    """Take a step for each column of `edges`, from the `width` counts in the first row of `mass`.

    Count k stops low with chance F(edges[0] − k), and otherwise high with chance F(k − edges[1]);
    `ends` receives both totals. Returns the row and the range of counts still in use, and the sum
    of what was trimmed from its ends for being below `least`.
    """
    first, last, dropped, row = 0, width, 0.0, 0
    zeros = 2 * phases * 4 * columns
    ones = zeros + SATURATED
    for step in range(edges.shape[1]):
        last += 1
        size = last - first
        t_low, low_start, low_begin, low_end = _pieces(
            first - edges[0, step], per_count, half, size
        )
        t_high, high_start, high_begin, high_end = _pieces(
            first - edges[1, step], per_count, half, size
        )
        low_at = (phases + low_start[0]) * 4 * columns + low_start[1]
        high_at = high_start[0] * 4 * columns + high_start[1]
        done, stopped_low, stopped_high = 0, 0.0, 0.0
        while done < size:
            # The next run of counts over which each side is all in the table, or all beyond it.
            low, low_stop = (low_at + done, columns, t_low), low_end
            if not low_begin <= done < low_end:
                low = (ones if done < low_begin else zeros, 0, 0.0)
                low_stop = min(low_begin if done < low_begin else size, done + SATURATED - PADDING)
            high, high_stop = (high_at + done, columns, t_high), high_end
            if not high_begin <= done < high_end:
                high = (zeros if done < high_begin else ones, 0, 0.0)
                high_stop = min(
                    high_begin if done < high_begin else size, done + SATURATED - PADDING
                )
            stop = min(low_stop, high_stop)
            count = stop - done if stop < size else (size - done + 7) & -8
            lost = _step(mass, row, first + done, count, up, stay, table, *low, *high)
            done, stopped_low, stopped_high = stop, stopped_low + lost[0], stopped_high + lost[1]
        ends[0, step], ends[1, step], row = stopped_low, stopped_high, 1 - row
        first, last, lost_now = _trim(mass, row, first, last, least)
        dropped += lost_now
        if first == last:
            break
    return row, first, last, dropped


@register_jitable(error_model="numpy")  # type: ignore[untyped-decorator]
def _pieces(
    distance: float, per_count: float, half: int, size: int
) -> tuple[float, tuple[int, int], int, int]:
    """For counts from this distance up: the place within a piece, the phase and column of the
    first count, and the range of the counts that the table covers."""
    whole = np.floor(distance)
    place = (distance - whole) * per_count
    piece = np.floor(place)
    column = np.floor((piece + half) / per_count)
    phase = piece + half - column * per_count
    column += whole
    begin = int(min(max(-column, 0.0), size))
    end = int(min(max(np.ceil((2 * half - phase) / per_count) - column, begin), size))
    return place - piece, (int(phase), int(column)) if begin < end else (0, 0), begin, end


# The order of the two sums is left to the compiler, or it could not vectorise them.
@register_jitable(fastmath={"reassoc", "contract"}, forceinline=True)  # type: ignore[untyped-decorator]
def _step(
    mass: Floats,
    row: int,
    first: int,
    count: int,
    up: float,
    stay: float,
    table: Floats,
    low_at: int,
    low_stride: int,
    s: float,
    high_at: int,
    high_stride: int,
    t: float,
) -> tuple[float, float]:
    u, stopped_low, stopped_high = np.uint64, 0.0, 0.0
    old, new, a, b, c, d = u(row), u(1 - row), u(low_at), u(low_stride), u(high_at), u(high_stride)
    for i in range(u(count)):
        j, k, place = a + u(i), c + u(i), u(first) + u(i)
        low = table[j] + s * (table[j + b] + s * (table[j + b + b] + s * table[j + b + b + b]))
        high = table[k] + t * (table[k + d] + t * (table[k + d + d] + t * table[k + d + d + d]))
        low = low if low > 0 else 0.0
        low = low if low < 1 else 1.0
        high = high if high > 0 else 0.0
        high = high if high < 1 - low else 1 - low
        rest = 1 - low - high
        here = stay * mass[old, place + u(1)] + up * mass[old, place]
        stopped_low += here * low
        stopped_high += here * high
        mass[new, place + u(1)] = here * (rest if rest > 0 else 0.0)
    return stopped_low, stopped_high


@register_jitable  # type: ignore[untyped-decorator]
def _trim(mass: Floats, row: int, first: int, last: int, least: float) -> tuple[int, int, float]:
    """Drop the rare counts at both ends, and leave zeros around the rest."""
    u, dropped = np.uint64, 0.0
    while first < last and mass[u(row), u(first + 1)] <= least:
        first += 1
        dropped += mass[u(row), u(first)]
    while first < last and mass[u(row), u(last)] <= least:
        dropped += mass[u(row), u(last)]
        last -= 1
    mass[u(row), u(first)] = 0.0
    for i in range(PADDING):
        mass[u(row), u(last + 1 + i)] = 0.0
    return first, last, dropped


@compiled
def carry_sharp(
    mass: Floats, width: int, up: float, stay: float, edges: Floats, least: float, ends: Floats
) -> tuple[int, int, int, float]:
    """As `carry`, where a count stops for certain beyond an edge, and otherwise goes on."""
    u = np.uint64
    first, last, dropped, row = 0, width, 0.0, 0
    for step in range(edges.shape[1]):
        last += 1
        old, new, row = u(row), u(1 - row), 1 - row
        for i in range(u(first), u(first + ((last - first + PADDING - 1) & -PADDING))):
            mass[new, u(i) + u(1)] = stay * mass[old, u(i) + u(1)] + up * mass[old, u(i)]
        while first < last and first < edges[0, step]:
            first += 1
            ends[0, step] += mass[new, u(first)]
        while first < last and last - 1 > edges[1, step]:
            ends[1, step] += mass[new, u(last)]
            last -= 1
        first, last, lost = _trim(mass, row, first, last, least)
        dropped += lost
        if first == last:
            break
    return row, first, last, dropped
