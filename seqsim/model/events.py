"""What agents report, as columns. An agent is known here by its place in the scenario."""

import attrs

from seqsim.maths.arrays import Codes, Floats, Ints


@attrs.frozen(eq=False)
class Stops:
    """Trials that have ended."""

    agent: int
    trial: Ints
    step: Ints
    decision: Codes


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


@attrs.frozen
class Failure:
    """An agent raised or broke its contract, and takes no further part."""

    agent: int
    message: str


Event = Stops | Steps | Failure
