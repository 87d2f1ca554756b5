"""Compiled random variates, from one SFC64 generator for each trial.

SFC64 is Chris Doty-Humphrey's generator, bit for bit as NumPy ships it. Laplace and normal
variates use the ziggurat of Marsaglia and Tsang (2000), with separate bits for the layer, the
sign and the 53-bit abscissa, and with exact sampling beyond the last layer.
"""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from seqsim.maths.arrays import Floats, Ints
from seqsim.maths.jit import compiled

State = NDArray[np.uint64]

_LAYERS = 256
_ULP = 2.0**-53


def _layers(
    density: Callable[[float], float], inverse: Callable[[float], float], base: float, tail: float
) -> Floats:
    """Right edges, and the density there, of layers of equal area; the last ends at the mode."""
    area = base * density(base) + tail
    edges = [area / density(base), base]
    while len(edges) < _LAYERS:
        edges.append(inverse(density(edges[-1]) + area / edges[-1]))
    edges.append(0.0)
    return np.array([edges, [density(x) for x in edges]])


# The base edges that make 256 layers close exactly at the mode, from Marsaglia and Tsang.
_EXP_BASE = 7.69711747013104972
_NORMAL_BASE = 3.6541528853610088
LAYERS = {
    "laplace": _layers(
        lambda x: math.exp(-x), lambda y: -math.log(y), _EXP_BASE, math.exp(-_EXP_BASE)
    ),
    "normal": _layers(
        lambda x: math.exp(-x * x / 2),
        lambda y: math.sqrt(-2 * math.log(y)),
        _NORMAL_BASE,
        math.sqrt(math.pi / 2) * math.erfc(_NORMAL_BASE / math.sqrt(2)),
    ),
}
# By a draw's low nine bits, which are its sign and layer: the value of one unit of its abscissa,
# and the abscissa below which it is under the density for certain.
_SHORTCUTS = {
    kind: (
        np.concatenate([-edges[:-1], edges[:-1]]) * _ULP,
        np.tile(edges[1:] / edges[:-1] / _ULP, 2).astype(np.int64),
    )
    for kind, (edges, _) in LAYERS.items()
}


def fill(out: Floats, kind: str, parameter: float, state: State, rows: Ints) -> None:
    """Fill row i of `out` from generator `rows[i]`. The parameter is a probability or a scale."""
    if kind in LAYERS:
        _ziggurat(out, kind == "normal", parameter, state, rows, *_SHORTCUTS[kind], *LAYERS[kind])
    else:
        _uniforms(
            out, np.empty(out.shape[1], np.int64), kind == "bernoulli", parameter, state, rows
        )


@register_jitable  # type: ignore[untyped-decorator]
def _next(
    a: np.uint64, b: np.uint64, c: np.uint64, n: np.uint64
) -> tuple[np.int64, np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]:
    """One step of SFC64: the top 53 of its bits, the low nine, and the new state."""
    bits = a + b + n
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        np.int64(bits >> np.uint64(11)),
        bits & np.uint64(511),
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        n + np.uint64(1),
    )


@compiled
def _uniforms(
    out: Floats, raw: Ints, bernoulli: bool, probability: float, state: State, rows: Ints
) -> None:
    """`raw` is room for one row. The second pass is apart so that it is vectorised."""
    for i in range(out.shape[0]):
        row = rows[i]
        a, b, c, n = state[row, 0], state[row, 1], state[row, 2], state[row, 3]
        for j in range(out.shape[1]):
            raw[j], _, a, b, c, n = _next(a, b, c, n)
        state[row, 0], state[row, 1], state[row, 2], state[row, 3] = a, b, c, n
        for j in range(out.shape[1]):
            # A uniform is never 0 or 1, so that an inverse distribution function is finite.
            top = raw[j]
            out[i, j] = 1.0 * (top * _ULP < probability) if bernoulli else (top | 1) * _ULP


@compiled
def _ziggurat(
    out: Floats,
    normal: bool,
    scale: float,
    state: State,
    rows: Ints,
    units: Floats,
    certain: Ints,
    edges: Floats,
    heights: Floats,
) -> None:
    for i in range(out.shape[0]):
        row = rows[i]
        a, b, c, n = state[row, 0], state[row, 1], state[row, 2], state[row, 3]
        for j in range(out.shape[1]):
            while True:
                top, low, a, b, c, n = _next(a, b, c, n)
                x = top * units[low]
                if top < certain[low]:
                    break
                layer = np.int64(low) % _LAYERS
                top, _, a, b, c, n = _next(a, b, c, n)
                if layer == 0:
                    beyond = -math.log(1 - top * _ULP)
                    while normal:
                        beyond /= edges[1]
                        top, _, a, b, c, n = _next(a, b, c, n)
                        if -2 * math.log(1 - top * _ULP) > beyond * beyond:
                            break
                        top, _, a, b, c, n = _next(a, b, c, n)
                        beyond = -math.log(1 - top * _ULP)
                    x = math.copysign(edges[1] + beyond, x)
                    break
                height = heights[layer] + top * _ULP * (heights[layer + 1] - heights[layer])
                if height < math.exp(-x * x / 2 if normal else -abs(x)):
                    break
            out[i, j] = scale * x
        state[row, 0], state[row, 1], state[row, 2], state[row, 3] = a, b, c, n
