"""The workload in JAX, vectorised over trials, as a researcher would write it by hand.

Every trial draws 700 observations and as much noise, and then looks for its first exit. The
thresholds are written out from arXiv 2508.06377, so nothing here comes from seqsim.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import zeta

H0, H1, ERROR, EPSILON = 0.3, 0.7, 0.05, 1.0
GAMMA, S = 0.5, 1.134
STEPS, BATCH = 700, 1000

_N = np.arange(1, STEPS + 1)
_GAP = math.log(H1 * (1 - H0) / (H0 * (1 - H1)))
_SLOPE = math.log((1 - H0) / (1 - H1)) / _GAP
_EDGE = -math.log(GAMMA * ERROR) / _GAP + 6 / EPSILON * np.log(
    _N**S * zeta(S) / ((1 - GAMMA) * ERROR)
)


def _trial(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The stopping time, and whether H1 is accepted."""
    data, query, threshold = jax.random.split(key, 3)
    q = jnp.cumsum(jax.random.bernoulli(data, H0, (STEPS,))) - _SLOPE * _N
    noisy = q + 4 / EPSILON * jax.random.laplace(query, (STEPS,))
    edge = _EDGE + 2 / EPSILON * jax.random.laplace(threshold)
    low, high = noisy <= -edge, noisy >= edge
    stop = jnp.argmax((low | high).at[-1].set(True))
    return stop + 1, high[stop] & ~low[stop]


@jax.jit
def _batch(number: int) -> tuple[jax.Array, jax.Array]:
    return jax.vmap(_trial)(jax.random.split(jax.random.key(number), BATCH))


def stopping_times(trials: int) -> np.ndarray:
    """The first call compiles."""
    batches = [_batch(number) for number in range(trials // BATCH)]
    return np.concatenate([steps for steps, _ in batches])
