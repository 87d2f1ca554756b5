"""The law of a described group-sequential design, by a route that shares no code with it."""

import math

import numpy as np
from scipy import signal, stats


def outcomes(problem, looks, rates, *, futility=True, tail=1e-12):
    """The chances of H0 and of H1 at each look. One arm is a control arm that has nobody in it."""
    epsilon, two = problem.epsilon, problem.arms == 2
    v = 0 if epsilon is None else stats.dlaplace.var(epsilon)
    mass, first, before, ends = np.ones((1, 1)), [0, 0], (0, 0), []
    for k, look in enumerate(looks, 1):
        nc, nt = sizes = (look["control"], look["treated"]) if two else (0, look["steps"])
        for axis in (0, 1) if two else (1,):
            least, release = _release(sizes[axis] - before[axis], rates[axis], epsilon, tail)
            mass = signal.fftconvolve(mass, np.expand_dims(release, 1 - axis), axes=axis)
            kept = np.flatnonzero(mass.sum(axis=1 - axis) > tail)
            mass = mass.take(range(kept[0], kept[-1] + 1), axis)
            first[axis] += least + kept[0]
        c, t = np.ix_(*(first[axis] + np.arange(mass.shape[axis]) for axis in (0, 1)))
        if two:
            p = (np.clip(c + t, 0, nc + nt) + 1) / (nc + nt + 2)
            variance = p * (1 - p) * (1 / nc + 1 / nt) + k * v * (1 / nc**2 + 1 / nt**2)
            z = (t / nt - c / nc) / np.sqrt(variance)
        else:
            h0 = problem.h0
            z = (t / nt - h0) / math.sqrt(h0 * (1 - h0) / nt + k * v / nt**2)
        z *= np.sign(problem.h1 - problem.h0)
        high = z >= (math.inf if look["upper"] is None else look["upper"])
        low = ~high & (
            z <= (look["lower"] if futility and look["lower"] is not None else -math.inf)
        )
        ends.append((mass[low].sum(), mass[high].sum()))
        mass[low | high], before = 0, sizes
        if mass.max() <= tail:
            break
    return np.pad(ends, [(0, len(looks) - len(ends)), (0, 0)]).T


def type_one_error(problem, looks, control, treated=None, tail=1e-12):
    """With futility stops ignored."""
    rates = control, control if treated is None else treated
    return outcomes(problem, looks, rates, futility=False, tail=tail)[1].sum()


def _release(size, rate, epsilon, tail):
    chances, least = stats.binom.pmf(np.arange(size + 1), size, rate), 0
    if epsilon is not None:
        least = math.floor(math.log(tail) / epsilon)
        chances = np.convolve(chances, stats.dlaplace.pmf(np.arange(least, 1 - least), epsilon))
    kept = np.flatnonzero(chances > tail)
    return least + kept[0], chances[kept[0] : kept[-1] + 1]
