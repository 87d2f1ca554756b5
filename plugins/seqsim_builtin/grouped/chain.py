"""The sum of rounded scores as a Markov chain on the whole numbers between two thresholds."""

import math
from collections.abc import Iterator

import numpy as np

from seqsim import NotExact, Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.exact.evaluation import Accuracy, ComputedLaw
from seqsim_builtin.grouped.releases import Scores

_MOST_STATES = 50_000
_CALL = 1500
"""What a call to NumPy costs, in state updates."""


def moves(scores: Scores, chances: Floats, reach: int) -> Floats:
    """The chance of moving by −reach..reach points. Longer moves count with the ends."""
    places = np.clip(scores.points, -reach, reach).astype(np.int64) + reach
    return np.asarray(np.bincount(places, chances, 2 * reach + 1), np.float64)


def evaluate(
    problem: Problem,
    scores: Scores,
    limits: tuple[int, int],
    chances: Floats,
    accuracy: Accuracy,
    *,
    final: int | None = None,
) -> ComputedLaw:
    """The outcome when releases have these chances and the test stops at −a or b points.

    With `final`, the last group accepts H1 at that many points or more, and otherwise H0.
    """
    a, b = limits
    states = a + b - 1
    if not scores.rounded or states > _MOST_STATES:
        raise NotExact(
            "it is too large to evaluate exactly (a group moves the statistic by too small a part "
            "of the way to a threshold)"
        )
    negligible, groups = accuracy.negligible(problem), problem.max_steps // scores.group_size
    move = moves(scores, chances, states)
    rare = move < negligible * 1e-12
    lost, move[rare] = float(move[rare].sum()), 0.0
    (places,) = np.nonzero(move)
    first, last = int(places[0]), int(places[-1])
    shifting, convolving = len(places) * (_CALL + states), states * (last - first + 100) / 6
    cost = 6 * _CALL + min(shifting, convolving)
    expected = min(groups, _duration(move, states, negligible))
    accuracy.require(expected, expected * cost)

    mass = np.zeros(states)
    mass[a - 1] = running = 1.0
    ends: list[tuple[float, float]] = []
    dropped = 0.0
    while len(ends) < groups and running > negligible:
        moved = np.zeros(3 * states)
        if shifting < convolving:
            for place in places:
                moved[place : place + states] += move[place] * mass
        else:
            moved[first : last + states] = np.convolve(mass, move[first : last + 1])
        ends.append((moved[:states].sum(), moved[2 * states :].sum()))
        dropped += lost * running
        mass = moved[states : 2 * states]
        running = float(mass.sum())
        accuracy.require(len(ends), len(ends) * cost / 3)  # In case the estimate was far out.
    if len(ends) < groups:
        dropped, running = dropped + running, 0.0
    elif final is not None:
        (h0, h1), cut = ends[-1], final + a - 1
        ends[-1], running = (h0 + mass[:cut].sum(), h1 + mass[cut:].sum()), 0.0
    # The chances of the releases are good to about as much as they miss adding up to 1.
    rounding = 1e-13 + 4 * abs(1 - float(chances.sum()))
    return ComputedLaw.of(
        problem,
        np.reshape(ends, (-1, 2)).T,
        running,
        stride=scores.group_size,
        dropped=dropped,
        relative=rounding * len(ends),
    )


def _duration(move: Floats, states: int, negligible: float) -> float:
    """Roughly how many groups leave a negligible mass running, as for Brownian motion."""
    distance = np.arange(-states, states + 1)
    drift = float((move * distance).sum())
    variance = float((move * (distance - drift) ** 2).sum()) + 1e-30
    decay = drift**2 / (2 * variance) + variance * (math.pi / (states + 1)) ** 2 / 2
    return states / max(abs(drift), variance / states) - math.log(negligible) / decay


def widening(move: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Solve many chains, with no limit on the steps, on 1, 2, 3, ... states.

    Each row of `move` is a chain, as `moves` gives it. For each number of states this yields, by
    chain and starting state, the chance of leaving at the bottom and the expected number of moves.

    Both solve (I − T)x = y for a Toeplitz T, so Levinson's recursion gets each size from the one
    before. Its sums have no negative terms, so tiny chances keep their digits.
    """
    chains, reach = len(move), move.shape[1] // 2
    down, up = move[:, :reach], move[:, reach + 1 :]
    y = np.stack([np.cumsum(down, axis=1)[:, ::-1], np.ones((chains, reach))])
    x = np.zeros((2, chains, reach))
    # The first and last columns of the inverse. The last is kept flush right, so it never shifts.
    first, last = np.zeros((2, chains, reach))
    first[:, 0] = last[:, -1] = 1 / (down.sum(axis=1) + up.sum(axis=1))
    for n in range(reach):
        f, g, row = first[:, : n + 1], last[:, reach - n - 1 :], down[:, reach - n :]
        if n:
            # `f` still ends with a zero, and `g` starts with one.
            spill_f = np.einsum("ij,ij->i", row, f[:, :n])[:, None]
            spill_g = np.einsum("ij,ij->i", up[:, :n], g[:, 1:])[:, None]
            f += spill_f * g
            f /= 1 - spill_f * spill_g
            g += spill_g * f
        residual = y[:, :, n] + np.einsum("ij,kij->ki", row, x[:, :, :n])
        x[:, :, : n + 1] += residual[:, :, None] * g
        yield x[0, :, : n + 1], x[1, :, : n + 1]
