"""Judging a result row against the error that its agent promised."""

from collections.abc import Mapping
from typing import Any

from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.until import Until, fixed_risk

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


def error_target(cell: Cell, row: Mapping[str, Any]) -> float | None:
    """The error that this row's agent is held to, if any."""
    return promised_error(cell, row.get("beta_at_any_baseline", False))


def until_of(row: Mapping[str, Any]) -> Until | None:
    """The rule that could end this row's trials early, if there was one."""
    match row.get("until"):
        case {"errors": int(errors), "agents": int(agents)}:
            return Until(errors, agents)
    return None


def misses_target(cell: Cell, row: Mapping[str, Any], comparisons: int = 1) -> bool:
    """Whether the error rate is above its target by more than chance or rounding explains.

    An agent that is judged in several cells at once gives their number as `comparisons`.
    """
    target = error_target(cell, row)
    if row["error_rate"] is None or target is None:
        return False
    if row["trials"] is None:
        return bool(row["error_rate"] - row["numerical_error"] > target)
    # A calibrated agent sits right on its target, and would lose its rank in one cell in 40.
    risk = AGAINST_A_GUARANTEE if row["error_guarantee"] in GUARANTEED else 0.025 / comparisons
    wrong = round(row["error_rate"] * row["trials"])
    return lower_share(wrong, row["trials"], fixed_risk(risk, until_of(row))) > target
