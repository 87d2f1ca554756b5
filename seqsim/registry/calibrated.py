"""An agent's method while one of its options is still to be calibrated."""

from collections.abc import Callable

import attrs

from seqsim.model.errors import InputError
from seqsim.model.families import FAMILIES
from seqsim.model.method import Design, Method, check_problem
from seqsim.model.problem import Problem
from seqsim.registry.nodes import KeyPath, Node


@attrs.frozen(kw_only=True)
class Calibrated(Method):
    """Stands for a method with `{calibrate: [low, high]}`. The engine's `prepare` picks a value."""

    families = tuple(FAMILIES)
    arms = (1, 2)
    two_sided = takes_margin = True  # `check` leaves these to the method itself.

    at: Callable[[float], Method]
    """Builds the method with this value."""
    lowest: Method
    path: KeyPath
    low: float
    high: float
    whole: bool
    node: Node
    """Where the range was written."""
    derived: tuple[KeyPath, ...] = ()
    """Options whose defaults follow the value, and so cannot be written down without it."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.lowest.name

    def check(self, problem: Problem) -> None:
        try:
            check_problem(self.lowest, problem)
        except InputError:  # The range may hold values that suit only some problems.
            check_problem(self.at(self.high), problem)

    def prepare(self, problem: Problem) -> Design:
        raise TypeError("a range has no design until a value has been chosen from it")
