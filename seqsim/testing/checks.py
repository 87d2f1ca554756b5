"""Every check at once."""

from collections.abc import Callable, Sequence
from functools import partial

from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.testing import claims, randomness, streaming
from seqsim.testing.subject import Subject


def check_method(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """Run every check. `trials` goes to those of errors and privacy."""
    subject = Subject.of(method, problem)
    # Each stage takes those before it for granted, and would blame the wrong thing without them.
    stages: Sequence[Sequence[Callable[[Subject], None]]] = (
        [streaming.input_unchanged, randomness.reproducible],
        [randomness.independent_trials],
        [streaming.decision_final, streaming.no_lookahead, streaming.any_blocks],
        [partial(claims.errors, trials=trials), partial(claims.privacy, trials=trials)],
    )
    for stage in stages:
        failures = []
        for check in stage:
            try:
                check(subject)
            except AssertionError as failure:
                failures.append(str(failure))
        if failures:
            raise AssertionError("\n".join(dict.fromkeys(failures)))
