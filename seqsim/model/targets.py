"""The error that an agent is held to, and the evidence that refutes a guarantee."""

from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell

GUARANTEED = ("proved", "exact", "approximate")
"""The error guarantees that rest on calculation, and not on simulation."""
AGAINST_A_GUARANTEE = 1e-5
"""The level at which simulated errors refute one of those."""


def promised_error(cell: Cell, beta_at_any_baseline: bool) -> float | None:
    """The cell's error target, unless it is β at a baseline for which that was not promised."""
    elsewhere = cell.baseline not in (None, cell.problem.h0)
    if cell.wrong is Decision.H0 and elsewhere and not beta_at_any_baseline:
        return None
    return cell.error_target
