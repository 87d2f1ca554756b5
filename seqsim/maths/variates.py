"""Compiled random variates, from one SplitMix64 generator for each trial.

SplitMix64 (Steele, Lea and Flood, OOPSLA 2014) scrambles a counter, so a row of its words can be
computed in vector registers. Laplace and normal variates use the ziggurat of Marsaglia and Tsang
(2000), with separate bits for the layer, the sign and the 53-bit abscissa, and with exact sampling
beyond the last layer. Every variate takes one word from its trial's stream.
"""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from seqsim.maths.arrays import Floats, Ints
from seqsim.maths.jit import compiled

Words = NDArray[np.uint64]

GAMMA = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 1024
_LOW_BITS = np.uint64(2 * _LAYERS - 1)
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


# The base edges for which the top layer has the same area as the rest.
_EXP_BASE = 9.256164544265543
_NORMAL_BASE = 4.038849846109505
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
# By a word's low bits, which are its sign and layer: the value of one unit of its abscissa, and
# the abscissa below which it is under the density for certain.
_SHORTCUTS = {
    kind: (
        np.concatenate([-edges[:-1], edges[:-1]]) * _ULP,
        np.tile(edges[1:] / edges[:-1] / _ULP, 2).astype(np.int64),
    )
    for kind, (edges, _) in LAYERS.items()
}


def fill(out: Floats, kind: str, parameter: float, counters: Words, rows: Ints) -> None:
    """Fill row i of `out` from generator `rows[i]`. The parameter is a probability or a scale."""
    if kind in LAYERS:
        room = np.empty(out.shape[1], np.uint64)
        tables = (*_SHORTCUTS[kind], LAYERS[kind][0], LAYERS[kind][1])
        _ziggurat(out, kind == "normal", parameter, counters, rows, room, *tables)
    else:
        _uniforms(out, kind == "bernoulli", parameter, counters, rows)


@register_jitable  # type: ignore[untyped-decorator]
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@register_jitable  # type: ignore[untyped-decorator]
def uniform_at(counter: np.uint64) -> np.float64:
    """Never 0 or 1, so that logarithms and inverse distribution functions are finite."""
    return (np.int64(_mix(counter) >> np.uint64(11)) | 1) * _ULP


@compiled
def _uniforms(out: Floats, bernoulli: bool, chance: float, counters: Words, rows: Ints) -> None:
    for i in range(out.shape[0]):
        counter = counters[rows[i]]
        for j in range(out.shape[1]):
            counter += GAMMA
            u = uniform_at(counter)
            out[i, j] = 1.0 * (u < chance) if bernoulli else u
        counters[rows[i]] = counter


@compiled
def _ziggurat(
    out: Floats,
    normal: bool,
    scale: float,
    counters: Words,
    rows: Ints,
    words: Words,
    units: Floats,
    certain: Ints,
    edges: Floats,
    heights: Floats,
) -> None:
    for i in range(out.shape[0]):
        counter = counters[rows[i]]
        for j in range(out.shape[1]):  # Apart from the loop below, so that it is vectorised.
            counter += GAMMA
            words[j] = _mix(counter)
        counters[rows[i]] = counter
        for j in range(out.shape[1]):
            # The rare variate that needs more words takes them from a stream seeded by its first.
            word = more = words[j]
            while True:
                top, low = np.int64(word >> np.uint64(11)), word & _LOW_BITS
                x = top * units[low]
                if top < certain[low]:
                    break
                layer = np.int64(low) % _LAYERS
                if layer == 0:
                    while True:
                        more += GAMMA
                        beyond = -math.log(uniform_at(more)) / (edges[1] if normal else 1.0)
                        more += GAMMA
                        if not normal or -2 * math.log(uniform_at(more)) > beyond * beyond:
                            break
                    x = math.copysign(edges[1] + beyond, x)
                    break
                more += GAMMA
                height = heights[layer] + uniform_at(more) * (heights[layer + 1] - heights[layer])
                if height < math.exp(-x * x / 2 if normal else -abs(x)):
                    break
                more += GAMMA
                word = _mix(more)
            out[i, j] = scale * x
