"""Short simulations for a plan. Their work is counted in steps, so they are the same anywhere."""

from collections.abc import Sequence

import numpy as np

from seqsim.analysis.counting import LawCounter
from seqsim.engine.cell_runner import CellRunner, CutShort, PreparedAgent
from seqsim.engine.preparation import PLANNING_SEED
from seqsim.model.blocks import Span
from seqsim.model.cell import Cell
from seqsim.model.law import Law
from seqsim.model.method import Design
from seqsim.model.outcomes import Outcomes
from seqsim.sources.drawn import iid_feed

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

    outcomes = _runner([design], cell, guess).outcomes(range(_PILOT_TRIALS), watch)
    steps = outcomes.steps[0]
    median = int(np.median(np.where(steps == 0, reached, steps)))
    return None if outcomes.failures else min(median, LONGEST_TRIAL)


def simulated_law(design: Design, cell: Cell, typical: int, budget: float) -> Law | None:
    """From as many trials as about `budget` steps allow. None if that fails, or is too slow."""
    outcomes = _outcomes(_runner([design], cell, typical), typical, budget)
    if outcomes is None:
        return None
    ends = outcomes.steps[0], outcomes.decisions[0], outcomes.estimates.get(0)
    return LawCounter(cell.estimand).add(*ends).law()


def noise_changes(design: Design, cell: Cell, typical: int, budget: float) -> float | None:
    """The share of trials in which two runs, on the same outcomes, end in different decisions."""
    outcomes = _outcomes(_runner([design, design], cell, typical), typical, budget)
    if outcomes is None:
        return None
    return float(np.mean(outcomes.decisions[0] != outcomes.decisions[1]))


def _outcomes(runner: CellRunner, typical: int, budget: float) -> Outcomes | None:
    if typical >= LONGEST_TRIAL:
        return None
    trials = int(np.clip(round(budget / max(typical, 1), -2), _FEWEST_TRIALS, _MOST_TRIALS))
    left = _MOST_STEPS

    def watch(span: Span) -> None:
        nonlocal left
        # A block costs as much for a few trials as for some tens of them.
        if (left := left - max(len(span.trials), _PILOT_TRIALS) * span.width) < 0:
            raise CutShort

    outcomes = runner.outcomes(range(trials), watch)
    return None if left < 0 or outcomes.failures else outcomes


def _runner(designs: Sequence[Design], cell: Cell, length: int) -> CellRunner:
    """For trials of about this length. A few long ones are quicker in wide blocks."""
    width = min(length // 8, _WIDEST_BLOCK) if length > _WIDEST_BLOCK / 2 else None
    # Each design has noise of its own.
    agents = [PreparedAgent(i, design, i or None) for i, design in enumerate(designs)]
    return CellRunner(PLANNING_SEED, cell, iid_feed(cell), agents, width)
