"""Compiled random variates, from one SFC64 generator for each trial.

SFC64 is Chris Doty-Humphrey's generator, bit for bit as NumPy ships it. Laplace and normal
variates use the ziggurat of Marsaglia and Tsang (2000), with separate bits for the layer, the
sign and the 53-bit abscissa, and with exact sampling beyond the last layer.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from seqsim.maths.arrays import Floats, Ints
from seqsim.maths.jit import compiled

UNIFORM, BERNOULLI, LAPLACE, NORMAL = range(4)
KINDS = {"uniform": UNIFORM, "bernoulli": BERNOULLI, "laplace": LAPLACE, "normal": NORMAL}

_LAYERS = 256
_ULP = 2.0**-53


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], base: float, tail: float
) -> list[list[float]]:
    """Right edges, and the density there, of layers of equal area; the last ends at the mode."""
    area = base * density(base) + tail
    edges = [area / density(base), base]
    while len(edges) < _LAYERS:
        edges.append(inverse(density(edges[-1]) + area / edges[-1]))
    edges.append(0.0)
    return [edges, [density(x) for x in edges]]


# The base edges that make 256 layers close exactly at the mode, from Marsaglia and Tsang.
_EXP_BASE = 7.69711747013104972
_NORMAL_BASE = 3.6541528853610088
TABLES = np.array(
    [
        _ziggurat(lambda x: math.exp(-x), lambda y: -math.log(y), _EXP_BASE, math.exp(-_EXP_BASE)),
        _ziggurat(
            lambda x: math.exp(-x * x / 2),
            lambda y: math.sqrt(-2 * math.log(y)),
            _NORMAL_BASE,
            math.sqrt(math.pi / 2) * math.erfc(_NORMAL_BASE / math.sqrt(2)),
        ),
    ]
)


@compiled
def _next(a: np.uint64, b: np.uint64, c: np.uint64, n: np.uint64) -> tuple[np.uint64, ...]:
    """One step of SFC64: 64 random bits, then the new state."""
    bits = a + b + n
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, n + np.uint64(1)


@compiled
def _unit(bits: np.uint64) -> float:
    """The top 53 bits as a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11)) * _ULP)


@compiled
def fill(
    out: Floats, kind: int, parameter: float, state: NDArray[np.uint64], rows: Ints, tables: Floats
) -> None:
    """Fill row i of `out` from generator `rows[i]`. The parameter is a probability or a scale."""
    normal = kind == NORMAL
    table = 1 if normal else 0
    base = tables[table, 0, 1]
    for i in range(out.shape[0]):
        row = rows[i]
        a, b, c, n = state[row, 0], state[row, 1], state[row, 2], state[row, 3]
        if kind == BERNOULLI:
            for j in range(out.shape[1]):
                bits, a, b, c, n = _next(a, b, c, n)
                out[i, j] = _unit(bits) < parameter
        elif kind == UNIFORM:
            for j in range(out.shape[1]):
                bits, a, b, c, n = _next(a, b, c, n)
                # Never 0 or 1, so that an inverse distribution function is always finite.
                out[i, j] = _unit(bits | np.uint64(2048))
        else:
            for j in range(out.shape[1]):
                while True:
                    bits, a, b, c, n = _next(a, b, c, n)
                    layer = bits & np.uint64(255)
                    above = layer + np.uint64(1)
                    sign = np.int64((bits >> np.uint64(7)) & np.uint64(2)) - 1
                    x = _unit(bits) * tables[table, 0, layer]
                    if x < tables[table, 0, above]:
                        break
                    bits, a, b, c, n = _next(a, b, c, n)
                    u = _unit(bits)
                    if layer == 0:
                        beyond = -math.log(1 - u)
                        while normal:
                            beyond /= base
                            bits, a, b, c, n = _next(a, b, c, n)
                            if -2 * math.log(1 - _unit(bits)) > beyond * beyond:
                                break
                            bits, a, b, c, n = _next(a, b, c, n)
                            beyond = -math.log(1 - _unit(bits))
                        x = base + beyond
                        break
                    floor, ceiling = tables[table, 1, layer], tables[table, 1, above]
                    if floor + u * (ceiling - floor) < math.exp(-x * x / 2 if normal else -x):
                        break
                out[i, j] = sign * parameter * x
        state[row, 0] = a
        state[row, 1] = b
        state[row, 2] = c
        state[row, 3] = n
