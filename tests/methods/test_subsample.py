"""What `subsample` takes over from the method that it wraps."""

import attrs
import pytest

from seqsim import InputError, Problem, Rng
from seqsim.model.method import check_problem, declares
from seqsim_builtin import Anytime, Subsample


@attrs.frozen(kw_only=True)
class WithGaps(Anytime):
    allows_gaps = True


def test_it_inherits_no_declaration_ledger_or_outline():
    method, problem = Subsample(inner=WithGaps(), rate=0.5), Problem(h0=0.3, h1=0.5)
    assert not any(
        declares(type(method), what) for what in ("any_order", "two_sided", "takes_margin")
    )
    with pytest.raises(InputError, match="'subsample' takes one arm"):
        check_problem(method, attrs.evolve(problem, arms=2, sides=2))
    design = method.prepare(problem)
    assert design.inner.ledger(Rng.seeded(1, 1), None, in_rounds=True) is not None
    assert (design.ledger(Rng.seeded(1, 1), None, in_rounds=True), design.outline()) == (None, None)
