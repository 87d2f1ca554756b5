"""The agents that a plan weighs, and the command that runs one of them on real data."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from seqsim.model import shell
from seqsim.model.errors import InputError
from seqsim.model.method import Method, arms_of, declares
from seqsim.model.problem import Problem, with_step_limit
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder, in_brief, in_flow
from seqsim.registry.plugins import Registry
from seqsim.registry.shapes import options_of
from seqsim.scenario.agents import Agent

LOOKS = "looks"
"""The option of a method that `--looks` sets."""


def candidates(
    problem: Problem, looks: int | None, registry: Registry
) -> tuple[list[Agent], list[dict[str, Any]]]:
    """What the methods offer for this kind of problem, and which of those refuse it, and why."""
    methods = {
        name: method
        for name, entry in registry.entries["method"].items()
        if _applies(method := cast(type[Method], entry.cls), problem)
    }
    offers = {name: method.candidates_for(problem) for name, method in methods.items()}
    if not any(offers.values()):
        kind = "a " if problem.epsilon is None else "a private "
        raise InputError(
            f"no method offers {kind}plan for {problem.family} observations in "
            f"{'two arms' if problem.arms == 2 else 'one arm'}",
            key="family",
            fix="give the range that an outcome can have, known beforehand, as its bounds "
            "(--bounds LOW HIGH) in place of the family",
        )
    if looks is not None and not any(
        offers[n] and LOOKS in options_of(m) for n, m in methods.items()
    ):
        problem_text = f"no method with set looks takes {problem.family} observations"
        raise InputError(problem_text, key=LOOKS, fix="leave it out")
    agents: dict[str, Agent] = {}
    skipped = []
    for name, method in methods.items():
        asked = {LOOKS: looks} if looks is not None and LOOKS in options_of(method) else {}
        for options in ({**offered, **asked} for offered in offers[name]):
            definition = {"method": name, **options}
            try:
                agent = Agent.read(from_python(definition), Builder(registry))
                agent.check(problem)
                agents.setdefault(agent.label, agent)
            except InputError as error:
                if asked and error.key == LOOKS:
                    raise
                label = in_brief(definition if options else name)
                skipped.append({"agent": label, "reason": error.problem})
    return list(agents.values()), skipped


def as_in_a_study(agent: Agent, problem: Problem, registry: Registry) -> Agent:
    """The agent with a study's defaults for the options that it does not give."""
    defaults = registry.study_method(problem, agent.method.name, looks=False)
    return Agent.read(from_python({**defaults, **agent.node.entries()}), Builder(registry))


def _applies(method: type[Method], problem: Problem) -> bool:
    return (
        problem.arms in arms_of(method)
        and problem.family in method.families
        and (problem.sides == 1 or declares(method, "two_sided"))
        and (problem.margin is None or declares(method, "takes_margin"))
        and not (method.needs_epsilon and problem.epsilon is None)
    )


def live_command(problem: Problem, definition: str | Mapping[str, Any], more: Sequence[str]) -> str:
    """The `seqsim test` command for this agent. The words in capitals are for the user to fill."""
    options: dict[str, Any]
    options = {"method": definition} if isinstance(definition, str) else dict(definition)
    words = ["seqsim", "test", "DATA"]
    if problem.arms == 2:
        words += ["--arm", "COLUMN", "--control", "VALUE"]
        words += ["--allocation", problem.ratio] if problem.allocation != (1, 1) else []
    if problem.bounds is not None:
        words += ["--bounds", *map(in_flow, problem.bounds)]
    elif problem.family != "bernoulli":
        words += ["--family", problem.family]
    for key, value in settings(problem).items():
        words += [f"--{key}", in_flow(value)]
    words += ["--method", options.pop("method")]
    if LOOKS in options:
        words += ["--looks", in_flow(options.pop(LOOKS))]
    for key, value in options.items():
        words += ["--option", f"{key}={in_flow(value)}"]
    if problem != with_step_limit(problem, None):
        words += ["--max-steps", str(problem.max_steps)]
    return shell.command([*words, "--state", "trial.state", *more])


def settings(problem: Problem) -> dict[str, float]:
    """The numbers that state a problem, by their names in a command or a study."""
    given = {
        "h0": problem.h0,
        "h1": problem.h1,
        "margin": problem.margin,
        "sd": problem.sd,
        "sides": 2 if problem.sides == 2 else None,
        "alpha": problem.alpha,
        "beta": problem.beta,
        "epsilon": problem.epsilon,
    }
    return {key: value for key, value in given.items() if value is not None}
