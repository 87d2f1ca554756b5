"""Noise for real data, from OpenDP's samplers."""

import functools
import math
from collections.abc import Callable

import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError, install_extra
from seqsim.model.rng import Rng

# Modulo m, discrete Laplace noise of scale b is uniform to within a factor of cosh(m / 2b), here
# 1 + 2⁻⁶³. It outgrows 64 bits with probability exp(−128).
_MODULUS, _WIDE = 2**26, 2.0**56


class OpenDpRng(Rng):
    """Every draw is an OpenDP mechanism's answer to zeros. There is no seed to learn or reuse."""

    def __init__(self, trials: int) -> None:
        super().__init__(trials)
        try:
            import opendp.measurements  # noqa: F401
        except ImportError:
            raise InputError(
                "a private test draws its noise from OpenDP, which is not installed",
                fix=install_extra("live"),
            ) from None

    def child(self, name: str) -> Rng:
        return self

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        count = math.prod(span.shape)
        if kind == "uniform":
            values = _uniform(count)
        elif kind == "bernoulli":
            values = _uniform(count) < parameter
        elif kind == "geometric":
            # Rounded up, so that the division cannot leave too little noise.
            values = _sample("discrete", math.nextafter(1 / parameter, math.inf), count)
        else:
            values = _sample(kind, parameter, count)
        return values.astype(np.float64).reshape(span.shape)


def _uniform(count: int) -> np.ndarray:
    high, low = _sample("discrete", _WIDE, 2 * count).reshape(2, count) % _MODULUS
    return np.asarray((high * _MODULUS + low + 0.5) / _MODULUS**2)


def _sample(law: str, scale: float, count: int) -> np.ndarray:
    zero = 0 if law == "discrete" else 0.0
    return np.array(_mechanism(law, scale)([zero] * count) if count else [])


@functools.lru_cache(maxsize=64)
def _mechanism(law: str, scale: float) -> Callable[[list[float]], list[float]]:
    from opendp import domains, measurements, metrics, mod

    mod.enable_features("contrib")  # OpenDP's noise mechanisms all need it.
    integers, reals = domains.atom_domain(T="i64"), domains.atom_domain(T="f64", nan=False)
    make, atoms, metric = {
        "discrete": (measurements.make_laplace, integers, metrics.l1_distance(T="i64")),
        "laplace": (measurements.make_laplace, reals, metrics.l1_distance(T="f64")),
        "normal": (measurements.make_gaussian, reals, metrics.l2_distance(T="f64")),
    }[law]
    mechanism: Callable[[list[float]], list[float]]
    mechanism = make(domains.vector_domain(atoms), metric, scale)
    return mechanism
