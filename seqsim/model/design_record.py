"""What is kept of a design: in a run, in the state of a live test, and in a row."""

from typing import Any

import attrs

from seqsim.model.privacy import Privacy


@attrs.frozen
class DesignRecord:
    """What an agent's design says of itself in one cell, or why there is no design."""

    privacy: Privacy = attrs.field(factory=Privacy.unproved)
    error_guarantee: str = "none"
    design: dict[str, Any] = attrs.field(factory=dict)
    failure: str | None = None
