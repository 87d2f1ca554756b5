"""The law of a described group-sequential design, by a route that shares no code with it."""

import math

import numpy as np
from scipy import signal, stats


def outcomes(problem, looks, rates, *, futility=True, tail=1e-12, hoped_only=False):
    """The chances of H0 and of H1 at each look. One arm is a control arm that has nobody in it.

    With two sides, `hoped_only` leaves out of H1 the stops on the side that was not hoped for.
    """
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
        if problem.margin is not None:
            pc = _likeliest_control(c.clip(0, nc), nc, t.clip(0, nt), nt, problem.margin)
            pt = pc + problem.margin
            variance = pc * (1 - pc) / nc + pt * (1 - pt) / nt + k * v * (1 / nc**2 + 1 / nt**2)
            z = (t / nt - c / nc - problem.margin) / np.sqrt(variance)
        elif two:
            p = (np.clip(c + t, 0, nc + nt) + 1) / (nc + nt + 2)
            variance = p * (1 - p) * (1 / nc + 1 / nt) + k * v * (1 / nc**2 + 1 / nt**2)
            z = (t / nt - c / nc) / np.sqrt(variance)
        else:
            h0 = problem.h0
            z = (t / nt - h0) / math.sqrt(h0 * (1 - h0) / nt + k * v / nt**2)
        z *= np.sign(problem.h1 - problem.h0 - (problem.margin or 0))
        upper = math.inf if look["upper"] is None else look["upper"]
        high = (abs(z) if problem.sides == 2 else z) >= upper
        low = ~high & (
            z <= (look["lower"] if futility and look["lower"] is not None else -math.inf)
        )
        ends.append((mass[low].sum(), mass[z >= upper if hoped_only else high].sum()))
        mass[low | high], before = 0, sizes
        if mass.max() <= tail:
            break
    return np.pad(ends, [(0, len(looks) - len(ends)), (0, 0)]).T


def type_one_error(problem, looks, control, treated=None, tail=1e-12):
    """With futility stops ignored. Unless given, the treated's rate is at the edge of H0."""
    rates = control, min(max(control + (problem.margin or 0), 0), 1) if treated is None else treated
    return outcomes(problem, looks, rates, futility=False, tail=tail)[1].sum()


def _likeliest_control(c, nc, t, nt, margin):
    """The control's rate at which the slope of the likelihood, along the edge of H0, is 0."""
    low = np.full(np.broadcast(c, t).shape, max(-margin, 0.0))
    width = 1 - abs(margin)
    for _ in range(36):
        width /= 2
        pc = low + width
        pt = pc + margin
        low += width * ((c - nc * pc) * pt * (1 - pt) + (t - nt * pt) * pc * (1 - pc) > 0)
    return low + width / 2


def _release(size, rate, epsilon, tail):
    chances, least = stats.binom.pmf(np.arange(size + 1), size, rate), 0
    if epsilon is not None:
        least = math.floor(math.log(tail) / epsilon)
        chances = np.convolve(chances, stats.dlaplace.pmf(np.arange(least, 1 - least), epsilon))
    kept = np.flatnonzero(chances > tail)
    return least + kept[0], chances[kept[0] : kept[-1] + 1]


def worst_error(problem, looks, count=25, tail=1e-9):
    """The greatest error along the edge of H0, at rates that are dense near its ends."""
    margin = problem.margin or 0
    places = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    controls = max(-margin, 0) + places * (1 - abs(margin))
    return max(type_one_error(problem, looks, min(rate, 1), tail=tail) for rate in controls)
