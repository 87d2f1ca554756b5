"""Choosing the method of a test or a plan and, where the default cannot serve, naming others."""

import contextlib
from collections.abc import Iterator, Set

import attrs

from seqsim.model.errors import InputError, PluginError
from seqsim.model.families import Bounded
from seqsim.model.problem import Problem
from seqsim.registry.forms import forms_in
from seqsim.registry.identity import Identity
from seqsim.registry.nodes import Node, from_python
from seqsim.registry.options import Builder, written_options
from seqsim.registry.plugins import DISTRIBUTION, Registry
from seqsim.registry.shapes import options_of
from seqsim.scenario.agents import Agent


def spell(key: str, *, flags: bool) -> str:
    """A setting's name as the user knows it: a flag, or an argument."""
    return "--" + key.replace("_", "-") if flags else key


def method_node(method: object) -> Node:
    """Python's `method` argument as a mapping of its name, if it has one, and its options."""
    node = from_python({} if method is None else method, key="method")
    if isinstance(node.value, dict):
        return node
    if not isinstance(node.value, str):
        raise node.error(f"{node} names no method", "give a name, or {'method': NAME, KEY: VALUE}")
    return attrs.evolve(node, value={"method": node})


def choose_agent(
    problem: Problem, given: Node, looks: int | None, registry: Registry, *, flags: bool
) -> tuple[Agent, list[Identity]]:
    """The agent, and the plug-ins that it uses apart from seqsim's own.

    `given` maps `method` and the options to their values. Without `method`, it is the default.
    """
    entries = given.entries()
    if "method" not in entries:
        name = _default(problem, entries.keys(), looks, registry)
        if not _takes(name, problem, registry):
            _refuse_default(name, problem, registry, flags)
        entries = {"method": Node(name, key=spell("method", flags=flags)), **entries}
    if looks is not None:
        entries["looks"] = _looks(looks, entries, registry, spell("looks", flags=flags))
    node, builder = attrs.evolve(given, value=entries), Builder(registry)
    for form in forms_in(node, builder):
        if form.word == "sweep":
            raise node.at(form.path).error(
                "a test on real data takes one value, and cannot sweep",
                "compare the values in a scenario, on simulated data, and then give one. "
                "A private test spends ε again on each value that is tried",
            )
    agent = Agent.read(node, builder)
    if looks is not None and (own := written_options(agent.method).get("looks", looks)) != looks:
        raise entries["looks"].error(f"it is {looks}, and the options set {own}", "leave it out")
    agent.check(problem)
    return agent, sorted((used for used in builder.used if used.name != DISTRIBUTION), key=str)


def _default(problem: Problem, options: Set[str], looks: int | None, registry: Registry) -> str:
    """The default method or, if the options are those of the default with looks, that one."""
    usual, with_looks = (registry.default_method(problem, looks=has) for has in (False, True))

    def has_options(name: str) -> bool:
        entry = registry.entries["method"].get(name)
        return entry is not None and options <= options_of(entry.cls).keys()

    if looks is not None or (has_options(with_looks) and options and not has_options(usual)):
        return with_looks
    return usual


def _looks(looks: int, entries: dict[str, Node], registry: Registry, key: str) -> Node:
    if "looks" in entries:
        raise InputError("it is also given as an option", key=key, fix="keep one")
    name = entries["method"].value
    entry = registry.entries["method"].get(name) if isinstance(name, str) else None
    if entry and "looks" not in options_of(entry.cls):
        problem = f"{name!r} does not take a number of looks"
        raise InputError(problem, key=key, fix=f"leave out {key}")
    return Node(looks, key=key)


def _takes(name: str, problem: Problem, registry: Registry) -> bool:
    """Whether the method, with no options, says that it can take on the problem."""
    try:
        Agent.read(Node(name), Builder(registry)).check(problem)
    except (InputError, PluginError):
        return False
    return True


def _refuse_default(name: str, problem: Problem, registry: Registry, flags: bool) -> None:
    """Raise, unless the fault lies elsewhere than in the kind of problem: the method will say."""
    entry = registry.entries["method"].get(name)
    if entry and problem.family in entry.cls.families:  # type: ignore[attr-defined]
        return
    private = "" if problem.epsilon is None else "private "
    arms = " in two arms" if problem.arms == 2 else ""
    fixes = list(_alternatives(problem, registry, flags))
    raise InputError(
        f"there is no default {private}test of {problem.family} observations{arms}",
        key=spell("family", flags=flags),
        fix=". Or ".join(fixes) or "add a plug-in with a method that takes them",
    )


def _alternatives(problem: Problem, registry: Registry, flags: bool) -> Iterator[str]:
    low, high = sorted((problem.h0, problem.h1))
    with contextlib.suppress(InputError):
        bounds = 2 * low - high, 2 * high - low  # Any will do, to ask who takes the family.
        bounded = attrs.evolve(problem, family=Bounded.name, bounds=bounds, sd=None)
        if _takes(registry.default_method(bounded), bounded, registry):
            instead = "--bounds LOW HIGH in place of --family" if flags else "bounds=(LOW, HIGH)"
            yield f"give the range that an outcome can have, known beforehand, as {instead}"
    private = problem.epsilon is not None
    names = [
        f"--method {name}" if flags else f"method={name!r}"
        for name, entry in registry.entries["method"].items()
        if entry.cls.needs_epsilon == private and _takes(name, problem, registry)  # type: ignore[attr-defined]
    ]
    if names:
        yield f"give {' or '.join(names)}, and read what its answer guarantees"
