"""A test's answer in words, for a person to read. It says nothing that `answer` does not."""

import re
import textwrap
from collections.abc import Sequence

from seqsim.live import answering as answer
from seqsim.live.figures import looks_table, rounded_estimate
from seqsim.live.session import LiveSession
from seqsim.model.blocks import Decision
from seqsim.model.errors import shown
from seqsim.model.problem import Problem
from seqsim.presentation.wording import counted, mean_noun, percent

_MARGIN = 10
_ERROR_GROUNDS = {
    "proved": "This is proved",
    "exact": "This is calculated exactly",
    "approximate": "This is a large-sample approximation",
    "estimated": "This is not guaranteed, only estimated by simulation,",
}
_INTERVAL_GROUNDS = {
    "proved": "its level is proved",
    "exact": "its level is calculated exactly",
    "approximate": "its level is approximate",
}


def text(session: LiveSession, width: int) -> str:
    """The whole answer, wrapped to this width."""
    # Broken over two lines, a path, an option or a command could not be copied.
    whole = [session.settings.agent.label, *([session.file.name] if session.file else [])]

    def wrapped(*parts: tuple[str, str | None]) -> list[str]:
        return [_wrap(label, said, width, whole) for label, said in parts if said]

    lines = wrapped(
        ("Decision", _decision(session)),
        ("Effect" if session.settings.problem.arms == 2 else "Estimate", _estimate(session)),
        ("Next", _next(session)),
    )
    if session.state.looks:
        lines += [
            *wrapped(("Looks", _caption(session))),
            "",
            *looks_table(answer.looks(session)),
            "",
        ]
    lines += wrapped(
        ("Data", _data(session)),
        ("Privacy", _privacy(session)),
        ("Errors", _errors(session)),
        ("Method", _method(session)),
        *(("Note", note) for note in answer.notes(session)),
    )
    return "\n".join(lines)


