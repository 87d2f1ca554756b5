"""A test's hypotheses, errors and assumptions in words, for a plan and a live answer alike."""

from collections.abc import Iterator
from typing import NamedTuple

from seqsim.model.problem import Problem
from seqsim.presentation.wording import mean_noun, percent


class ArmNames(NamedTuple):
    """What a sentence calls the two arms."""

    control: str = "control"
    treated: str = "treatment"


ANY_ARMS = ArmNames()


def amount(problem: Problem, size: float) -> str:
    """The size of a difference, without its sign. One between rates is in percentage points."""
    if problem.family != "bernoulli":
        return f"{abs(size):,.10g}"
    points = f"{100 * abs(size):.10g}"
    return f"{points} percentage {'point' if points == '1' else 'points'}"


def hoped(problem: Problem) -> str:
    """What the test was planned to find, such as "a fall of 8 percentage points"."""
    if problem.arms == 1:
        return f"a {mean_noun(problem)} of {problem.h1:.12g}"
    if problem.effect == 0:
        return "no difference"
    return f"a {'rise' if problem.effect > 0 else 'fall'} of {amount(problem, problem.effect)}"


def side(sign: float) -> str:
    return "higher" if sign > 0 else "lower"


def null(problem: Problem, arms: ArmNames = ANY_ARMS) -> str:
    """H0, as a clause."""
    noun, margin = mean_noun(problem), problem.margin
    if problem.arms == 1:
        return f"the {noun} is {problem.h0:.12g}"
    if problem.sides == 2:
        return f"the {noun} is the same in both arms"
    if margin is None:
        return f"the {noun} is no {side(problem.direction)} with {arms.treated}"
    size, way = amount(problem, margin), side(margin)
    if margin * problem.direction < 0:
        return f"the {noun} is {way} with {arms.treated} by {size} or more"
    return f"the {noun} is at most {size} {way} with {arms.treated}"


def shift(problem: Problem, sign: float, arms: ArmNames = ANY_ARMS) -> str:
    """That the mean lies to this side of the control's or, with one arm, of h0."""
    said = f"the {mean_noun(problem)} is {side(sign)}"
    if problem.arms == 1:
        return f"{said} than {problem.h0:.12g}"
    return f"{said} with {arms.treated} than with {arms.control}"


def alternative(problem: Problem, arms: ArmNames = ANY_ARMS) -> str:
    """What accepting H1 shows, as a clause."""
    noun, margin = mean_noun(problem), problem.margin
    if problem.sides == 2:
        return f"the {noun} differs between the arms"
    if margin is None:
        return shift(problem, problem.direction, arms)
    size, way = amount(problem, margin), side(margin)
    if margin * problem.direction < 0:
        return f"the {noun} is less than {size} {way} with {arms.treated}, if it is {way} at all"
    return f"the {noun} is more than {size} {way} with {arms.treated}"


def errors(
    problem: Problem,
    guarantee: str,
    *,
    beta_at_any_baseline: bool,
    power: float | None = None,
    arms: ArmNames = ANY_ARMS,
) -> str:
    """The chances of the two errors, as sentences. `power`, if known, takes the place of β."""
    if guarantee == "none":
        return "With these options, the errors are not both shown to be within α and β."
    noun = mean_noun(problem)
    if_h0, if_h1, elsewhere = "H0 is true", "H1 is true", ""
    if problem.arms == 2:
        sides = "two-sided" if problem.sides == 2 else "one-sided"
        if_h0 = f"{null(problem, arms)} ({sides}, whatever the control's {noun})"
        if_h1 = f"there is {hoped(problem)} (whatever the control's {noun})"
        if not beta_at_any_baseline:
            if_h1 = (
                f"the {noun}s are {problem.h0:.12g} with {arms.control} and {problem.h1:.12g} "
                f"with {arms.treated}"
            )
            elsewhere = f" At another control {noun}, the power may be lower."
    bound = "about" if guarantee in ("estimated", "approximate") else "at most"
    first = f"There is {bound} a {100 * problem.alpha:.4g}% chance of accepting H1 if {if_h0}"
    if power is None:
        return f"{first}, and {100 * problem.beta:.4g}% of accepting H0 if {if_h1}.{elsewhere}"
    return f"{first}. The power is {percent(power)}% if {if_h1}.{elsewhere}"


def assumed_over_time(
    problem: Problem, *, in_rounds: bool, wave: int | None, interval: bool, periods: bool = False
) -> Iterator[str]:
    """What must stay the same while people come, a sentence for each thing."""
    if problem.arms == 1:
        yield f"The true {mean_noun(problem)} does not change over time."
        return
    if in_rounds:
        yield (
            "Arms are assigned at random, and the baseline is constant over time, since people "
            "are paired by their place in their own arm."
        )
    elif wave is None:
        yield "Arms are assigned at random, with one chance of treatment throughout."
        yield "If the baseline drifts, α holds only approximately."
    else:
        within = f"each wave of {wave:,} people"
        if periods:
            within += ", which never spans two periods"
        yield f"Arms are assigned at random, with one chance of treatment within {within}."
        yield "With permuted blocks, the baseline is steady within a wave."
    if interval:
        yield "An interval is for an effect that does not change over time."
