"""Short simulations for a plan. Their work is counted in steps, so they are the same anywhere."""

import numpy as np

from seqsim.analysis.counting import LawCounter
from seqsim.engine.cell_runner import CellRunner, CutShort, PreparedAgent
from seqsim.engine.preparation import PLANNING_SEED
from seqsim.model.blocks import Span
from seqsim.model.cell import Cell
from seqsim.model.law import Law
from seqsim.model.method import Design
from seqsim.sources.drawn import Iid

_PILOT_TRIALS = 48
_WIDEST_BLOCK = 2048
_FEWEST_TRIALS, _MOST_TRIALS = 100, 10_000
_MOST_STEPS = 4e8
"""What one law may take, however few its trials."""
LONGEST_TRIAL = int(_MOST_STEPS / (3 * _FEWEST_TRIALS))
"""A design whose typical trial is longer than this is not simulated."""


def typical_steps(design: Design, cell: Cell, guess: int) -> int | None:
    """About the median stopping time, up to `LONGEST_TRIAL`. None if the design fails."""
    reached = 0

    def watch(span: Span) -> None:
        nonlocal reached
        reached = span.start
        if len(span.trials) <= _PILOT_TRIALS // 2 or reached >= LONGEST_TRIAL:
            raise CutShort

    outcomes = _runner(design, cell, guess).outcomes(range(_PILOT_TRIALS), watch)
    steps = outcomes.steps[0]
    median = int(np.median(np.where(steps == 0, reached, steps)))
    return None if outcomes.failures else min(median, LONGEST_TRIAL)


def simulated_law(design: Design, cell: Cell, typical: int, budget: float) -> Law | None:
    """From as many trials as about `budget` steps allow. None if that fails, or is too slow."""
    if typical >= LONGEST_TRIAL:
        return None
    trials = int(np.clip(round(budget / max(typical, 1), -2), _FEWEST_TRIALS, _MOST_TRIALS))
    left = _MOST_STEPS

    def watch(span: Span) -> None:
        nonlocal left
        # A block costs as much for a few trials as for some tens of them.
        if (left := left - max(len(span.trials), _PILOT_TRIALS) * span.width) < 0:
            raise CutShort

    outcomes = _runner(design, cell, typical).outcomes(range(trials), watch)
    if left < 0 or outcomes.failures:
        return None
    ends = outcomes.steps[0], outcomes.decisions[0], outcomes.estimates.get(0)
    return LawCounter(cell.estimand).add(*ends).law()


def _runner(design: Design, cell: Cell, length: int) -> CellRunner:
    """For trials of about this length. A few long ones are quicker in wide blocks."""
    width = min(length // 8, _WIDEST_BLOCK) if length > _WIDEST_BLOCK / 2 else None
    feed = Iid().prepare(cell.problem)
    feed = feed if cell.baseline is None else feed.with_baseline(cell.baseline)
    return CellRunner(PLANNING_SEED, cell, feed, [PreparedAgent(0, design, None)], width)
