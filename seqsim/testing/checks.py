"""Every check at once."""

from collections.abc import Callable, Sequence
from functools import partial

from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing import design, error_rates, ledger, privacy, randomness, streaming
from seqsim.testing.under_test import MethodUnderTest, run_check


def check_method(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """Run every check. `trials` goes to those that simulate errors or audit privacy."""
    run_check(partial(_every_check, trials=trials), method, problem)


def _every_check(tested: MethodUnderTest, trials: int | None) -> None:
    # Each stage takes those before it for granted, and would blame the wrong thing without them.
    stages: Sequence[Sequence[Callable[[MethodUnderTest], None]]] = (
        [streaming.input_unchanged, randomness.reproducible],
        [randomness.independent_trials],
        [streaming.decision_final, streaming.no_lookahead, streaming.any_blocks],
        [design.restore, design.next_look, design.outline, ledger.ledger],
        [partial(error_rates.any_order, trials=trials)],
        [partial(error_rates.errors, trials=trials), partial(privacy.privacy, trials=trials)],
    )
    for stage in stages:
        failures = []
        for check in stage:
            try:
                check(tested)
            except AssertionError as failure:
                failures.append(str(failure))
        if failures:
            raise AssertionError("\n".join(dict.fromkeys(failures)))
