"""What an answer rests on, in sentences: its rows, its guarantees and what they assume."""

from collections.abc import Iterator, Sequence

from seqsim.live.answer import Answer, ByArm
from seqsim.model.errors import listed, shown
from seqsim.model.privacy import Privacy
from seqsim.presentation import claims
from seqsim.presentation.authors import by_another_author
from seqsim.presentation.claims import ANY_ARMS, ArmNames
from seqsim.presentation.wording import counted

_ERROR_GROUNDS = {
    "proved": "This is proved.",
    "exact": "This is calculated exactly.",
    "approximate": "This is a large-sample approximation.",
    "estimated": "This is not guaranteed, only estimated by simulation.",
}


def is_claimed(answer: Answer) -> bool:
    """Whether its guarantees rest on the word of a plug-in's author."""
    return by_another_author(answer.settings.agent.method.name, answer.design.options)


def people(counts: ByArm, more: str = "") -> str:
    """As in "3 controls and 2 treated". An arm with nobody is left out."""
    control = counted(counts.control, f"{more}control") if counts.control else ""
    treated = f"{counts.treated:,} {more}treated" if counts.treated else ""
    return listed(filter(None, [control, treated]))


def rows(answer: Answer) -> str:
    """What became of every row that was read."""
    counts = answer.rows
    parts = [f"{counts.used:,} used"]
    if unused := counts.unused - counts.held_back:
        parts.append(f"{unused:,} {_why_unused(answer)}")
    if counts.read == counts.used:
        return f"{counts.read:,} read, and all used." if counts.read else "none read."
    return f"{counts.read:,} read: {'; '.join([*parts, *left_out(answer)])}."


def _why_unused(answer: Answer) -> str:
    reason = "after the test had ended" if answer.finished else "waiting for the next look"
    if answer.arms_taken == "queue":
        return f"{reason}, or without a partner in the other arm"
    if answer.arms_taken == "waves":
        return f"{reason}, or in a wave with only one arm"
    return reason


def left_out(answer: Answer) -> Iterator[str]:
    """The rows that the test could not have taken, by their reason."""
    counts = answer.rows
    if counts.held_back:
        yield f"{counts.held_back:,} held back, as their outcomes may still change"
    if counts.missing:
        arms = answer.rows_by_arm and people(ByArm(*(arm.missing for arm in answer.rows_by_arm)))
        yield f"{counts.missing:,} skipped for a missing value" + (f" ({arms})" if arms else "")
    if counts.filtered:
        yield f"{counts.filtered:,} filtered out"
    if counts.repeated:
        yield f"{counts.repeated:,} left out as a person's further rows"


def data(answer: Answer) -> str | None:
    """What was tested, so that a reader can catch a swapped arm or a reversed event."""
    if (given := answer.settings.selection) is None:
        return None

    def either(values: Sequence[str]) -> str:
        return listed(map(shown, values), "or")

    parts = [f"the outcome is {shown(given.column)}"] if given.column else []
    if given.blank is not None:
        parts.append(f"a blank counts as {shown(given.blank)}")
    if given.unit:
        parts.append(f"only the first row of each {shown(given.unit)} counts")
    if given.order:
        parts.append(f"rows are in order of {shown(given.order)}")
    if given.success:
        parts.append(f"the rate is that of {either(given.success)}")
    if given.arm:
        column, treated = shown(given.arm), either(given.treated) or "the other value"
        parts.append(f"in {column}, control is {shown(given.control)} and treatment is {treated}")
    parts += [f"{shown(name)} is {shown(value)}" for name, value in given.where.items()]
    return "; ".join(parts) + "." if parts else None