def _wrap(label: str, said: str, width: int, whole: Sequence[str]) -> str:
    for phrase in [*whole, *re.findall(r"`[^`]+`", said)]:
        said = said.replace(phrase, phrase.replace(" ", "\0"))
    return textwrap.fill(
        said,
        width,
        initial_indent=f"{label}:".ljust(_MARGIN),
        subsequent_indent=" " * _MARGIN,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def _decision(session: LiveSession) -> str:
    state, problem = session.state, session.settings.problem
    arms, noun = _in_arms(problem, state.steps), mean_noun(problem)
    if state.decision is Decision.UNDECIDED:
        more = "" if state.finished else " More are needed."
        return f"undecided after {counted(state.steps, 'observation')}{arms}.{more}"
    accept = f"accept {state.decision.name}, at observation {state.steps:,}{arms}."
    if problem.arms == 1 and state.estimate is None:
        means = [f"{problem.h0:.12g} (H0)", f"{problem.h1:.12g} (H1)"]
        accepted, other = means[state.decision], means[1 - state.decision]
        return f"{accept} The data favour a {noun} of {accepted} over {other}."
    claim = f"the {noun} is {_direction(problem)} than {problem.h0:.12g}"
    hoped, target = f"a {noun} of {problem.h1:.12g}", problem.h1
    if problem.arms == 2:
        claim = f"the {noun} is {_direction(problem)} with treatment than with control"
        hoped, target = f"a {_hoped(problem)}", problem.h1 - problem.h0
    if state.decision is Decision.H1:
        return f"{accept} The data show that {claim}."
    said = f"{accept} The data do not show that {claim}."
    if problem.arms == 2:
        said += " That is no proof that the arms are alike, and no test of the opposite effect."
    if state.estimate is None or state.design_record.interval_guarantee == "none":
        return said
    # Where beta is large, or the test was closed short, H0 may be accepted with H1 still in reach.
    _, low, high = state.estimate
    end, sign = (high, 1) if problem.h1 > problem.h0 else (low, -1)
    excluded = end is not None and sign * end < sign * target
    return f"{said} The interval {'rules' if excluded else 'does not rule'} out {hoped}."


def _estimate(session: LiveSession) -> str | None:
    state, problem = session.state, session.settings.problem
    if state.estimate is None:
        return None
    record, rates, noun = state.design_record, problem.family == "bernoulli", mean_noun(problem)
    scaled = [None if x is None else x * (100 if rates else 1) for x in state.estimate]
    value, low, high = rounded_estimate(*scaled, signed=problem.arms == 2)
    level = record.interval_level
    name = "interval" if level is None else f"{100 * level:.12g}% confidence interval"
    if problem.arms == 1:
        unit = "%" * rates
        said = f"the {noun} is an estimated {value}{unit} ({name} {low}{unit} to {high}{unit})."
    else:
        unit = " percentage points" * rates
        said = (
            f"the {noun} with treatment minus the {noun} with control is an estimated "
            f"{value}{unit} ({name} {low} to {high})."
        )
    if state.looks and state.looks[-1].steps < state.steps:
        said += f" That is as of the last look, at observation {state.looks[-1].steps:,}."
    if record.interval_guarantee == "none":
        return f"{said} Nothing is guaranteed of that interval."
    noise = " and for the privacy noise" * record.privacy.proved
    grounds = _INTERVAL_GROUNDS[record.interval_guarantee]
    return f"{said} The interval allows for the repeated looks{noise}; {grounds}."


def _next(session: LiveSession) -> str | None:
    state, problem = session.state, session.settings.problem
    waiting = dict(zip(("control", "treated"), session.waiting, strict=True))
    parts = []
    if (look := session.next_look) is not None:
        planned = state.design_record.design.get("looks")
        which = "the next look"
        if isinstance(planned, list) and len(state.looks) < len(planned):
            which = f"look {len(state.looks) + 1} of {len(planned)}"
        more = f"{look - state.steps:,} more"
        if problem.arms == 2:
            now, then = (answer.by_arm(problem, steps) for steps in (state.steps, look))
            more = _people({arm: then[arm] - now[arm] - waiting[arm] for arm in now}, "more ")
        parts.append(f"{which} is at observation {look:,}{_in_arms(problem, look)}.")
        parts.append(f"It needs {more}." if more else "")
    if any(waiting.values()):
        parts.append(f"Rows are used {problem.ratio}, which leaves {_people(waiting)} waiting.")
    said = " ".join(filter(None, parts))
    return said[:1].lower() + said[1:]


def _caption(session: LiveSession) -> str:
    said = "these figures are not private."
    if session.privacy.proved:
        said = "these figures include the noise, so they are private and safe to publish."
    names = session.state.looks[0].figures.keys()
    if "estimate" in names and session.settings.problem.family == "bernoulli":
        said += " An estimate of 0.01 is one percentage point."
    if {"z", "lower", "upper"} <= names:
        said += " A z at or above upper accepts H1, and one at or below lower accepts H0."
    return said


def checked(session: LiveSession, rows: int, width: int) -> str:
    """What a dry run prints."""
    arms = dict(zip(("control", "treated"), session.queue.totals, strict=True))
    count = _people(arms) if session.settings.problem.arms == 2 else counted(rows, "observation")
    parts = (
        ("Checked", f"{count}. Nothing was tested or saved, and no privacy was spent."),
        ("Data", _data(session)),
        ("Method", _method(session)),
    )
    return "\n".join(_wrap(label, said, width, []) for label, said in parts if said)


def _data(session: LiveSession) -> str:
    """What was tested, so that a reader can catch a swapped arm or a reversed event."""
    given, unit = answer.data(session), session.settings.unit

    def either(key: str) -> str:
        return _listed([shown(value) for value in given[key]], "or")

    parts = [f"the outcome is {shown(given['column'])}"] if "column" in given else []
    if unit:
        parts.append(f"only the first row of each {shown(unit)} counts")
    if "success" in given:
        parts.append(f"the rate is that of {either('success')}")
    if "arm" in given:
        column, control = shown(given["arm"]), shown(given["control"])
        treated = either("treated") if "treated" in given else "the other value"
        parts.append(f"in {column}, control is {control} and treatment is {treated}")
    parts += [f"{shown(name)} is {shown(value)}" for name, value in given.get("where", {}).items()]
    return "; ".join(parts) + "." * bool(parts)


def _privacy(session: LiveSession) -> str:
    settings, state = session.settings, session.state
    if not session.privacy.proved:
        if state.design_record.privacy.proved:
            seed = settings.spell("seed")
            return (
                f"not private. With {seed} anyone can work out the noise: it is for demonstrations."
            )
        return f"not private. For a private test, give {settings.spell('epsilon')}."
    whom = "any one observation"
    if settings.unit:
        whom = f"any one person, as only the first row of each {settings.unit!r} is used"
    covered = ["the decision", "the stopping time"]
    covered += ["each look's figures"] * bool(state.looks)
    covered += ["the estimate with its interval"] * (state.estimate is not None)
    public = ["the number and order of the rows"]
    public += ["whose they are"] * bool(settings.unit)
    public += ["each row's arm"] * (settings.problem.arms == 2)
    if settings.selection:
        public += ["the --where columns"] * bool(settings.selection.where)
        public += ["which outcomes are missing"] * (settings.selection.missing == "skip")
    return (
        f"differentially private with {session.privacy}, for {whom}. That covers "
        f"{_listed(covered)}. Only outcomes are protected, not {_listed(public, 'or')}."
    )


def _errors(session: LiveSession) -> str:
    settings, record = session.settings, session.state.design_record
    problem, guarantee, noun = settings.problem, record.error_guarantee, mean_noun(settings.problem)
    if guarantee == "none":
        return "not guaranteed: with these options, they are not both shown to be within α and β."
    if_h0, if_h1, elsewhere = "H0 is true", "H1 is", ""
    if problem.arms == 2:
        if_h0 = (
            f"the {noun} is no {_direction(problem)} with treatment (one-sided, whatever the "
            f"control's {noun})"
        )
        if_h1 = f"there is a {_hoped(problem)} (whatever the control's {noun})"
        if not record.beta_at_any_baseline:
            if_h1 = (
                f"the {noun}s are {problem.h0:.12g} with control and {problem.h1:.12g} with "
                "treatment"
            )
            elsewhere = f" At another control {noun}, the power may be lower."
    bound = "about" if guarantee in ("estimated", "approximate") else "at most"
    alpha = f"{bound} a {100 * problem.alpha:.12g}% chance of accepting H1 if {if_h0}"
    beta = f", and {100 * problem.beta:.12g}% of accepting H0 if {if_h1}"
    if (power := answer.power_left(session)) is not None:
        beta = (
            f". Ending short leaves a power of {percent(power)}%, and not the planned "
            f"{100 * (1 - problem.beta):.12g}%, if {if_h1}{' true' * (problem.arms == 1)}"
        )
    return f"{alpha}{beta}. {_ERROR_GROUNDS[guarantee]} for {_assumed(session)}.{elsewhere}"


def _assumed(session: LiveSession) -> str:
    """What the error guarantee takes the data to be."""
    problem = session.settings.problem
    if session.settings.unit:
        what = "independent people"
    else:
        kind = "" if problem.family in ("bernoulli", "bounded") else f"{problem.family} "
        what = f"independent {kind}observations"
    if problem.family == "gaussian":
        what += f" with sd {problem.fields()['sd']:g},"
    return f"{what} in order of arrival"


def _method(session: LiveSession) -> str:
    said, design = session.settings.agent.label, session.state.design_record.design
    if isinstance(chosen := design.get("calibration"), dict) and {"option", "value"} <= set(chosen):
        said += f", with {chosen['option']}={chosen['value']}"
    if isinstance(size := design.get("group_size"), int):
        said += f", in groups of {size:,}"
    return said


def _direction(problem: Problem) -> str:
    return "higher" if problem.h1 > problem.h0 else "lower"


def _hoped(problem: Problem) -> str:
    change, size = "rise" if problem.h1 > problem.h0 else "fall", abs(problem.h1 - problem.h0)
    if problem.family == "bernoulli":
        return f"{change} of {100 * size:.10g} percentage point{'s' * (round(size, 12) != 0.01)}"
    return f"{change} of {size:.10g}"


def _in_arms(problem: Problem, steps: int) -> str:
    people = _people(answer.by_arm(problem, steps))
    return f" ({people})" if people else ""


def _people(counts: dict[str, int], more: str = "") -> str:
    control, treated = counts.get("control", 0), counts.get("treated", 0)
    parts = [counted(control, f"{more}control")] * (control > 0)
    return _listed(parts + [f"{treated:,} {more}treated"] * (treated > 0))


def _listed(items: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
