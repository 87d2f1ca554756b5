"""An agent: a method with its options and a label."""

from collections.abc import Iterator
from typing import Any

import attrs

from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain, shown
from seqsim.model.method import Method, check_assignment, check_problem
from seqsim.model.problem import Problem
from seqsim.registry.calibrated import Calibrated
from seqsim.registry.forms import forms_in, read_method
from seqsim.registry.nodes import KeyPath, Node, dotted
from seqsim.registry.options import Builder, in_brief, written, written_options

MAX_AGENTS = 1000
_LONGEST_TITLE = 200


@attrs.frozen
class Agent:
    """A method with its options, under the label by which results name it."""

    label: str
    method: Method
    definition: Any
    """The method and the options that differ from its defaults. Its noise is seeded from this,
    so neither a label nor an option added in a later release changes its outcomes."""
    node: Node
    swept: dict[str, Any] | None = None
    """If a sweep made it: the `group`, a label that its members share, and its swept `options`."""

    @classmethod
    def read(cls, node: Node, builder: Builder) -> "Agent":
        method = read_method(node, builder)
        definition = written(method, defaults=False)
        label = node.value.get("label") if isinstance(node.value, dict) else None
        text = in_brief(definition) if label is None else read_title(label, builder)
        return cls(text, method, definition, node)

    def as_member(self, paths: list[KeyPath]) -> "Agent":
        """This agent as one of a sweep over these options, with their values in its label."""
        values = {path: written(self.node.at(path).plain(), defaults=False) for path in paths}
        options = {dotted(path): value for path, value in values.items()}
        if "label" in self.node.value:
            group = self.label
            label = f"{group} ({', '.join(f'{k}={in_brief(v)}' for k, v in options.items())})"
        else:
            left_out = dict.fromkeys(paths, attrs.NOTHING)
            group = in_brief(written(self.method, defaults=False, fixed=left_out))
            label = in_brief(written(self.method, defaults=False, fixed=values))
        return attrs.evolve(self, label=label, swept={"group": group, "options": options})

    def check(self, problem: Problem, assignment: Assignment = ROUNDS) -> None:
        method = self.method
        try:
            check_problem(method, problem)
            check_assignment(
                method.lowest if isinstance(method, Calibrated) else method, assignment
            )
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
    if not _is_title(text):
        fix = f"give one line of 1 to {_LONGEST_TITLE} characters"
        raise node.error(f"{node} cannot be shown", fix)
    return text


def _is_title(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_TITLE and not any(map(_is_control, text))


def _is_control(character: str) -> bool:
    return character < " " or "\x7f" <= character <= "\x9f" or "\ud800" <= character <= "\udfff"


def read_agents(node: Node, builder: Builder) -> list[Agent]:
    items = node.value if isinstance(node.value, list) else [node]
    if not items or node.value is None:
        raise node.error("no agent is listed", "list at least one, such as `- sprt`")
    agents: dict[str, Agent] = {}
    for item in items:
        for member, paths in _members(item, [], builder):
            if len(agents) >= MAX_AGENTS and paths:
                problem = f"the sweeps make more agents than the limit of {MAX_AGENTS:,}"
                raise item.error(problem, "shorten a sweep, or split the scenario")
            agent = Agent.read(member, builder)
            agent = agent.as_member(paths) if paths else agent
            # A run is resumed from its agents as they are written down, each with its label.
            if paths and not _is_title(agent.label):
                problem = f"the label {shown(agent.label)} cannot be shown"
                fix = f"give a short `label`: with the swept values, {_LONGEST_TITLE} characters"
                raise item.error(problem, f"{fix} on one line at most")
            if agent.label in agents:
                first = agents[agent.label].node
                problem = f"the label {shown(agent.label)} is also that of {first.key}"
                raise item.error(problem, "remove one, or give each a different `label`")
            agents[agent.label] = agent
    return list(agents.values())


def _members(
    node: Node, paths: list[KeyPath], builder: Builder
) -> Iterator[tuple[Node, list[KeyPath]]]:
    """The agent once for each combination of its swept values, with the paths of those."""
    sweep = next((form for form in forms_in(node, builder) if form.word == "sweep"), None)
    if sweep is None:
        yield node, paths
        return
    values = sweep.argument
    if not isinstance(values.value, list) or not values.value:
        raise values.error(f"{values} is not a list of values", "write {sweep: [VALUE, VALUE]}")
    seen = []
    for value in values.value:
        if (plain := value.plain()) in seen:
            raise value.error(f"{value} is in the sweep twice", "remove one")
        seen.append(plain)
        yield from _members(node.replace(sweep.path, value), [*paths, sweep.path], builder)
