"""Slow, plain ways to the same answers, which share no code with exact evaluation."""

import collections
import math

import numpy as np

from seqsim import Block, Decision, Problem, Rng


def drive(design, streams, widths=(64,), seed=1):
    """Each stream's stopping time and decision, fed in blocks of these widths in turn."""
    trials, length = streams.shape
    batch = design.start(trials, Rng.seeded(seed, trials))
    steps, decisions = np.full(trials, length), np.full(trials, Decision.UNDECIDED)
    running, start, turn = np.arange(trials), 0, 0
    while start < length and len(running):
        width = min(widths[turn % len(widths)], length - start)
        values = streams[running, start : start + width].astype(float)
        verdict = batch.advance(Block(running, start, width, values))
        stopped = verdict.column >= 0
        steps[running[stopped]] = start + 1 + verdict.column[stopped]
        decisions[running[stopped]] = verdict.decision[stopped]
        running, start, turn = running[~stopped], start + width, turn + 1
    return steps, decisions


def streams(mean, trials, length, seed=2):
    return np.random.default_rng(seed).random((trials, length), np.float32) < mean


def table(law, max_steps):
    """The chances by decision (H0, H1, undecided) and step."""
    chances = np.zeros((3, max_steps + 1))
    chances[:, law.steps] = law.h0, law.h1, law.undecided
    return chances


def distance(one, other):
    """The most by which two tables differ on any event."""
    difference = one - other
    return max(difference[difference > 0].sum(), -difference[difference < 0].sum())


def failures(design):
    """The chance of not accepting the true hypothesis, under each."""
    h0, h1 = design.exact(design.problem.h0), design.exact(design.problem.h1)
    return h0.h1.sum() + h0.undecided.sum(), h1.h0.sum() + h1.undecided.sum()


def enumerated(design, mean):
    """The table of a test without noise, from running it on every possible stream."""
    length = design.problem.max_steps
    every = np.arange(2**length)[:, None] >> np.arange(length) & 1
    ones = every.sum(axis=1)
    steps, decisions = drive(design, every)
    chances = np.zeros((3, length + 1))
    np.add.at(chances, (decisions, steps), mean**ones * (1 - mean) ** (length - ones))
    return chances


def integrated(design, mean, density, reach, segments=400):
    """DP-SPRT's table from the density of Z, on even panels, with no count dropped."""
    problem, (y_scale, z_scale), cdf = design.problem, design.scales, design.method.noise.cdf
    x, w = np.polynomial.legendre.leggauss(5)
    z = ((np.arange(-segments, segments)[:, None] + (x + 1) / 2) * reach / segments).ravel()
    weights = np.tile(w, 2 * segments) * reach / segments / 2 * density(z)
    z = z[:, None] * z_scale
    mass, chances = np.ones_like(z), np.zeros((3, problem.max_steps + 1))
    for n in range(1, problem.max_steps + 1):
        mass = (1 - mean) * np.pad(mass, [(0, 0), (0, 1)]) + mean * np.pad(mass, [(0, 0), (1, 0)])
        q = (np.arange(n + 1) - n * problem.slope) * np.sign(problem.gap)
        lower, upper = design.edges(n)
        low = cdf((lower - z - q) / y_scale)
        high = np.minimum(cdf((q - upper - z) / y_scale), 1 - low)
        chances[:2, n] = (mass * [low, high]).sum(axis=2) @ weights
        mass *= 1 - low - high
    chances[2, -1] = mass.sum(axis=1) @ weights
    return chances


def release_chances(size, mean, epsilon):
    """By adding up every count and every noise that matters."""
    reach = size + math.ceil(60 / epsilon)
    noise = np.arange(-reach, reach + 1)
    weights = np.exp(-epsilon * np.abs(noise))
    chances = np.zeros(size + 1)
    for count in range(size + 1):
        binomial = math.comb(size, count) * mean**count * (1 - mean) ** (size - count)
        np.add.at(chances, np.clip(count + noise, 0, size), binomial * weights / weights.sum())
    return chances


def branched(design, mean):
    """The grouped SPRT's table, from a dictionary of the sums that it can reach."""
    scores, thresholds, max_steps = design.scores, design.thresholds, design.problem.max_steps
    release = release_chances(scores.group_size, mean, design.problem.epsilon)
    running, chances = {0.0: 1.0}, np.zeros((3, max_steps + 1))
    for step in range(scores.group_size, max_steps + 1, scores.group_size):
        before, running = running, collections.defaultdict(float)
        for total, mass in before.items():
            for points, chance in zip(scores.points + total, release * mass, strict=True):
                if points * scores.unit <= thresholds.lower:
                    chances[0, step] += chance
                elif points * scores.unit >= thresholds.upper:
                    chances[1, step] += chance
                else:
                    running[points] += chance
    chances[2, -1] = sum(running.values())
    return chances


def random_problem(seed, max_steps):
    """Either hypothesis the larger, unequal targets, and then a true mean anywhere."""
    rng = np.random.default_rng(seed)
    low = rng.uniform(0.02, 0.5)
    h0, h1 = (low, low + rng.uniform(0.25, 0.48))[:: 1 if seed % 2 else -1]
    alpha, beta = 10 ** rng.uniform(-3, -0.7, 2)
    epsilon = 10 ** rng.uniform(0, 1.5)
    problem = Problem(h0=h0, h1=h1, alpha=alpha, beta=beta, epsilon=epsilon, max_steps=max_steps)
    return problem, rng.uniform()
