"""What a test has found, and what it needs next, in sentences."""

from seqsim.live import figures
from seqsim.live.answer import Answer, ByArm
from seqsim.live.assumptions import is_claimed, people
from seqsim.model.blocks import Decision
from seqsim.presentation import claims
from seqsim.presentation.claims import ANY_ARMS, ArmNames
from seqsim.presentation.wording import counted, mean_noun

_INTERVAL_GROUNDS = {
    "proved": "its level is proved",
    "exact": "its level is calculated exactly",
    "approximate": "its level is approximate",
}


def verdict(answer: Answer) -> str:
    """The finding in a word or two."""
    if answer.finding is not None:
        return answer.finding.replace("-", " ")
    return "different" if answer.decision is Decision.H1 else "undecided"


def finding(answer: Answer, arms: ArmNames = ANY_ARMS) -> str:
    """What the data show, or do not show."""
    problem, found = answer.problem, answer.finding
    claim = claims.alternative(problem, arms)
    if found is None and answer.decision is Decision.UNDECIDED:
        yet = "" if answer.finished else " yet"
        return f"The data do not{yet} settle whether {claim}."
    if problem.arms == 1 and answer.estimate is None and answer.decision is not Decision.UNDECIDED:
        means = [f"{problem.h0:.12g} (H0)", f"{problem.h1:.12g} (H1)"]
        accepted, other = means[answer.decision], means[1 - answer.decision]
        return f"The data favour a {mean_noun(problem)} of {accepted} over {other}."
    if found == "worse":
        harm = "harm" if problem.arms == 2 else "the opposite of H1"
        said = f"The data show {harm}: {claims.shift(problem, -problem.direction, arms)}."
        if problem.margin is not None and problem.margin * problem.direction < 0:
            shown = "shown" if answer.decision is Decision.H1 else "not shown"
            size = claims.amount(problem, problem.margin)
            said += f" It is {shown} to be within the margin of {size}."
        return " ".join([said, *faded(answer)])
    if found == "not-shown":
        return " ".join([f"The data do not show that {claim}.", *_still_possible(answer)])
    if found == "better" and (problem.margin or 0) * problem.direction <= 0:
        claim = claims.shift(problem, problem.direction, arms)
    return " ".join([f"The data show that {claim}.", *faded(answer)])


def faded(answer: Answer) -> list[str]:
    """A sentence, if a finding stands though the interval has since come back over its edge."""
    problem, found = answer.problem, answer.finding
    if answer.estimate is None or answer.decided_at is None or found in (None, "not-shown"):
        return []
    sign = -problem.direction if found == "worse" else problem.direction
    edge = problem.h0 if problem.arms == 1 else 0
    if found == "not-worse" or (found == "better" and (problem.margin or 0) * sign > 0):
        edge = problem.margin or 0
    near = answer.estimate.low if sign > 0 else answer.estimate.high
    if near is not None and sign * (near - edge) > 0:
        return []
    return ["The finding is from an earlier look: the latest interval no longer shows it."]


def _still_possible(answer: Answer) -> list[str]:
    problem, sign, said = answer.problem, answer.problem.direction, []
    if problem.margin is not None:
        return ["Nor do they show the opposite."]
    if problem.arms == 2:
        said.append("That is no proof that the arms are alike.")
    if answer.estimate is None or answer.design.interval_guarantee == "none":
        return said
    # Where beta is large, or the test was closed short, H0 may be accepted with H1 still in reach.
    end = answer.estimate.high if sign > 0 else answer.estimate.low
    target = problem.effect if problem.arms == 2 else problem.h1
    excluded = end is not None and sign * end < sign * target
    verb = "rules" if excluded else "does not rule"
    said.append(f"The interval {verb} out {claims.hoped(problem)}.")
    if problem.arms == 2 and end is not None and sign * end < 0:
        said.append("It lies wholly on the side of harm, though that is not a finding of the test.")
    return said


