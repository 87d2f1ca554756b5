"""Compiled random variates, from one SplitMix64 generator for each trial.

SplitMix64 (Steele, Lea and Flood, OOPSLA 2014) scrambles a counter, so a row of its words can be
computed in vector registers. Laplace and normal variates use the ziggurat of Marsaglia and Tsang
(2000), with separate bits for the layer, the sign and the 53-bit abscissa, and with exact sampling
beyond the last layer. Every variate takes one word from its trial's stream.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.maths.jit import compiled
from seqsim.maths.vectors import F64, U64, Lanes, Vector, vectorised

Words = NDArray[np.uint64]

GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
LAPLACE, NORMAL = np.uint64(0), np.uint64(1)
LAWS = {"laplace": LAPLACE, "normal": NORMAL}
"""Each law's row in the ziggurat's tables."""
_LAYERS = 1024
_LOW_BITS = np.uint64(2 * _LAYERS - 1)
_ULP = 2.0**-53
_ONE = np.float64(1).view(np.uint64)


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
_EDGES, _HEIGHTS = (np.array([LAYERS[law][part] for law in LAWS]) for part in (0, 1))
# By a word's low bits, which are its sign and layer: the value of one unit of its abscissa, and
# the abscissa below which it is under the density for certain.
_UNITS = np.hstack([-_EDGES[:, :-1], _EDGES[:, :-1]]) * _ULP
_CERTAIN = np.hstack([_EDGES[:, 1:] / _EDGES[:, :-1] / _ULP] * 2).astype(np.int64)


def fill(out: Floats, kind: str, parameter: float, counters: Words, rows: Ints) -> None:
    """Fill row i of `out` from generator `rows[i]`. The parameter is a probability, scale or ε."""
    if kind == "uniform":
        _uniforms(out, counters, rows)
    elif kind == "bernoulli":
        # A uniform is an odd multiple of 2⁻⁵³, so this many pairs of multiples are below it.
        pairs = math.ceil(min(parameter, 1.0) / _ULP) // 2
        _bernoullis(out, pairs, counters, rows)
    elif kind == "geometric":
        _ziggurat(out, LAPLACE, 1.0, counters, rows, np.empty(out.shape[1], np.uint64))
        # P(|K| ≥ k) = 2 exp(−εk) / (1 + exp(−ε)), which is P(|Laplace| ≥ εk − shift).
        shift = math.log(2) - math.log1p(math.exp(-parameter))
        _round_to_geometric(out.reshape(-1), shift, parameter)
    else:
        words = np.empty(out.shape[1], np.uint64)
        _ziggurat(out, LAWS[kind], parameter, counters, rows, words)


@compiled
def mix(z: np.uint64) -> np.uint64:
    """The generator's word for this value of its counter."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@compiled
def uniform_at(counter: np.uint64) -> np.float64:
    """Never 0 or 1, so that logarithms and inverse distribution functions are finite."""
    # By way of 1 + u, because before AVX-512 no vector instruction turns a word into a float.
    return np.uint64((mix(counter) >> np.uint64(12)) | _ONE).view(np.float64) - (1 - _ULP)


@compiled
def variate(law: np.uint64, word: np.uint64) -> float:
    """The Laplace or normal variate, at scale 1, that a word gives."""
    top, low = np.int64(word >> np.uint64(11)), word & _LOW_BITS
    if top < _CERTAIN[law, low]:
        return float(top * _UNITS[law, low])
    return _rare_variate(law, word)


@compiled
def candidates(law: np.uint64, word: np.uint64) -> tuple[float, float]:
    """Two values, of which the word's variate is one; or else, rarely, the second is NaN.

    They need no branch and no exponential: only the choice between them does.
    """
    second = mix(word + GAMMA + GAMMA)
    top, low = np.int64(word >> np.uint64(11)), word & _LOW_BITS
    next_top, next_low = np.int64(second >> np.uint64(11)), second & _LOW_BITS
    x, y = float(top * _UNITS[law, low]), float(next_top * _UNITS[law, next_low])
    settled = (np.int64(low) % _LAYERS != 0) & (next_top < _CERTAIN[law, next_low])
    return x, x if top < _CERTAIN[law, low] else y if settled else math.nan