def privacy(answers: Sequence[Answer], total: Privacy) -> str:
    """What is protected by tests of the same rows, which together have this privacy."""
    first = answers[0]
    settings = first.settings
    if not total.proved:
        if first.design.privacy.proved:
            seed = settings.named("seed")
            return (
                f"not private. With {seed} anyone can work out the noise: it is for demonstrations."
            )
        return f"not private. For a private test, give {settings.named('epsilon')}."
    whom = "any one person" if settings.has_units else "any one observation"
    if settings.unit:
        whom += f", as only the first row of each {shown(settings.unit)} is used"
    covered = ["the decision", "the stopping time"]
    if first.looks:
        covered.append("each look's figures")
    if first.estimate is not None:
        covered.append("the estimate with its interval")
    covers = listed(covered) if len(answers) == 1 else "all the comparisons together, at every look"
    claimed = "claimed by a plug-in's author to be " if any(map(is_claimed, answers)) else ""
    said = (
        f"{claimed}differentially private with {total}, for {whom}. That covers {covers}. "
        f"Only outcomes are protected, not {listed(_public(first), 'or')}."
    )
    if any(answer.settings.skips for answer in answers):
        said += " Which outcomes are missing is public too: this answer publishes how many are."
    selections = (answer.settings.selection for answer in answers)
    if any(selection and selection.blank is not None for selection in selections):
        said += " A blank that is read as a value is protected like any other outcome."
    return said


def _public(answer: Answer) -> Iterator[str]:
    yield "the number and order of the rows"
    if answer.settings.has_units:
        yield "whose they are"
    if answer.problem.arms == 2:
        yield "each row's arm"
    if given := answer.settings.selection:
        columns = dict.fromkeys(filter(None, [given.order, given.period, *given.where]))
        yield from (f"the column {shown(column)}" for column in columns)


def errors(answer: Answer, arms: ArmNames = ANY_ARMS) -> str:
    """The chances of a wrong decision, and how they are known."""
    guarantee = answer.error_guarantee
    said = claims.errors(
        answer.problem,
        guarantee,
        beta_at_any_baseline=answer.design.beta_at_any_baseline,
        power=answer.power_left,
        arms=arms,
    )
    if guarantee == "none":
        return f"Not guaranteed. {said}"
    if answer.power_left is not None:
        planned = 100 * (1 - answer.problem.beta)
        said += f" The looks were not those of the plan, whose power was {planned:.4g}%."
    return f"{said} {grounds(answer)}"


def grounds(answer: Answer) -> str:
    """Why its errors are as they are said to be."""
    if answer.error_guarantee == "none":
        return "This is not guaranteed."
    if is_claimed(answer):
        return f"This is claimed by the plug-in's author ({_claim(answer.error_guarantee)})."
    if answer.error_guarantee == "exact" and answer.arms_taken == "everyone":
        return "This is calculated exactly, given the arms, for rates that do not change."
    return _ERROR_GROUNDS[answer.error_guarantee]


def _claim(guarantee: str) -> str:
    how = {"proved": "by a proof", "exact": "by calculation", "estimated": "by simulation"}
    return how.get(guarantee, "as an approximation")


def assumed(answer: Answer) -> Iterator[str]:
    """What the errors and the interval take for granted, a sentence for each thing."""
    settings, problem = answer.settings, answer.problem
    kind = "" if problem.family in ("bernoulli", "bounded") else f"{problem.family} "
    what = f"{kind}outcomes of independent people"
    if not settings.has_units:
        what = f"independent {kind}observations"
    if problem.family == "gaussian":
        what += f" with sd {problem.sd or 1:g},"
    yield f"The rows are {what} in order of {'arrival' if problem.arms == 1 else 'assignment'}."
    yield from claims.assumed_over_time(
        problem,
        in_rounds=answer.arms_taken == "queue",
        wave=answer.outline.wave if answer.arms_taken == "waves" else None,
        periods=settings.has_periods,
        interval=answer.design.interval_level is not None,
    )
    if answer.rows.missing:
        unrelated = "the outcome" if problem.arms == 1 else "the arm and to the outcome"
        yield f"Whether a value is missing is unrelated to {unrelated}."
    yield _settled(answer)


def _settled(answer: Answer) -> str:
    selection = answer.settings.selection
    if selection is None or not answer.settings.waits:
        return "No outcome was still to change, as they were taken as first seen."
    if not selection.waiting[0]:
        return "Outcomes are known at once, and do not change."
    closing = ", and all had settled when the test was closed" if answer.closed else ""
    return f"No outcome changes after the wait of {selection.wait}{closing}."


def method(answer: Answer) -> str:
    said, chosen = answer.settings.agent.label, answer.design.design.get("calibration")
    if isinstance(chosen, dict) and {"option", "value"} <= set(chosen):
        said += f", with {chosen['option']}={chosen['value']}"
    if (size := answer.outline.group_size) is not None:
        said += f", in groups of {size:,}"
    return said
