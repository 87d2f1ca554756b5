"""The choice of a group size and thresholds. It reads no data, so it costs no privacy."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from seqsim import Decision, NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import SEARCH, ComputedLaw
from seqsim_builtin.exact.search import least_pair
from seqsim_builtin.grouped import chain
from seqsim_builtin.grouped.releases import Releases
from seqsim_builtin.options import has_ample_steps
from seqsim_builtin.sprt import Thresholds

LARGEST_GROUP = 1_000_000
# Smaller groups than make this many on average save under 1%, and need a finer lattice.
_MOST_GROUPS = 120
_SCREEN_POINTS = 192
_FINALISTS = 4
_NO_LIMIT = 10**9
# A test that ends undecided less often than this is not held back by its limit.
_SELDOM = 1e-4
_ACCURACY = attrs.evolve(SEARCH, work=1e9)


@attrs.frozen
class Candidate:
    """A group size with its thresholds, as a search weighs it."""

    size: int
    limits: tuple[int, int]
    """In points of the size's `Releases.scores`, unless it was screened on a coarser lattice."""
    steps: float
    """E₀τ + E₁τ."""


def size_for(problem: Problem, thresholds: Thresholds) -> int:
    """The group size at which a test with these thresholds stops soonest."""
    sizes = _plausible(problem, thresholds)
    ranked = unlimited(problem, sizes, _SCREEN_POINTS, thresholds)
    return ranked[0].size if ranked else sizes[0]


def is_out_of_reach(problem: Problem) -> bool:
    """Whether the lower bound rules out every test within `max_steps`."""
    needed = [problem.lower_bound(h, problem.epsilon) for h in (problem.h0, problem.h1)]
    return any(steps is None or steps > problem.max_steps for steps in needed)


