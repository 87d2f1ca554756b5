"""What a test is asked to do, and whether real data may be given to it."""

from typing import Any

import attrs

from seqsim.data.selection import Selection
from seqsim.engine.preparation import prepare
from seqsim.live.state import SavedSettings
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, PluginError
from seqsim.model.method import Design
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.registry.identity import Identity
from seqsim.registry.options import written
from seqsim.scenario.agents import Agent
from seqsim.scenario.choosing import spell


@attrs.frozen(kw_only=True)
class Request:
    """What one call asks of a test, beyond taking the planned looks that are due."""

    look: bool = False
    """Look now at everyone in hand, in place of the planned looks that they have passed."""
    final: bool = False
    """No more data will come."""
    carry_on: bool = False
    """Go on after a stop."""


def _selects(key: str) -> Any:
    """A default: whether the selection has this setting."""
    return attrs.Factory(
        lambda settings: getattr(settings.selection, key, None) not in (None, False),
        takes_self=True,
    )


@attrs.frozen
class Settings:
    """All that the user has chosen for a live test, in this call."""

    problem: Problem
    agent: Agent
    plugins: list[Identity]
    """Those in use, apart from seqsim's own."""
    seed: int | None = None
    clip: bool = False
    """Whether outcomes beyond the bounds are clamped to them."""
    selection: Selection | None = None
    """None if the observations come from Python."""
    in_rounds: bool = False
    """Whether two arms are to go through the queue, whatever their order."""
    goes_on: bool = False
    """Whether a design with no fixed end goes on after a stop without being asked."""
    has_units: bool = _selects("unit")
    exact_ids: bool = _selects("exact_ids")
    has_periods: bool = _selects("period")
    ordered: bool = _selects("order")
    waits: bool = _selects("wait")
    skips: bool = attrs.Factory(
        lambda self: self.selection is not None and self.selection.missing == "skip", True
    )
    """Whether outcomes may be missing."""

    @property
    def unit(self) -> str | None:
        """The column that identifies a person, if only each one's first row is used."""
        return self.selection.unit if self.selection else None

    def spell(self, key: str) -> str:
        """A setting's name as the user knows it: a flag, an argument or a study's key."""
        return spell(key, flags=self.selection is not None and self.selection.spelling == "flags")

    def named(self, key: str) -> str:
        """The same within a sentence, where a bare word would not stand out."""
        return name if (name := self.spell(key)).startswith("--") else f"`{name}`"

    def row(self, number: int) -> str:
        return f"row {number}" if self.selection else f"index {number}"

    def fields(self) -> dict[str, Any]:
        """The problem, named as in a result row, and what else the claims depend on."""
        fields = self.problem.fields() | {"max_steps": self.problem.max_steps, "seed": self.seed}
        chosen = {"clip": self.clip, "unit": self.unit, "exact_ids": self.exact_ids}
        return fields | {key: value for key, value in chosen.items() if value}

    def saved(self) -> SavedSettings:
        return SavedSettings(
            fields=self.fields(),
            definition=self.agent.definition,
            resolved=written(self.agent.method, defaults=True),
            selection=plain(self.selection and attrs.asdict(self.selection)),
        )

    def prepare(
        self, calibration_seed: int, stored: DesignRecord | None = None
    ) -> tuple[Design, DesignRecord]:
        """The design, unless its privacy is not what the user would take it for."""
        label, epsilon = self.agent.label, self.spell("epsilon")
        problem = attrs.evolve(self.problem, seed=calibration_seed)
        try:
            design, record = prepare(self.agent.method, problem, stored)
        except InputError as error:
            raise self.agent.refusal(error, problem) from None
        if design is None:
            raise PluginError(f"{label!r} could not be prepared: {record.failure}")
        default = f"leave out {self.spell('method')} and its options, and give {epsilon}"
        if record.privacy.kind == "unproved":
            raise InputError(
                f"the privacy of {label!r} is unproved, so it may not be run on real data",
                fix=f"for a method with a proof, {default}. "
                "A plug-in states its privacy, even Privacy.none(), in `guarantees`",
            )
        if record.privacy.kind == "none" and problem.epsilon is not None:
            raise InputError(
                f"{label!r} is not private, so {epsilon} {problem.epsilon:g} would protect nothing",
                fix=f"for a private test, {default}; for one that is not, leave out {epsilon}",
            )
        return design, record
