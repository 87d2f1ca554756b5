"""What a trial's protocol says of a group-sequential design."""

import itertools
import math
from collections.abc import Iterable, Iterator
from statistics import NormalDist

from seqsim import Problem
from seqsim_builtin.group_sequential import estimates, type_one
from seqsim_builtin.group_sequential.rule import StoppingRule
from seqsim_builtin.group_sequential.spending import Shape, SpendingFamily, SpendingFunction, like

_NAMES = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock"}


def look_figures(rule: StoppingRule) -> list[dict[str, float | None]]:
    """For each look, its boundaries as nominal p-values and as differences, and the α spent so far.

    All are for a control mean of h0, and the α ignores futility stops, as the design does.
    """
    sides, looks = rule.problem.sides, []
    spent = itertools.accumulate(type_one.errors_by_look(rule, rule.problem.h0))
    for look, alpha in enumerate(spent):
        upper, lower = rule.upper[look], rule.lower[look] if sides == 1 else -math.inf
        figures = {
            "upper_p": _nominal_p(upper, sides),
            "lower_p": _nominal_p(lower, sides),
            "upper_difference": _difference(rule, look, upper),
            "lower_difference": _difference(rule, look, lower),
            "alpha_spent": alpha,
        }
        if sides == 2:
            figures["opposite_difference"] = _difference(rule, look, -upper)
        looks.append(figures)
    return looks


def _nominal_p(z: float, sides: int) -> float | None:
    return sides * NormalDist().cdf(-z) if math.isfinite(z) else None


def _difference(rule: StoppingRule, look: int, z: float) -> float | None:
    """The treated's noisy mean less h0 that gives this z, when the controls' is h0."""
    if not math.isfinite(z):
        return None
    h0, edge, contrast = rule.problem.h0, rule.problem.margin or 0.0, rule.at(look)
    difference = edge
    for _ in range(100):  # z's denominator depends on the difference, but only weakly.
        sd = contrast.expected_sd((h0, h0 + difference))
        difference = (difference + edge + rule.sign * z * sd / float(contrast.gain)) / 2
    # Without noise, a mean beyond the outcomes' range cannot be seen.
    least, greatest = rule.problem.model.means
    return difference if rule.epsilon is not None or least <= h0 + difference <= greatest else None


def methods(rule: StoppingRule, shape: Shape, power: float, exact: bool) -> str:
    """A paragraph for the protocol."""
    problem = rule.problem
    level = (
        f"{'two' if problem.sides == 2 else 'one'}-sided significance level of {problem.alpha:g}"
    )
    sentences = [
        f"The trial tests whether {_alternative(problem)}, at a {level}.",
        _size(rule, power),
        *_statistic(rule),
        _efficacy(rule, shape, exact),
    ]
    if shape.looks > 1:
        sentences.append(_futility(rule, shape))
    return " ".join([*sentences, *_as_it_runs(rule), _estimate(rule)])


def _noun(problem: Problem) -> str:
    return "rate" if problem.bounds is None else "mean"


def _alternative(problem: Problem) -> str:
    noun, margin = _noun(problem), problem.margin
    way = "higher" if problem.direction > 0 else "lower"
    if problem.arms == 1:
        return f"the outcome's {noun} is {way} than {problem.h0:g}"
    if problem.sides == 2:
        return f"the outcome's {noun} differs between the arms"
    if margin is None:
        return f"the outcome's {noun} is {way} under treatment than under control"
    kind = "non-inferior" if margin * problem.direction < 0 else "superior by a margin"
    return (
        f"treatment is {kind}, meaning that the difference in {noun}s (treated less control) is "
        f"{'above' if problem.direction > 0 else 'below'} {margin:g}"
    )


def _size(rule: StoppingRule, power: float) -> str:
    problem, noun, most = rule.problem, _noun(rule.problem), rule.sizes[-1]
    size, hoped = f"{most.people:,} participants", f"the {noun} is {problem.h1:g}"
    if problem.arms == 2:
        size += f" ({most.control:,} control, {most.treated:,} treated)"
        hoped = f"the {noun}s are {problem.h0:g} under control and {problem.h1:g} under treatment"
    if problem.sd is not None:
        hoped += f", with a standard deviation of {problem.sd:g}"
    schedule = "with no interim analysis"
    if interim := [f"{steps:,}" for steps in rule.steps[:-1]]:
        analyses = "an interim analysis" if len(interim) == 1 else "interim analyses"
        size, schedule = f"up to {size}", f"with {analyses} after {_listed(interim)} outcomes"
    return (
        f"It is planned for {size}, {schedule}, and has "
        f"{math.floor(power * 1000 + 1e-9) / 10:g}% power if {hoped}."
    )


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _statistic(rule: StoppingRule) -> Iterator[str]:
    problem, released = rule.problem, "the count of events"
    if problem.bounds is not None:
        released = "the sum and the sum of squares of the outcomes"
        name = (
            f"a z statistic for {'a mean' if problem.arms == 1 else 'a difference in means'} of "
            "outcomes from {:g} to {:g}, with a cautious estimate of its variance"
        ).format(*problem.bounds)
    elif problem.arms == 1:
        name = "the z statistic for a proportion"
    elif problem.margin is None:
        name = "the pooled z statistic for two proportions"
    else:
        name = "Farrington and Manning's z statistic"
    if rule.epsilon is None:
        yield f"The test uses {name}."
        return
    where, public = "", ""
    if problem.arms == 2:
        where, public = " in each arm", "; the arm of each participant is not protected"
    yield (
        f"Each analysis releases {released} not yet analysed{where}, with two-sided geometric "
        "noise. Each outcome is in one analysis's release only, so the releases and all that is "
        f"computed from them are ε-differentially private with ε = {rule.epsilon:g}{public}."
    )
    yield f"The test uses {name}, computed from the releases with the noise's variance included."