@compiled
def _rare_variate(law: np.uint64, word: np.uint64) -> float:
    """One in 150 needs more words, and takes them from a stream seeded by its first."""
    normal, base, more = law == NORMAL, _EDGES[law, 1], word
    while True:
        top, low = np.int64(word >> np.uint64(11)), word & _LOW_BITS
        x = float(top * _UNITS[law, low])
        if top < _CERTAIN[law, low]:
            return x
        layer = np.int64(low) % _LAYERS
        while layer == 0:
            more += GAMMA
            beyond = -math.log(uniform_at(more)) / (base if normal else 1.0)
            more += GAMMA
            if not normal or -2 * math.log(uniform_at(more)) > beyond * beyond:
                return math.copysign(base + beyond, x)
        more += GAMMA
        bottom, rise = _HEIGHTS[law, layer], _HEIGHTS[law, layer + 1] - _HEIGHTS[law, layer]
        if bottom + uniform_at(more) * rise < math.exp(-x * x / 2 if normal else -abs(x)):
            return x
        more += GAMMA
        word = mix(more)


@compiled
def _uniforms(out: Floats, counters: Words, rows: Ints) -> None:
    for i in range(out.shape[0]):
        counter = counters[rows[i]]
        for j in range(out.shape[1]):
            counter += GAMMA
            out[i, j] = uniform_at(counter)
        counters[rows[i]] = counter


def next_words(lanes: Lanes, counter: Any) -> Vector:
    """`mix` of each of the counter's next values."""
    steps = [int(GAMMA) * (k + 1) % 2**64 for k in range(lanes.count)]
    z: Vector = lanes.constant(steps, U64) + counter
    z = (z ^ (z >> 30)) * int(_FIRST)
    z = (z ^ (z >> 27)) * int(_SECOND)
    return z ^ (z >> 31)


def _some_bernoullis(lanes: Lanes, out: Any, start: Any, counter: Any, pairs: Any) -> None:
    lanes.store(out, start, ((next_words(lanes, counter) >> 12) < pairs).choose(1.0, F64))


_16_BERNOULLIS, _32_BERNOULLIS = (vectorised(_some_bernoullis, count) for count in (16, 32))


@compiled
def _bernoullis(out: Floats, pairs: int, counters: Words, rows: Ints) -> None:
    u, width = np.uint64, out.shape[1]
    for i in range(out.shape[0]):
        counter, wide, narrow = counters[u(rows[i])], width & -32, width & -16
        for j in range(0, wide, 32):
            _32_BERNOULLIS(out, i * width + j, counter + GAMMA * u(j), pairs)
        if narrow > wide:
            _16_BERNOULLIS(out, i * width + wide, counter + GAMMA * u(wide), pairs)
        for j in range(narrow, width):
            out[i, j] = np.int64(mix(counter + GAMMA * u(j + 1)) >> u(12)) < pairs
        counters[u(rows[i])] += GAMMA * u(width)


@compiled
def _ziggurat(
    out: Floats, law: np.uint64, scale: float, counters: Words, rows: Ints, words: Words
) -> None:
    for i in range(out.shape[0]):
        counter = counters[rows[i]]
        for j in range(out.shape[1]):  # Apart from the loop below, so that it is vectorised.
            counter += GAMMA
            words[j] = mix(counter)
        counters[rows[i]] = counter
        for j in range(out.shape[1]):
            out[i, j] = scale * variate(law, words[j])


@compiled
def _round_to_geometric(values: Floats, shift: float, epsilon: float) -> None:
    for i in range(len(values)):
        values[i] = math.copysign(np.floor((abs(values[i]) + shift) / epsilon), values[i])


@compiled
def deal_blocks(
    treated: Bools, uniforms: Floats, places: Ints, size: int, quota: int, left: Ints, rows: Ints
) -> None:
    """Permuted blocks of `size` with `quota` treated, drawn a step at a time without replacement.

    `places` has the places that remain in its block at each step, and `left` has how many of them
    each trial has still to treat.
    """
    for i in range(treated.shape[0]):
        due = left[rows[i]]
        for j in range(treated.shape[1]):
            if places[j] == size:
                due = quota
            chosen = np.int64(uniforms[i, j] * places[j]) < due
            treated[i, j] = chosen
            due -= chosen
        left[rows[i]] = due


@compiled
def ones_by_arm(values: Floats, chances: Floats, treated: Bools) -> None:
    """Turn each uniform into 1 or 0. `chances` is by arm and then by step."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            of_control, of_treated = chances[0, j], chances[1, j]
            values[i, j] = values[i, j] < (of_treated if treated[i, j] else of_control)
