"""Ending a cell once each agent has been wrong often enough, and what that costs an interval."""

import math

import attrs

FIRST_CHECK = 125
"""Errors are counted after this many trials, and each time that the number has doubled."""
_MOST_CHECKS = 28  # Up to the limit of 10^10 trials, with the cap.


def next_check(trials: int) -> int:
    """The first count above this at which a cell may end."""
    return FIRST_CHECK << (trials // FIRST_CHECK).bit_length()


@attrs.frozen
class Until:
    """The rule that a cell ends at the first check at which all its `agents` have `errors`."""

    errors: int
    agents: int

    def fixed_risk(self, risk: float) -> float:
        """The risk at which to compute a fixed-sample interval, so that it has this one here.

        Whatever the error rates and however they are correlated, the cell ends at one of some k
        consecutive checks, set by the lowest rate, unless that agent has its errors early or some
        agent has them late. Chernoff's bound limits the chance of that, and the rest of the risk
        is shared among the k counts. A cap only replaces the later ones.
        """
        best = risk / _MOST_CHECKS
        for checks in range(2, _MOST_CHECKS):
            # The k checks begin with the first at which the lowest rate gives an expected
            # `share` × `errors`. This share makes the early and the late tail equal.
            growth = 2 ** (checks - 1)
            share = math.log(growth) / (growth - 1)
            tail = math.exp(-self.errors * (share - 1 - math.log(share)))
            best = max(best, (risk - (1 + self.agents) * tail) / checks)
        return best


def fixed_risk(risk: float, until: Until | None) -> float:
    """As `Until.fixed_risk`, for trials that may not have been ended by that rule."""
    return risk if until is None else until.fixed_risk(risk)
