"""A live test that goes from look to look, and remembers nothing but what it has released."""

import abc
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim.maths.arrays import Bools, Floats, Ints
from seqsim.model.blocks import Decision, Estimate

Finding = Literal["better", "worse", "not-worse", "not-shown"]
Occasion = Literal["planned", "called", "final"]
"""Why a look is taken: the design's next is due; the user calls one, in place of the planned looks
that have been passed; or no more people will come."""


@attrs.frozen(eq=False)
class Group:
    """The people whom a look takes, in order of assignment. None is in an earlier release."""

    values: Floats = attrs.field(repr=False)
    """Their outcomes. None is missing."""
    treated: Bools | None = None
    """With two arms, who is treated."""
    waves: Ints | None = None
    """If the design has waves, each person's. Only people of one wave may be compared. The numbers
    ascend, and an earlier look's comes again for those whose outcomes were late."""


@attrs.frozen(eq=False, kw_only=True)
class LookResult:
    """How a test stands after a look. All of it is published, so its privacy must cover all."""

    decision: Decision
    figures: Mapping[str, float] = attrs.field(factory=dict)
    """Those that the design's outline explains."""
    estimate: Estimate | None = None
    finding: Finding | None = None
    p_value: float | None = None
    means: tuple[float, float] | None = None
    """The control's and the treated's, as estimated."""
    ratio: Estimate | None = None
    """The treated's mean over the control's."""
    power_left: float | None = None
    """The power at the planned effect, once the looks are no longer those that were planned."""
    approximate: bool = False
    """Whether the errors at the sizes that occurred rest on an approximation."""
    unused: Bools | None = None
    """Who of the group is in no release. It rests on no outcome. In rounds, those at the group's
    end are offered again. Others never are, since they may have been picked out by their arms."""


class Ledger(abc.ABC):
    """One live test as the sum of its releases, so that it never needs an outcome twice."""

    @abc.abstractmethod
    def next_look(self) -> int | None:
        """How many people its next planned look needs, counting all whom earlier looks have used.

        None if it plans no more. It must rest on no outcome but through the releases.
        """

    @abc.abstractmethod
    def look(self, group: Group, occasion: Occasion) -> LookResult:
        """Release this group, and decide. Only a `final` group may be empty.

        With two arms in any order, the first group has someone in each arm. All its randomness
        must be drawn here, from the ledger's `rng`, so that a retry meets the same noise.
        """

    @abc.abstractmethod
    def releases(self) -> dict[str, Any]:
        """As JSON values, all that `Design.ledger` needs to carry the test on."""

    def carry_on(self) -> Decision | None:
        """Go on after a stop, and give the decision that stands. None if it cannot go on.

        A stop for futility is overruled, which leaves it undecided. After any other stop the
        decision stands, and further looks improve the estimate.
        """
        return None