def _function(function: SpendingFunction) -> str:
    if not isinstance(function, SpendingFamily):
        return f"the Lan-DeMets spending function of {_NAMES[function]} type"
    if function.hsd is not None:
        return f"the Hwang-Shih-De Cani spending function with γ = {function.hsd:g}"
    return f"the Kim-DeMets power spending function with ρ = {function.power:g}"


def _by_look(boundaries: Iterable[float]) -> str:
    """Those that there are, of which there is at least one."""
    numbered = enumerate(boundaries, 1)
    return _listed(f"{z:g} at analysis {number}" for number, z in numbered if math.isfinite(z))


def _efficacy(rule: StoppingRule, shape: Shape, exact: bool) -> str:
    problem = rule.problem
    where = "under the null hypothesis"
    if problem.arms == 2:
        where = f"whatever the control {_noun(problem)}"
    within = f"the type I error is at most {problem.alpha:g} {where}, by exact calculation."
    if not exact:
        bound = "at most" if problem.bounds is None else "about"
        within = (
            f"the type I error is {bound} {problem.alpha:g} {where}, by calculation that uses a "
            "large-sample approximation."
        )
    if shape.looks == 1:
        return f"The critical value is chosen so that {within}"
    if shape.efficacy is not None:
        interim = "There is no early stop for efficacy"
        if any(map(math.isfinite, shape.efficacy)):
            statistic = "|z|" if problem.sides == 2 else "z"
            interim = f"It stops early if {statistic} reaches {_by_look(shape.efficacy)}"
        return f"{interim}, and the last critical value is chosen so that {within}"
    function = like(shape.spending)
    source = (
        f"the classical {_NAMES[str(function)]} test" if shape.is_classical else _function(function)
    )
    kind = "symmetric boundaries" if problem.sides == 2 else "efficacy boundaries"
    return f"The {kind} are those of {source}, scaled so that {within}"


def _futility(rule: StoppingRule, shape: Shape) -> str:
    if shape.futility is None or not any(map(math.isfinite, rule.lower[:-1])):
        return "There is no stop for futility."
    if isinstance(shape.futility, tuple):
        return f"The non-binding futility boundary for z is {_by_look(rule.lower[:-1])}."
    same = shape.futility == shape.spending and shape.efficacy is None
    function = "the same function" if same else _function(shape.futility)
    return f"Non-binding futility boundaries spend the type II error by {function}."


def _as_it_runs(rule: StoppingRule) -> Iterator[str]:
    """How real data are analysed, and what the errors then rest on."""
    two_arms, interim = rule.problem.arms == 2, len(rule.steps) > 1
    differ = "the arms' sizes or the timing differ" if two_arms else "the timing differs"
    recomputed = "the critical value is recomputed at the sizes that occur"
    if interim:
        recomputed = (
            "the boundaries are recomputed at the sizes that occur: an interim analysis spends no "
            "more of the type I error than the plan had by that many outcomes, and the last "
            "spends the rest"
        )
    yield (
        f"Each analysis takes all the outcomes up to that point. If {differ} from the plan, "
        f"{recomputed}."
    )
    steady = "chance of treatment" if two_arms else _noun(rule.problem)
    yield (
        f"The error rates assume that outcomes are independent, that the {steady} is the same "
        "throughout, and that the time of an analysis does not rest on the results."
    )
    if two_arms:
        yield (
            f"They are calculated given the arms, for {_noun(rule.problem)}s that do not change "
            f"over time. If the control {_noun(rule.problem)} drifts they hold only approximately, "
            "and the interval still needs a constant effect."
        )


def _estimate(rule: StoppingRule) -> str:
    noun = _noun(rule.problem)
    what = f"difference in {noun}s" if rule.problem.arms == 2 else noun
    kind = "exact" if estimates.is_exact(rule) else "approximate"
    ordering = ", both from the stage-wise ordering of outcomes" if len(rule.steps) > 1 else ""
    return (
        f"The {what} is reported as a median-unbiased estimate with an {kind} "
        f"{100 - 200 * rule.alpha:.12g}% confidence interval{ordering}."
    )
