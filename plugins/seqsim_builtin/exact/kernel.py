"""The compiled loops that carry a count's distribution forward."""

import numpy as np

from seqsim import compiled
from seqsim_builtin.evidence import Floats


@compiled
def carry(
    mass: Floats,
    width: int,
    up: float,
    stay: float,
    edges: Floats,
    least: float,
    ends: Floats,
    scratch: Floats,
    cubics: Floats,
    per_count: float,
    half: int,
) -> tuple[int, int, float]:
    """Take a step for each column of `edges`, from the distribution in `mass[:width]`.

    The count at index k stops low with chance F(edges[0] − k), and otherwise high with chance
    F(k − edges[1]); `ends` receives both totals. Returns the range of `mass` still in use, and
    the sum of what was trimmed from its ends for being below `least`.

    Indices are unsigned so that Numba, with no negative index to allow for, emits vector code.
    """
    u = np.uint64
    first, last, dropped = 0, width, 0.0
    for step in range(edges.shape[1]):
        mass[last] = 0.0
        last += 1
        size, base = last - first, u(first)
        for side in range(2):
            distance = first - edges[side, step]
            whole = np.floor(distance)
            place = (distance - whole) * per_count
            piece = np.floor(place)
            t = place - piece
            column = np.floor((piece + half) / per_count)
            phase = piece + half - column * per_count
            column += whole
            begin = int(min(max(-column, 0.0), size))
            end = int(min(max(np.ceil((2 * half - phase) / per_count) - column, begin), size))
            for i in range(u(begin)):
                scratch[side, i] = 1 - side
            if begin < end:
                row, start, to = u(phase), u(column + begin), u(begin)
                for i in range(u(end - begin)):
                    value = cubics[1 - side, row, 3, start + i] * t
                    value = (value + cubics[1 - side, row, 2, start + i]) * t
                    value = (value + cubics[1 - side, row, 1, start + i]) * t
                    scratch[side, to + i] = value + cubics[1 - side, row, 0, start + i]
            for i in range(u(size - end)):
                scratch[side, u(end) + i] = side
        scratch[2, 0] = stay * mass[first]
        for i in range(u(size - 1)):
            scratch[2, i + u(1)] = stay * mass[base + i + u(1)] + up * mass[base + i]
        for i in range(u(size)):
            here = scratch[2, i]
            low = min(max(scratch[0, i], 0.0), 1.0)
            high = min(max(scratch[1, i], 0.0), 1 - low)
            scratch[0, i], scratch[1, i] = here * low, here * high
            mass[base + i] = here * (1 - low - high)
        for side in range(2):
            # Folding in half vectorises, where a running sum would not.
            left = size
            while left > 16:
                pairs = left // 2
                left -= pairs
                for i in range(u(pairs)):
                    scratch[side, i] += scratch[side, u(left) + i]
            total = 0.0
            for i in range(u(left)):
                total += scratch[side, i]
            ends[side, step] = total
        while first < last and mass[first] <= least:
            dropped += mass[first]
            first += 1
        while first < last and mass[last - 1] <= least:
            last -= 1
            dropped += mass[last]
        if first == last:
            break
    return first, last, dropped


@compiled
def carry_sharp(
    mass: Floats,
    width: int,
    up: float,
    stay: float,
    edges: Floats,
    least: float,
    ends: Floats,
    scratch: Floats,
) -> tuple[int, int, float]:
    """As `carry`, where a count stops for certain beyond an edge, and otherwise goes on."""
    u = np.uint64
    first, last, dropped = 0, width, 0.0
    for step in range(edges.shape[1]):
        mass[last] = 0.0
        last += 1
        size, base = u(last - first), u(first)
        scratch[0, 0] = stay * mass[first]
        for i in range(size - u(1)):
            scratch[0, i + u(1)] = stay * mass[base + i + u(1)] + up * mass[base + i]
        for i in range(size):
            mass[base + i] = scratch[0, i]
        while first < last and first < edges[0, step]:
            ends[0, step] += mass[first]
            first += 1
        while first < last and last - 1 > edges[1, step]:
            last -= 1
            ends[1, step] += mass[last]
        while first < last and mass[first] <= least:
            dropped += mass[first]
            first += 1
        while first < last and mass[last - 1] <= least:
            last -= 1
            dropped += mass[last]
        if first == last:
            break
    return first, last, dropped
