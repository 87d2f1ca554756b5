"""How closely a law is computed, and what it then proves about the error rates."""

import math

import attrs
import numpy as np

from seqsim import Decision, Law, NotExact, Problem
from seqsim_builtin.evidence import Floats

MOST_STEPS = 5_000_000
"""The most stopping times that one law may hold."""


@attrs.frozen
class Accuracy:
    """What one evaluation aims for and may spend."""

    share: float
    """The mass that may be dropped, as a share of the smaller error target."""
    tolerance: float
    """The relative error at which an integral counts as converged."""
    work: float
    """In updates of one state by one step, which take a nanosecond or two."""

    def negligible(self, problem: Problem) -> float:
        rarest = min(problem.alpha, problem.beta)
        if rarest < 1e-250:
            raise NotExact(f"an error rate of {rarest:g} is too small to compute in floating point")
        return self.share * rarest

    def require(self, steps: float, work: float) -> None:
        """Refuse an evaluation of this size."""
        if steps > MOST_STEPS:
            size = _beyond(steps, MOST_STEPS, "stopping times")
        elif work > self.work:
            size = _beyond(work, self.work, "state updates")
        else:
            return
        raise NotExact(f"it is too large to evaluate exactly ({size})")


def _beyond(amount: float, limit: float, what: str) -> str:
    """Work that is stopped on the way has only just passed the limit, and its total is unknown."""
    if amount < 1.1 * limit:
        return f"more {what} than the limit of {limit:.2g}"
    return f"about {amount:.2g} {what}, and the limit is {limit:.2g}"


REPORT = Accuracy(share=1e-13, tolerance=3e-6, work=3e10)
# A search evaluates many designs. It can be rougher, because it counts its roughness as error.
SEARCH = Accuracy(share=1e-6, tolerance=1e-4, work=4e9)


@attrs.frozen
class ComputedLaw:
    """A law, with the numerical error of its small probabilities.

    `Law.numerical_error` covers every event, so it may be far larger than a tiny error target.
    """

    law: Law
    error_bounds: tuple[float, float, float]
    """The numerical error of the chance of each decision, indexed by `Decision`."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        ends: Floats,
        running: float,
        *,
        stride: int = 1,
        dropped: float,
        relative: float,
        quadrature: Floats | float = 0.0,
    ) -> "ComputedLaw":
        """From the chances `ends[d, i]` of deciding d at step (i + 1) · stride.

        `running` is undecided at `max_steps`. Every probability may be out by the `dropped` mass
        and by a `relative` error. An integral adds a `quadrature` error for each decision.
        """
        (kept,) = np.nonzero(ends.any(axis=0))
        steps, weights = (kept + 1) * stride, np.zeros((3, len(kept)))
        weights[:2] = ends.take(kept, axis=1)
        if running > 0:
            if not len(steps) or steps[-1] < problem.max_steps:
                steps = np.append(steps, problem.max_steps)
                weights = np.pad(weights, [(0, 0), (0, 1)])
            weights[Decision.UNDECIDED, -1] = running
        h0, h1, undecided = weights
        error = float(dropped + relative + np.sum(quadrature))
        law = Law(steps, h0, h1, undecided, numerical_error=error)
        a, b, c = (dropped + relative * weights.sum(axis=1) + quadrature).tolist()
        return cls(law, (a, b, c))

    def at_most(self, decision: Decision) -> float:
        return float(self.law.weights(decision).sum()) + self.error_bounds[decision]

    def excess(self, wrong: Decision, target: float) -> float:
        """log(failure / target). Wrong decisions, undecided trials and numerical error all fail."""
        failure = self.at_most(wrong) + self.at_most(Decision.UNDECIDED)
        return math.log(max(failure * (1 + SEARCH.tolerance), 1e-320) / target)
