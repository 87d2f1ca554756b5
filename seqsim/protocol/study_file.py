"""A study file that runs the planned design, for its user to start from."""

import json
from pathlib import Path

from seqsim.model.errors import InputError
from seqsim.model.problem import Problem, with_step_limit
from seqsim.planning.candidates import settings
from seqsim.planning.results import Plan
from seqsim.registry.options import in_flow

_TO_FILL_IN = """\
# Fill in the words in capitals, and then run `seqsim monitor` on this file as the data grow.
# A further metric or variant takes a share of epsilon and alpha, so each then needs more people.
data: DATA               # a file, from this folder; or {sql: "SELECT ..."}
unit: PERSON_COLUMN      # who each row is
order: TIME_COLUMN       # when they were assigned
wait: DURATION           # how long an outcome may still change, such as 7d; 0 if it cannot
arm: ARM_COLUMN
control: CONTROL_VALUE
"""
_OF_THE_STUDY = ("sides", "alpha", "beta", "epsilon")


def check_study(problem: Problem, path: Path) -> None:
    """Refuse, before the work of planning, a file that could not be written or run."""
    if problem.arms == 1:
        fix = "plan for two arms, or use the `seqsim test` command that the plan gives"
        raise InputError("a study compares two arms", key="study", fix=fix)
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already", key="study", fix="name a new file")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder", key="study", fix="make it first")


def write_study(plan: Plan, path: Path) -> None:
    """It never replaces a file."""
    if plan.chosen is None or plan.protocol is None:
        fix = "change the plan until it recommends a method"
        raise InputError("there is no design to write", key="study", fix=fix)
    # As they were given, since an option at the method's default may not be at a study's.
    problem, options = plan.problem, plan.chosen.agent.node.plain()
    metric = {key: in_flow(value) for key, value in settings(problem).items()}
    study = {key: metric.pop(key) for key in _OF_THE_STUDY if key in metric}
    if problem.allocation != (1, 1):
        study["allocation"] = json.dumps(problem.ratio)
    if problem.bounds is not None:
        metric["bounds"] = json.dumps(problem.bounds)
    elif problem.family != "bernoulli":
        metric["family"] = problem.family
    if problem != with_step_limit(problem, None):
        metric["max_steps"] = str(problem.max_steps)
    if plan.protocol.dropout:
        metric["missing"] = "skip"
    metric["method"] = options.pop("method")
    if options:
        metric["options"] = json.dumps(options)
    lines = [f"{key}: {value}\n" for key, value in study.items()]
    lines.append("metrics:\n  OUTCOME_COLUMN:\n")
    lines += [f"    {key}: {value}\n" for key, value in metric.items()]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.writelines([_TO_FILL_IN, *lines])
    except OSError as error:
        what = f"{path} cannot be written: {error.strerror}"
        raise InputError(what, key="study", fix="name a new file that you may write") from None