def calibrated(problem: Problem, size: int | None) -> Candidate | None:
    """The quickest design found that meets both targets within `max_steps`, if there is one."""
    if is_out_of_reach(problem):
        return None
    ranked = unlimited(problem, [size] if size else _finalists(problem))
    if not ranked:
        raise NotExact("its scores need too fine a lattice")
    ideal = ranked[0]
    best = _limited(problem, ideal)
    if size or (best and best.steps < 1.005 * ideal.steps):
        return best

    # `max_steps` binds. That favours larger groups, and sizes that leave no group incomplete.
    most = problem.max_steps
    largest = min(most, LARGEST_GROUP)
    counts = {1, 2, 3, *(math.ceil(most / ideal.size * factor) for factor in (0.7, 1, 1.4))}
    sizes = {most // count for count in counts} | {choice.size for choice in ranked}
    sizes |= {most - 1}  # One large group of the wrong parity can end in a tie.
    sizes |= spaced_sizes(ideal.size, min(largest, 2 * ideal.steps), 14)
    best = _improved(problem, best, {m for m in sizes if 1 <= m <= largest} - {ideal.size})
    if best:
        best = _improved(problem, best, spaced_sizes(0.8 * best.size, best.size, 9) - sizes)
    return best


@functools.lru_cache(maxsize=8)
def without_limit(problem: Problem, size: int | None) -> Candidate | None:
    """The design that `calibrated` would give if there were no `max_steps`."""
    free = attrs.evolve(problem, max_steps=_NO_LIMIT)
    return next(iter(unlimited(free, [size] if size else _finalists(free))), None)


def limit_binds(problem: Problem) -> bool:
    """Whether `max_steps` is too low for the design that would be chosen without it."""
    if is_out_of_reach(problem):
        return True
    if has_ample_steps(problem) or (ideal := without_limit(problem, None)) is None:
        return False
    if problem.max_steps < 2 * ideal.steps:  # It may rule out sizes that the search would try.
        return True
    releases = Releases.of(problem, ideal.size)
    scores = releases.scores()
    targets = [(Decision.H1, problem.alpha), (Decision.H0, problem.beta)]
    with contextlib.suppress(NotExact):
        for chances, target in zip(releases.chances, targets, strict=True):
            law = chain.evaluate(problem, scores, ideal.limits, chances, _ACCURACY)
            if law.excess(*target) > 0 or law.at_most(Decision.UNDECIDED) > _SELDOM:
                return True
    return False


def spaced_sizes(low: float, high: float, count: int) -> set[int]:
    """About this many sizes in geometric progression."""
    return {max(round(size), 1) for size in np.geomspace(low, high, count).tolist()}


def _plausible(problem: Problem, thresholds: Thresholds) -> list[int]:
    """Sizes worth solving for, the best by Wald's approximation first."""
    distance = np.array([-thresholds.lower, thresholds.upper])
    largest = min(problem.max_steps, LARGEST_GROUP)
    steps, groups = {}, {}
    size, least = 1, math.inf
    while True:
        drift, variance = Releases.of(problem, size).moments()
        # Overshoot: 0.58 standard deviations for small moves, and half a move for large ones.
        groups[size] = np.maximum((distance + 0.58 * np.sqrt(variance)) / drift + 0.5, 1).mean()
        steps[size] = size * groups[size]
        least = min(least, steps[size])
        if size >= min(largest, least):
            break
        growth = 1.1 if groups[size] < _MOST_GROUPS else 1.5
        size = min(max(size + 1, int(size * growth)), largest)
    best, *rest = sorted(steps, key=lambda size: (steps[size], -size))
    if groups[best] > 1e13:  # A group tells nothing that a float can hold.
        return [largest]
    # Calibration removes the overshoot, which is much of the estimate for large groups.
    near = [size for size in rest if steps[size] < 1.7 * least and groups[size] < _MOST_GROUPS]
    return [best, *near]


def _finalists(problem: Problem) -> list[int]:
    """Screen sizes on a coarse lattice, and then the neighbours of the best."""
    sizes = _plausible(problem, Thresholds.guaranteed(problem))
    ranked = unlimited(problem, sizes, _SCREEN_POINTS)
    largest = min(problem.max_steps, LARGEST_GROUP)
    near = {
        m for choice in ranked[:2] for m in spaced_sizes(0.92 * choice.size, 1.08 * choice.size, 11)
    }
    ranked += unlimited(problem, {m for m in near if m <= largest} - set(sizes), _SCREEN_POINTS)
    ranked.sort(key=lambda choice: choice.steps)
    return [choice.size for choice in ranked[:_FINALISTS]] or sizes[:1]


def unlimited(
    problem: Problem,
    sizes: Iterable[int],
    points: int | None = None,
    thresholds: Thresholds | None = None,
) -> list[Candidate]:
    """Designs of these sizes, quickest first, as if there were no `max_steps`.

    Each has the given thresholds or else the least that meet both targets, on a lattice of about
    so many points or else the one that the test would run on.
    """
    chains = list(_chains(problem, sizes, points, thresholds or Thresholds.guaranteed(problem)))
    if not chains:
        return []
    reaches = np.array([move.shape[1] // 2 for _, _, move in chains])
    moves = np.array(
        [np.pad(move, [(0, 0), [reaches.max() - move.shape[1] // 2] * 2]) for _, _, move in chains]
    )
    a, b = np.array([limits for _, limits, _ in chains]).T[:, :, None]
    count, found = len(chains), []
    waiting = np.ones(count, np.bool_)
    # H0's chains are mirrored, so that the wrong way out is at the bottom of all of them.
    solutions = chain.widening(np.vstack([moves[:, 0, ::-1], moves[:, 1]]))
    for states, (wrong, groups) in enumerate(solutions, 1):
        if thresholds:
            fits = (a + b - 1 == states) & (a - 1 == np.arange(states))
        else:
            fits = (wrong[:count, ::-1] <= problem.alpha) & (wrong[count:] <= problem.beta)
        for i in np.nonzero(waiting & fits.any(axis=1))[0]:
            size, start = chains[i][0], int(fits[i].argmax())
            steps = size * (groups[i, -1 - start] + groups[count + i, start])
            # Rounded, so that a tie falls the same way on every machine.
            found.append(Candidate(size, (start + 1, states - start), float(f"{steps:.9g}")))
            waiting[i] = False
        waiting &= states < reaches
        if not waiting.any():
            break
    return sorted(found, key=lambda choice: (choice.steps, choice.size))


def _chains(
    problem: Problem, sizes: Iterable[int], points: int | None, bounds: Thresholds
) -> Iterator[tuple[int, tuple[int, int], Floats]]:
    """Each size whose chain can be solved, with the bounds in points and both hypotheses' moves."""
    for size in sorted(sizes):
        releases = Releases.of(problem, size)
        scores = releases.on_lattice(points) if points else releases.scores()
        limits = scores.limits(bounds)
        if scores.rounded and (not points or sum(limits) < 10 * points):
            reach = math.ceil(1.1 * sum(limits))  # Rounding may call for wider limits.
            move = np.array([chain.moves(scores, chances, reach) for chances in releases.chances])
            if move[:, reach].max() < 1 - 1e-6:
                yield size, limits, move


def _improved(problem: Problem, best: Candidate | None, sizes: set[int]) -> Candidate | None:
    """The quickest within `max_steps`, of `best` and the designs of these sizes."""
    for ideal in unlimited(problem, sizes):
        if best and best.steps <= ideal.steps:
            break
        with contextlib.suppress(NotExact):
            choice = _limited(problem, ideal)
            if choice and not (best and best.steps <= choice.steps):
                best = choice
    return best


def _limited(problem: Problem, ideal: Candidate) -> Candidate | None:
    """The design with its thresholds moved out as far as `max_steps` requires, if any will do."""
    releases = Releases.of(problem, ideal.size)
    scores = releases.scores()

    @functools.cache
    def under(hypothesis: int, a: int, b: int) -> ComputedLaw:
        return chain.evaluate(problem, scores, (a, b), releases.chances[hypothesis], _ACCURACY)

    limits = least_pair(
        lambda a, b: under(0, a, b).excess(Decision.H1, problem.alpha),
        lambda a, b: under(1, a, b).excess(Decision.H0, problem.beta),
        ideal.limits,
        most=2 * max(scores.limits(Thresholds.guaranteed(problem))),
    )
    if limits is None:
        return None
    steps = under(0, *limits).law.mean + under(1, *limits).law.mean
    return Candidate(ideal.size, limits, float(f"{steps:.9g}"))
