"""What a test is asked to do, and whether real data may be given to it."""

from typing import Any

import attrs

from seqsim.data import Selection
from seqsim.engine.preparation import prepare
from seqsim.live.state import SavedSettings
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, PluginError
from seqsim.model.method import Design
from seqsim.model.plain import plain
from seqsim.model.problem import Problem
from seqsim.registry.identity import Identity
from seqsim.registry.nodes import Node
from seqsim.registry.options import Builder, written
from seqsim.registry.plugins import DISTRIBUTION, Registry
from seqsim.scenario.agents import Agent


@attrs.frozen
class Settings:
    problem: Problem
    agent: Agent
    plugins: list[Identity]
    """Those in use, apart from seqsim's own."""
    seed: int | None
    selection: Selection | None
    """None if the observations come from Python."""

    @classmethod
    def read(
        cls,
        problem: Problem,
        method: Node,
        registry: Registry,
        seed: int | None,
        selection: Selection | None = None,
    ) -> "Settings":
        builder = Builder(registry)
        agent = Agent.read(method, builder)
        agent.check(problem)
        others = sorted((plugin for plugin in builder.used if plugin.name != DISTRIBUTION), key=str)
        return cls(problem, agent, others, seed, selection)

    def spell(self, key: str) -> str:
        """A setting's name as the user knows it: a flag, or an argument."""
        return key if self.selection is None else "--" + key.replace("_", "-")

    def fields(self) -> dict[str, Any]:
        """The problem, named as in a result row, and the seed."""
        return self.problem.fields() | {"max_steps": self.problem.max_steps, "seed": self.seed}

    def terms(self) -> SavedSettings:
        return SavedSettings(
            settings=self.fields(),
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
            design, prepared = prepare(self.agent.method, problem, stored)
        except InputError as error:
            raise self.agent.refusal(error, problem) from None
        if design is None:
            raise PluginError(f"{label!r} could not be prepared: {prepared.failure}")
        default = f"leave out {self.spell('method')} and give {epsilon}"
        if prepared.privacy.kind == "unproved":
            raise InputError(
                f"the privacy of {label!r} is unproved, so it may not be run on real data",
                fix=f"for a method with a proof, {default}. "
                "A plug-in states its privacy, even Privacy.none(), in `guarantees`",
            )
        if prepared.privacy.kind == "none" and problem.epsilon is not None:
            raise InputError(
                f"{label!r} is not private, so {epsilon} {problem.epsilon:g} would protect nothing",
                fix=f"for a private test, {default}; for this one, leave out {epsilon}",
            )
        return design, prepared
