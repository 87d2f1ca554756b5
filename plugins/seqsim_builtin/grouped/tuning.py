"""The choice of a group size and thresholds. It reads no data, so it costs no privacy."""

import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from seqsim import Decision, NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import SEARCH, Evaluation
from seqsim_builtin.exact.search import least_pair
from seqsim_builtin.grouped import chain
from seqsim_builtin.grouped.releases import Releases, Scores
from seqsim_builtin.sprt import Thresholds

LARGEST_GROUP = 1_000_000
# Smaller groups than make this many on average save under 1%, and need a finer lattice.
_MOST_GROUPS = 120
_SCREEN_POINTS = 192
_FINALISTS = 4
_EFFORT = attrs.evolve(SEARCH, work=1e9)


@attrs.frozen
class Choice:
    scores: Scores
    limits: tuple[int, int]
    steps: float
    """E₀τ + E₁τ."""


def size_for(problem: Problem, thresholds: Thresholds) -> int:
    """The group size at which a test with these thresholds stops soonest."""
    sizes = _plausible(problem, thresholds)
    ranked = _unlimited(problem, sizes, _SCREEN_POINTS, thresholds)
    return ranked[0].scores.group_size if ranked else sizes[0]


def calibrated(problem: Problem, size: int | None) -> Choice | None:
    """The quickest design found that meets both targets within `max_steps`, if there is one."""
    needed = [problem.lower_bound(h, problem.epsilon) for h in (problem.h0, problem.h1)]
    if any(steps is None or steps > problem.max_steps for steps in needed):
        return None
    sizes = [size] if size else _finalists(problem)
    ranked = _unlimited(problem, sizes)
    if not ranked:
        raise NotExact("no lattice that fits in the search is fine enough for its scores")
    best = _limited(problem, ranked[0], None)
    if size or (best and abs(best.steps / ranked[0].steps - 1) < 0.005):
        return best
    # `max_steps` binds, which favours sizes that leave no incomplete group.
    most, groups = problem.max_steps, problem.max_steps / ranked[0].scores.group_size
    counts = {1, 2, 3, *(math.ceil(groups * factor) for factor in (0.7, 1, 1.4, 2))}
    even = {most // count for count in counts if 1 <= most // count <= LARGEST_GROUP}
    others = ranked[1:] + _unlimited(problem, even - set(sizes))
    for choice in sorted(others, key=lambda choice: choice.steps):
        best = _limited(problem, choice, best)
    return best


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
    if groups[best] > 1e30:  # A group tells nothing that a float can hold.
        return [largest]
    # Calibration removes the overshoot, which is much of the estimate for large groups.
    near = [size for size in rest if steps[size] < 1.7 * least and groups[size] < _MOST_GROUPS]
    return [best, *near]


def _finalists(problem: Problem) -> list[int]:
    """Screen sizes on a coarse lattice, and then the neighbours of the best."""
    sizes = _plausible(problem, Thresholds.guaranteed(problem))
    ranked = _unlimited(problem, sizes, _SCREEN_POINTS)
    largest = min(problem.max_steps, LARGEST_GROUP)
    neighbours = {
        min(round(choice.scores.group_size * factor), largest)
        for choice in ranked[:2]
        for factor in np.linspace(0.92, 1.08, 13)
    }
    ranked += _unlimited(problem, neighbours - set(sizes), _SCREEN_POINTS)
    ranked.sort(key=lambda choice: choice.steps)
    return [choice.scores.group_size for choice in ranked[:_FINALISTS]] or sizes[:1]


def _unlimited(
    problem: Problem,
    sizes: Iterable[int],
    points: int | None = None,
    thresholds: Thresholds | None = None,
) -> list[Choice]:
    """Designs of these sizes, quickest first, as if there were no `max_steps`.

    Each has the given thresholds or else the least that meet both targets, on a lattice of about
    so many points or else the one that the test would run on.
    """
    bounds = thresholds or Thresholds.guaranteed(problem)
    tables = list(_tables(problem, sizes, points, bounds))
    if not tables:
        return []
    count, found = len(tables), []
    given = np.array([scores.limits(bounds) for scores, _ in tables])
    reach = math.ceil(1.1 * given.sum(axis=1).max())  # Rounding may call for more than Wald did.
    # H0's chains are mirrored, so that the wrong way out is at the bottom of all of them.
    move = np.array(
        [chain.moves(scores, chances[0], reach)[::-1] for scores, chances in tables]
        + [chain.moves(scores, chances[1], reach) for scores, chances in tables]
    )
    waiting = np.ones(count, np.bool_)
    for states, (wrong, groups) in enumerate(chain.widening(move), 1):
        if thresholds:
            fits = (given.sum(axis=1) == states + 1)[:, None] & (
                given[:, :1] == np.arange(1, states + 1)
            )
        else:
            fits = (wrong[:count, ::-1] <= problem.alpha) & (wrong[count:] <= problem.beta)
        for i in np.nonzero(waiting & fits.any(axis=1))[0]:
            scores, start = tables[i][0], int(fits[i].argmax())
            steps = scores.group_size * (groups[i, -1 - start] + groups[count + i, start])
            # Rounded, so that a tie falls the same way on every machine.
            found.append(Choice(scores, (start + 1, states - start), float(f"{steps:.9g}")))
            waiting[i] = False
        if not waiting.any():
            break
    return sorted(found, key=lambda choice: (choice.steps, choice.scores.group_size))


def _tables(
    problem: Problem, sizes: Iterable[int], points: int | None, bounds: Thresholds
) -> Iterator[tuple[Scores, Floats]]:
    """The scores and their chances, for each size whose chain is small enough and does move."""
    for size in sorted(sizes):
        releases = Releases.of(problem, size)
        scores = releases.on_lattice(points) if points else releases.scores()
        small = scores.rounded and (not points or sum(scores.limits(bounds)) < 10 * points)
        if small and releases.chances[:, scores.points != 0].sum(axis=1).min() > 1e-6:
            yield scores, releases.chances


def _limited(problem: Problem, choice: Choice, best: Choice | None) -> Choice | None:
    """The quicker of `best` and the choice, with its thresholds moved out as `max_steps` needs."""
    scores = choice.scores
    chances = Releases.of(problem, scores.group_size).chances

    def under(hypothesis: int, a: int, b: int) -> Evaluation:
        return chain.evaluate(problem, scores, (a, b), chances[hypothesis], _EFFORT)

    if best and best.steps <= choice.steps:
        return best
    limits = least_pair(
        lambda a, b: under(0, a, b).excess(Decision.H1, problem.alpha),
        lambda a, b: under(1, a, b).excess(Decision.H0, problem.beta),
        choice.limits,
        most=2 * max(scores.limits(Thresholds.guaranteed(problem))),
    )
    if limits is None:
        return best
    steps = under(0, *limits).law.mean + under(1, *limits).law.mean
    return best if best and best.steps <= steps else Choice(scores, limits, steps)
