"""Checks that a method keeps seqsim's contract, for its author's tests. See docs/conformance.md.

Each takes a method and, optionally, a problem. It returns nothing, or raises `AssertionError`.
"""

from seqsim.testing.checks import check_method
from seqsim.testing.design import check_next_look, check_outline, check_restore
from seqsim.testing.error_rates import check_any_order, check_errors
from seqsim.testing.ledger import check_ledger
from seqsim.testing.privacy import check_privacy
from seqsim.testing.randomness import check_independent_trials, check_reproducible
from seqsim.testing.streaming import (
    check_any_blocks,
    check_decision_final,
    check_input_unchanged,
    check_no_lookahead,
)

__all__ = [
    "check_any_blocks",
    "check_any_order",
    "check_decision_final",
    "check_errors",
    "check_independent_trials",
    "check_input_unchanged",
    "check_ledger",
    "check_method",
    "check_next_look",
    "check_no_lookahead",
    "check_outline",
    "check_privacy",
    "check_reproducible",
    "check_restore",
]
