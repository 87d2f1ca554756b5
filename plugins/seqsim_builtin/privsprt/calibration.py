"""PrivSPRT's thresholds, by simulation.

One pass over the simulated streams gives the error rates of every pair of thresholds on a grid:
each time a stream passes a further threshold on the right side, it is enough to note how far it
has ever been on the wrong side.
"""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Block, InputError, Rng, Span, compiled
from seqsim_builtin.evidence import Floats
from seqsim_builtin.privsprt.design import PrivSprtDesign

_GRID = 512
_BATCH = 1024
_WIDTH = 64
_PILOT_SHARE = 1 / 12
_PILOT_MARGIN = 1.6


def calibrated(design: PrivSprtDesign, trials: int) -> PrivSprtDesign:
    """The nearest thresholds at which the simulated errors meet both targets."""
    problem = design.problem
    sigma_1, sigma_2 = design.sigmas
    level = -math.log(min(problem.alpha, problem.beta))
    reach = level + sigma_1 * math.sqrt(2 * level) + 3 * sigma_2
    # Streams run until they leave the grid, so a small pilot first finds how wide it must be.
    pilot = _search(design, math.ceil(trials * _PILOT_SHARE), reach, _PILOT_MARGIN, "pilot")
    if pilot is not None:
        reach = 1.01 * max(*pilot, reach / 10)
    found = _search(design, trials, reach, 1.0, "search")
    if found is None:
        raise InputError(
            f"no thresholds meet both error targets within {problem.max_steps:,} steps",
            key="threshold",
            fix="raise max_steps, epsilon or truncation, or give a threshold",
        )
    return attrs.evolve(design, a=found[0], b=found[1], calibration_trials=trials)


def _search(
    design: PrivSprtDesign, trials: int, reach: float, margin: float, stage: str
) -> tuple[float, float] | None:
    problem = design.problem
    for _ in range(12):
        spacing = reach / (_GRID - 1)
        type_1, late_0 = _error_rates(design, trials, spacing, stage, "h0")
        type_2, late_1 = _error_rates(design, trials, spacing, stage, "h1")
        meets = (type_1 <= problem.alpha / margin) & (type_2.transpose() <= problem.beta / margin)
        if meets.any():
            a, b = np.nonzero(meets)
            nearest = np.argmin(a + b)
            return float(a[nearest] * spacing), float(b[nearest] * spacing)
        if late_0 > problem.alpha and late_1 > problem.beta:
            break  # A wider grid would only leave more streams undecided.
        reach *= 1.4
    return None


def _error_rates(
    design: PrivSprtDesign, trials: int, spacing: float, stage: str, truth: str
) -> tuple[Floats, float]:
    """Errors by [right threshold, wrong threshold], and the share that ran out of steps.

    A stream that runs out of steps counts as an error.
    """
    problem = design.problem
    counts = np.zeros((_GRID, _GRID + 1), np.int64)
    late = 0
    for first in range(0, trials, _BATCH):
        size = min(_BATCH, trials - first)
        rng = Rng.seeded(problem.seed, size, first=first).child(f"{stage} {truth}")
        data, batch = rng.child("data"), design.start(size, rng)
        passed, worst = np.zeros(size, np.int64), np.full(size, -np.inf)
        running = np.arange(size)
        for start in range(0, problem.max_steps, _WIDTH):
            span = Span(running, start, min(_WIDTH, problem.max_steps - start))
            values = problem.model.sample(getattr(problem, truth), data, span)
            total, lower, upper = batch.path(Block(running, start, span.width, values))
            _tally(counts, passed, worst, running, total, lower, upper, spacing, truth == "h0")
            running = running[(passed[running] < _GRID) & (worst[running] < spacing * _GRID)]
            if not len(running):
                break
        late += len(running)
        counts[:, _GRID] += np.cumsum(np.bincount(passed, minlength=_GRID + 1))[:_GRID]
    beyond = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    return beyond[:, 1:] / trials, late / trials


@compiled
def _tally(
    counts: NDArray[np.int64],
    passed: NDArray[np.int64],
    worst: Floats,
    rows: NDArray[np.int64],
    total: Floats,
    lower: Floats,
    upper: Floats,
    spacing: float,
    low_is_right: bool,
) -> None:
    """Add to counts[k, m] each stream that passes right threshold k after m wrong ones."""
    for i in range(len(rows)):
        k, furthest = passed[rows[i]], worst[rows[i]]
        for j in range(total.shape[1]):
            low, high = lower[i, j] - total[i, j], total[i, j] - upper[i, j]
            if not low_is_right:  # Within a step the low test comes first.
                furthest = max(furthest, low)
            while k < _GRID and (low if low_is_right else high) >= k * spacing:
                counts[k, int(min(max(furthest / spacing + 1, 0.0), _GRID))] += 1
                k += 1
            if low_is_right:
                furthest = max(furthest, high)
        passed[rows[i]], worst[rows[i]] = k, furthest
