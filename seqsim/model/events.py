"""What agents report, as columns. An agent is known here by its place in the scenario."""

import attrs

from seqsim.maths.arrays import Bools, Codes, Floats, Ints


@attrs.frozen(eq=False)
class Stops:
    """Trials that have ended."""

    agent: int
    trial: Ints
    step: Ints
    decision: Codes
    estimate: Floats | None = None
    """Three rows, for the value and the ends of its interval. NaN where a trial has none."""


@attrs.frozen(eq=False)
class Steps:
    """Steps taken, up to and including a trial's last."""

    agent: int
    trial: Ints
    step: Ints
    observation: Floats
    statistic: Floats
    lower: Floats
    upper: Floats
    treated: Bools | None = None


@attrs.frozen(eq=False)
class Looks:
    """The figures that some trials published at one step. Only a live test asks for them."""

    agent: int
    trial: Ints
    step: int
    figures: dict[str, Floats]


@attrs.frozen
class Failure:
    """An agent raised or broke its contract, and takes no further part."""

    agent: int
    message: str


Event = Stops | Steps | Looks | Failure