def decision(answer: Answer) -> str:
    """The decision, and when it was reached."""
    in_arms = _in_arms(answer.sizes)
    so_far = f"{counted(answer.steps, 'observation')}{in_arms}"
    if answer.decision is Decision.UNDECIDED:
        more = "" if answer.finished or answer.finding else " More are needed."
        return f"undecided after {so_far}.{more}"
    accept = f"accept {answer.decision.name}, at observation"
    if answer.decided_at in (None, answer.steps):
        return f"{accept} {answer.steps:,}{in_arms}."
    return f"{accept} {answer.decided_at:,}. The test has gone on to {so_far}."


def _interval_name(answer: Answer) -> str:
    level = answer.design.interval_level
    return "interval" if level is None else f"{100 * level:.4g}% confidence interval"


def estimate(answer: Answer, arms: ArmNames = ANY_ARMS) -> str | None:
    """The estimate with its interval, and the p-value."""
    if answer.estimate is None:
        return None
    problem, design = answer.problem, answer.design
    scale, noun, name = figures.scale_of(problem), mean_noun(problem), _interval_name(answer)
    value, low, high = figures.rounded(answer.estimate, scale, signed=problem.arms == 2)
    if problem.arms == 1:
        unit = "%" if scale == 100 else ""
        said = f"the {noun} is an estimated {value}{unit} ({name} {low}{unit} to {high}{unit})."
    else:
        unit = " percentage points" if scale == 100 else ""
        said = (
            f"the {noun} with {arms.treated} minus the {noun} with {arms.control} is an estimated "
            f"{value}{unit} ({name} {low} to {high})."
        )
    if answer.p_value is not None:
        sides = "two-sided" if problem.sides == 2 else "one-sided"
        said += f" The {sides} p-value for H0 is {figures.rounded_p(answer.p_value)}."
    if answer.looks and answer.looks[-1].steps < answer.steps:
        said += f" That is as of the last look, at observation {answer.looks[-1].steps:,}."
    if design.interval_guarantee == "none":
        return f"{said} Nothing is guaranteed of that interval."
    noise = " and for the privacy noise" if design.privacy.proved else ""
    allows = f"allows for the repeated looks{noise}"
    if is_claimed(answer):
        return f"{said} The plug-in's author claims that the interval {allows}."
    return f"{said} The interval {allows}; {_INTERVAL_GROUNDS[design.interval_guarantee]}."


def means(answer: Answer, arms: ArmNames = ANY_ARMS) -> str | None:
    """Each arm's mean, and their ratio."""
    if answer.means is None:
        return None
    control, treated = figures.rounded_means(answer)
    said = f"an estimated {control} with {arms.control} and {treated} with {arms.treated}."
    if means_are_rough(answer):
        return f"{said} These are still mostly noise, and give no useful ratio."
    if (ratio := answer.ratio) is None:
        return said
    value, low, high = figures.rounded(ratio)
    lift = figures.rounded_lift(ratio)[0]
    return f"{said} Their ratio is {value} ({low} to {high}), a change of {lift}."


def means_are_rough(answer: Answer) -> bool:
    """Whether the noise leaves the control's mean too uncertain to divide by."""
    if answer.means is None or not answer.design.privacy.proved:
        return False
    if answer.ratio is None:
        return answer.means[0] <= 0 < answer.problem.h0
    return None in answer.ratio


def next_look(answer: Answer) -> str | None:
    """When the next look is, and who waits for it."""
    parts = []
    if (look := answer.next_look) is not None:
        which = "the next look"
        if ahead := sum(planned.steps >= look.steps for planned in answer.outline.looks):
            which = f"look {len(answer.looks) + 1} of {len(answer.looks) + ahead}"
        more, in_arms = f"{look.needs:,} more", ""
        if look.needs_by_arm is not None:
            more = people(look.needs_by_arm, "more ")
            in_arms = _in_arms(ByArm(*answer.problem.by_arm(look.steps)))
        parts.append(f"{which} is at observation {look.steps:,}{in_arms}.")
        if look.needs:
            parts.append(f"It needs {more}.")
    if any(answer.waiting):
        rows = "Rows" if parts else "rows"
        ratio, waiting = answer.problem.ratio, people(answer.waiting)
        parts.append(f"{rows} are used {ratio}, which leaves {waiting} waiting.")
    return " ".join(parts) or None


def _in_arms(sizes: ByArm | None) -> str:
    return f" ({people(sizes)})" if sizes and any(sizes) else ""
