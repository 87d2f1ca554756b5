"""What a look publishes, and what a statistician calls it."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from seqsim import LookFigure, Outline, PlannedLook
from seqsim_builtin.group_sequential.contrast import Contrast
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import StoppingRule

_ARMS = ("control", "treated")


def of_look(
    rule: StoppingRule, look: int, contrast: Contrast, totals: Totals
) -> dict[str, ArrayLike]:
    """The releases so far, z and its boundaries."""
    one_arm = rule.problem.arms == 1
    arms: dict[str, ArrayLike]
    if rule.problem.bounds is None:
        counts = {"control_ones": totals.control, "treated_ones": totals.treated}
        arms = {"ones": totals.treated} if one_arm else {**counts}
    elif one_arm:
        arms = {"mean": totals.treated / contrast.treated}
    else:
        control, treated = totals.control / contrast.control, totals.treated / contrast.treated
        arms = {"control_mean": control, "treated_mean": treated}
    return {**arms, "z": contrast.z(totals), "lower": rule.floor(look), "upper": rule.upper[look]}


def finite(boundary: float) -> float | None:
    return boundary if math.isfinite(boundary) else None


def boundaries(look: Mapping[str, Any]) -> tuple[float, float]:
    """The upper and the lower boundary of a look that was written as JSON."""
    upper, lower = look["upper"], look["lower"]
    return math.inf if upper is None else upper, -math.inf if lower is None else lower


def outline(rule: StoppingRule) -> Outline:
    problem = rule.problem
    looks = tuple(
        PlannedLook(steps=steps, upper=finite(upper), lower=finite(lower))
        for steps, upper, lower in zip(rule.steps, rule.upper, rule.lower, strict=True)
    )
    if problem.bounds is None and problem.arms == 1:
        arms = [LookFigure("ones", "events", "count")]
    elif problem.bounds is None:
        arms = [LookFigure(f"{arm}_ones", f"{arm} events", "count") for arm in _ARMS]
    elif problem.arms == 1:
        arms = [LookFigure("mean", "mean")]
    else:
        arms = [LookFigure(f"{arm}_mean", f"{arm} mean") for arm in _ARMS]
    figures = (
        *arms,
        LookFigure("z", "z", "z"),
        LookFigure("lower", "futility boundary" if problem.sides == 1 else "harm boundary", "z"),
        LookFigure("upper", "efficacy boundary", "z"),
        LookFigure("estimate", "estimate" if problem.arms == 1 else "difference", "effect"),
        LookFigure("low", "repeated CI low", "effect"),
        LookFigure("high", "repeated CI high", "effect"),
        LookFigure("conditional_power", "conditional power", "chance"),
        LookFigure("power", "power left", "chance"),
    )
    return Outline(looks=looks, size=rule.steps[-1], figures=figures, reading=_reading(rule))


def _reading(rule: StoppingRule) -> str:
    origin = "" if rule.problem.margin is None else " from the margin"
    if rule.problem.sides == 2:
        stops = "At or beyond either boundary it accepts H1."
    else:
        stops = (
            "At or above the efficacy boundary it accepts H1, and at or below the futility one H0."
        )
    return (
        f"z is measured{origin} towards the hoped-for effect. {stops} "
        "Conditional power supposes that effect from here on."
    )
