"""The figures that go into a trial's protocol, from a design and its laws."""

from collections.abc import Sequence
from typing import Any

from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.law import Law
from seqsim.model.problem import Problem
from seqsim.planning.fixed import fixed_size
from seqsim.planning.jobs import PlannedDesign

_HYPOTHESES = ("h0", "h1")


def set_looks(record: DesignRecord) -> list[dict[str, Any]]:
    """The looks of a design that has a set size, as it describes them. Empty for any other."""
    looks = record.design.get("looks")
    described = isinstance(looks, list) and all(isinstance(k, dict) and "steps" in k for k in looks)
    return list(looks or ()) if described else []


def protocol(problem: Problem, planned: PlannedDesign, laws: Sequence[Law]) -> dict[str, Any]:
    """`laws` are those under H0 and H1."""
    looks, further = set_looks(planned.record), planned.protocol.get("looks") or ()
    return {
        **sizes(problem, planned.record, laws),
        "type_1_error": laws[0].share(Decision.H1),
        "power": laws[1].share(Decision.H1),
        "trials": laws[0].trials,
        "first_looks": planned.first_looks,
        "looks": [
            look | (further[k] if k < len(further) else {}) | _chances(look["steps"], laws)
            for k, look in enumerate(looks)
        ],
        "fixed": _by_arm(problem, fixed_size(problem)),
        "methods": planned.protocol.get("methods"),
    }


def sizes(problem: Problem, record: DesignRecord, laws: Sequence[Law]) -> dict[str, Any]:
    """The most observations, if there is a most, and those expected under each hypothesis."""
    looks = set_looks(record)
    most = looks[-1]["steps"] if looks else record.design.get("size")
    # A plug-in may mean something else by `size`.
    is_most = isinstance(most, int) and all(law.steps[-1] <= most for law in laws)
    return {
        "most": _by_arm(problem, most) if most and is_most else None,
        "expected": {
            h: _by_arm(problem, law.mean) for h, law in zip(_HYPOTHESES, laws, strict=True)
        },
    }


def _by_arm(problem: Problem, steps: float) -> dict[str, float]:
    if problem.arms == 1:
        return {"steps": steps}
    rounds = steps // problem.round_size if isinstance(steps, int) else steps / problem.round_size
    control, treated = (rounds * share for share in problem.allocation)
    return {"steps": steps, "control": control, "treated": treated}


def _chances(step: int, laws: Sequence[Law]) -> dict[str, Any]:
    """Of stopping at this step with each decision, if each hypothesis is true."""
    return {
        f"if_{hypothesis}": {
            f"accept_{d}": float(law.weights(d)[law.steps == step].sum() / law.weights().sum())
            for d in (Decision.H0, Decision.H1)
        }
        for hypothesis, law in zip(_HYPOTHESES, laws, strict=True)
    }
