"""A checked scenario, ready to run."""

import secrets
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim.model.cell import Cell
from seqsim.model.problem import DEFAULT_STEPS, MAX_STEPS
from seqsim.model.source import Feed, Source
from seqsim.registry.identity import Identity
from seqsim.registry.nodes import Node, from_python
from seqsim.registry.options import Builder, written
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent, read_agents, read_title
from seqsim.scenario.files import ScenarioLike, find
from seqsim.scenario.sweeps import Hypotheses, Sweeps

MAX_TRIALS = 10**10
MAX_SEED = 2**64 - 1

KEYS = {
    "name": "Names the run; the file's name if unset",
    "description": "One line on what the scenario shows",
    "seed": "Drawn, printed and stored if unset",
    "trials": "For each cell; 1000 if unset",
    "until": "{errors: N} ends a cell once each agent has been wrong N times; trials is the cap",
    "max_steps": "A trial that gets this far is undecided; 100000 if unset",
    "hypotheses": "The two means, or a list of such pairs",
    "alpha": "The most that P(accept H1 | H0) may be; 0.05 if unset",
    "beta": "The most that P(accept H0 | H1) may be; each cell's alpha if unset",
    "epsilon": "The privacy budget, which private agents need",
    "baseline": "With two arms, the control's true mean; h0 if unset",
    "truth": "The true mean (of the treated, in two arms): h0, h1 or a number; [h0, h1] if unset",
    "source": "Where observations come from; iid if unset",
    "events": "For how many trials of each cell every step is logged; {steps: 20} if unset",
    "agents": "The methods to compare, each a name or {method: NAME, OPTION: VALUE}",
}
_REQUIRED = {"hypotheses": "hypotheses: {h0: 0.3, h1: 0.7}", "agents": "agents: [sprt]"}
StepLevel = int | Literal["all", "none"]


@attrs.frozen(kw_only=True)
class Scenario:
    """A scenario that has been read and checked: its cells, their feeds and its agents."""

    name: str
    seed: int
    seed_drawn: bool
    trials: int
    traced: int
    """Trials numbered below this keep their step events."""
    cells: Mapping[Cell, Feed]
    source: Source
    agents: list[Agent]
    plugins: list[Identity]
    resolved: dict[str, Any]
    """The scenario with every default filled in. Reading it again gives the same scenario."""


def read_scenario(
    scenario: ScenarioLike,
    registry: Registry,
    *,
    trials: int | None = None,
    seed: int | None = None,
) -> Scenario:
    root, default_name, folder = find(scenario)
    builder = Builder(registry, folder)
    _refuse_misplaced(root)
    given = root.entries(KEYS)
    for key, example in _REQUIRED.items():
        if key not in given:
            raise root.error(f"the key {key!r} is missing", f"add it, such as `{example}`")
    for key, override in (("trials", trials), ("seed", seed)):
        if override is not None:
            given[key] = from_python(override, key=f"--{key}")

    def whole(key: str, default: int, low: int, high: int) -> int:
        return _whole(given[key], builder, low, high) if key in given else default

    default_name = "".join(filter(str.isprintable, default_name))[:200].strip() or "scenario"
    settings: dict[str, Any] = {"name": default_name}
    settings |= {k: read_title(given[k], builder) for k in ("name", "description") if k in given}
    settings["seed"] = whole("seed", secrets.randbelow(2**32), 0, MAX_SEED)
    settings["trials"] = whole("trials", 1000, 1, MAX_TRIALS)
    if "until" in given:
        settings["until"] = _until(given["until"], builder)
    settings["max_steps"] = whole("max_steps", DEFAULT_STEPS, 1, MAX_STEPS)
    traced = _traced(given.get("events"), builder)
    sweeps = Sweeps(root, builder)
    agents = read_agents(given["agents"], builder)
    origin = given.get("source", Node("iid", root.where, "source"))
    source = builder.plugin(origin, "source")
    cells = sweeps.cells(source, origin, settings["max_steps"])
    for problem, assignment in dict.fromkeys((cell.problem, cell.assignment) for cell in cells):
        for agent in agents:
            agent.check(problem, assignment)
    # Programs that read a run know the default source by its bare name.
    is_default = written(source, defaults=False) == "iid"
    return Scenario(
        name=settings["name"],
        seed=settings["seed"],
        seed_drawn="seed" not in given,
        trials=settings["trials"],
        traced=traced,
        cells=cells,
        source=source,
        agents=agents,
        plugins=sorted(builder.used, key=str),
        resolved={
            **settings,
            **sweeps.resolved(),
            "source": written(source, defaults=not is_default),
            "events": {"steps": "all" if traced == MAX_TRIALS else traced},
            "agents": [agent.resolved() for agent in agents],
        },
    )


def _refuse_misplaced(root: Node) -> None:
    """A key that belongs one level down is no misspelling of another."""
    if not isinstance(root.value, dict):
        return
    for key, node in root.entries().items():
        if key in attrs.fields_dict(Hypotheses):
            fix = f"move it there, as in `hypotheses: {{..., {key}: VALUE}}`"
            raise node.error(f"{key!r} belongs under `hypotheses`", fix)
        if key == "assignment":
            fix = "move it there, as in `source: {kind: iid, assignment: coin}`"
            raise node.error(f"{key!r} belongs under `source`", fix)


def _whole(node: Node, builder: Builder, low: int, high: int) -> int:
    value: int = builder.read(node, int)
    if not low <= value <= high:
        fix = f"give a whole number from {low} to the limit of {high:,}"
        raise node.error(f"{node} is out of range", fix)
    return value


def _until(until: Node, builder: Builder) -> dict[str, int]:
    if not isinstance(until.value, dict) or not until.entries(["errors"]):
        raise until.error(f"{until} does not say when to end", "write {errors: 100}")
    return {"errors": _whole(until.value["errors"], builder, 1, MAX_TRIALS)}


def _traced(events: Node | None, builder: Builder) -> int:
    if events is not None and not isinstance(events.value, dict):
        raise events.error(
            f"{events} is not a mapping", "write {steps: 20}, {steps: all} or {steps: none}"
        )
    node = None if events is None else events.entries(["steps"]).get("steps")
    if node is None:
        return 20
    level = builder.read(node, StepLevel)
    if isinstance(level, str):
        return MAX_TRIALS if level == "all" else 0
    return _whole(node, builder, 0, MAX_TRIALS)
