"""An agent: a method with its options and a label."""

from typing import Any

import attrs

from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain, shown
from seqsim.model.method import Method, check_problem
from seqsim.model.problem import Problem
from seqsim.registry.nodes import Node
from seqsim.registry.options import Builder, in_brief, written, written_options


@attrs.frozen
class Agent:
    """A method with its options, under the label by which results name it."""

    label: str
    method: Method
    definition: Any
    """The method and the options that differ from its defaults. Its noise is seeded from this,
    so neither a label nor an option added in a later release changes its outcomes."""
    node: Node

    @classmethod
    def read(cls, node: Node, builder: Builder) -> "Agent":
        method = builder.plugin(node, "method", ignore=("label",))
        definition = written(method, defaults=False)
        label = node.value.get("label") if isinstance(node.value, dict) else None
        text = in_brief(definition) if label is None else read_title(label, builder)
        return cls(text, method, definition, node)

    def check(self, problem: Problem) -> None:
        try:
            check_problem(self.method, problem)
        except InputError as error:
            raise self.node.locate(error) from None
        except PLUGIN_FAULTS as error:
            raise PluginError(f"agent {self.label!r} failed: {explain(error)}") from None

    def refusal(self, error: InputError, problem: Problem) -> InputError:
        """The error with which it refused to be prepared, with the problem and the place added."""
        error.problem = f"for {problem}, {error.problem}"
        return self.node.locate(error)

    def resolved(self) -> dict[str, Any]:
        return {"label": self.label, "method": self.method.name, **written_options(self.method)}


def read_title(node: Node, builder: Builder) -> str:
    """A name or a label: one line of text, which a terminal cannot take for a command."""
    text: str = builder.read(node, str).strip()
    if not text or len(text) > 200 or any(_is_control(c) for c in text):
        raise node.error(f"{node} cannot be shown", "give one line of 1 to 200 characters")
    return text


def _is_control(character: str) -> bool:
    return character < " " or "\x7f" <= character <= "\x9f" or "\ud800" <= character <= "\udfff"


def read_agents(node: Node, builder: Builder) -> list[Agent]:
    items = node.value if isinstance(node.value, list) else [node]
    if not items or node.value is None:
        raise node.error("no agent is listed", "list at least one, such as `- sprt`")
    agents: dict[str, Agent] = {}
    for item in items:
        agent = Agent.read(item, builder)
        if agent.label in agents:
            first = agents[agent.label].node
            problem = f"the label {shown(agent.label)} is also that of {first.key}"
            raise item.error(problem, "remove one, or give each a different `label`")
        agents[agent.label] = agent
    return list(agents.values())
