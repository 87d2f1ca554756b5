"""A finished plan, and its JSON."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs

from seqsim.model.design_record import DesignRecord
from seqsim.model.problem import Problem
from seqsim.planning.curves import PlanCurves
from seqsim.planning.protocol import TrialProtocol
from seqsim.scenario.agents import Agent

Shortfall = Literal["privacy", "errors"]
"""Why an agent cannot be recommended: it lacks the privacy asked for, or may miss α or β."""


@attrs.frozen(eq=False, kw_only=True)
class RankedAgent:
    """An agent that a plan has weighed."""

    agent: Agent
    record: DesignRecord
    rows: Sequence[dict[str, Any]]
    """Its result rows, under H0 and under H1."""
    shortfall: Shortfall | None
    late: int
    """The steps by which 95% of its trials end, under either hypothesis."""
    command: str | None


@attrs.frozen(kw_only=True)
class Plan:
    """The agents that were weighed for a problem, quickest first, and the one to use."""

    problem: Problem
    ranking: Sequence[RankedAgent]
    chosen: RankedAgent | None
    """The one that is recommended or, whatever its shortfall, the one that was asked for."""
    protocol: TrialProtocol | None
    """That of `chosen`."""
    curves: PlanCurves | None
    with_curves: bool
    skipped: list[dict[str, Any]]
    failures: list[dict[str, Any]]

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [row for ranked in self.ranking for row in ranked.rows]

    @property
    def command(self) -> str | None:
        return None if self.chosen is None else self.chosen.command

    @property
    def private(self) -> bool:
        """Whether the design has the ε that was asked for."""
        lacks = self.chosen is not None and self.chosen.shortfall == "privacy"
        return self.problem.epsilon is not None and not lacks

    def to_dict(self) -> dict[str, Any]:
        """What `seqsim plan --json` prints."""
        chosen = self.chosen
        return {
            "rows": self.rows,
            "recommended": chosen.agent.label if chosen and not chosen.shortfall else None,
            "command": self.command,
            "protocol": self.protocol and self.protocol.to_dict(),
            **({"curves": self.curves and self.curves.to_dict()} if self.with_curves else {}),
            "max_steps": self.problem.max_steps,
            "skipped": self.skipped,
            "failures": self.failures,
        }
