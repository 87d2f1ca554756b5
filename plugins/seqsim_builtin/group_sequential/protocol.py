"""What a trial's protocol says of a group-sequential design."""

import itertools
import math

from seqsim_builtin.group_sequential import estimates, type_one
from seqsim_builtin.group_sequential.rule import StoppingRule
from seqsim_builtin.group_sequential.spending import Shape

_NAMES = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock"}


def look_figures(rule: StoppingRule) -> list[dict[str, float | None]]:
    """For each look, its boundaries as differences in rates, and the α spent so far.

    Both are for a control rate of h0, and the α ignores futility stops, as the design does.
    """
    spent = itertools.accumulate(type_one.errors_by_look(rule, rule.problem.h0))
    return [
        {
            "upper_difference": _difference(rule, look, rule.upper[look]),
            "lower_difference": _difference(rule, look, rule.lower[look]),
            "alpha_spent": alpha,
        }
        for look, alpha in enumerate(spent)
    ]


def _difference(rule: StoppingRule, look: int, z: float) -> float | None:
    """The treated's noisy rate less h0 that gives this z, when the controls' is h0."""
    if not math.isfinite(z):
        return None
    h0, difference, contrast = rule.problem.h0, 0.0, rule.at(look)
    for _ in range(100):  # z's denominator depends on the difference, but only weakly.
        sd = contrast.expected_sd((h0, h0 + difference))
        difference = (difference + rule.sign * z * sd / float(contrast.gain)) / 2
    # Without noise, a rate outside 0 to 1 cannot be seen.
    return difference if rule.epsilon is not None or 0 <= h0 + difference <= 1 else None


def methods(rule: StoppingRule, shape: Shape, power: float, exact: bool) -> str:
    """A paragraph for the protocol."""
    sentences = _aim(rule, power), _statistic(rule), _boundaries(rule, shape, exact)
    return " ".join([*sentences, _estimate(rule)])


def _aim(rule: StoppingRule, power: float) -> str:
    problem, (a, b), rounds = rule.problem, rule.problem.allocation, rule.rounds[-1]
    direction = "higher" if rule.sign > 0 else "lower"
    if problem.arms == 2:
        aim = f"the outcome's rate is {direction} under treatment than under control"
        size = f"{rounds * (a + b):,} participants ({rounds * a:,} control, {rounds * b:,} treated)"
        hoped = f"the rates are {problem.h0:g} under control and {problem.h1:g} under treatment"
    else:
        aim = f"the outcome's rate is {direction} than {problem.h0:g}"
        size, hoped = f"{rounds:,} participants", f"the rate is {problem.h1:g}"
    *interim, _ = (f"{steps:,}" for steps in rule.steps)
    schedule = "with no interim analysis"
    if len(interim) == 1:
        schedule = f"with an interim analysis after {interim[0]} outcomes"
    elif interim:
        schedule = (
            f"with interim analyses after {', '.join(interim[:-1])} and {interim[-1]} outcomes"
        )
    return (
        f"The trial tests whether {aim}, at a one-sided significance level of {problem.alpha:g}. "
        f"It enrols {'at most ' if interim else ''}{size}, {schedule}, and has "
        f"{math.floor(power * 1000 + 1e-9) / 10:g}% power if {hoped}."
    )


def _statistic(rule: StoppingRule) -> str:
    two = rule.problem.arms == 2
    name = (
        "the pooled z statistic for two proportions" if two else "the z statistic for a proportion"
    )
    if rule.epsilon is None:
        return f"The test uses {name}."
    return (
        f"At each analysis, the count of events not yet analysed{' in each arm' if two else ''} is "
        f"released with two-sided geometric noise. Each outcome is in one count only, so the "
        f"releases and all that is computed from them are ε-differentially private with "
        f"ε = {rule.epsilon:g}{'; the arm of each participant is not protected' if two else ''}. "
        f"The test uses {name}, computed from the noisy counts with the noise's variance included."
    )


def _boundaries(rule: StoppingRule, shape: Shape, exact: bool) -> str:
    where = "whatever the control rate" if rule.problem.arms == 2 else "under the null hypothesis"
    how = (
        "by exact calculation" if exact else "by calculation that uses a large-sample approximation"
    )
    within = f"the type I error is at most {rule.problem.alpha:g} {where}, {how}."
    if len(rule.rounds) == 1:
        return f"The critical value is chosen so that {within}"
    futility = (
        " Non-binding futility boundaries spend the type II error by the same function."
        if any(math.isfinite(lower) for lower in rule.lower[:-1])
        else " There is no stop for futility."
    )
    return (
        f"The efficacy boundaries are those of the Lan-DeMets spending function of "
        f"{_NAMES.get(str(shape.spending))} type, scaled so that {within}{futility}"
    )


def _estimate(rule: StoppingRule) -> str:
    what = "difference in rates" if rule.problem.arms == 2 else "rate"
    kind = "exact" if estimates.is_exact(rule) else "approximate"
    ordering = ", both from the stage-wise ordering of outcomes" if len(rule.rounds) > 1 else ""
    return (
        f"The {what} is reported as a median-unbiased estimate with an {kind} "
        f"{100 - 200 * rule.problem.alpha:.12g}% confidence interval{ordering}."
    )
