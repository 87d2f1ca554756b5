"""What a test gives out. Of all this, only the decision and the steps depend on the outcomes."""

from collections.abc import Iterator
from typing import Any

import attrs

from seqsim.live.session import LiveSession
from seqsim.model.blocks import Decision

_GROUNDS = {
    "proved": "This is proved",
    "exact": "This is calculated exactly",
    "estimated": "This is not guaranteed, only estimated by simulation,",
}


def fields(session: LiveSession, warnings: list[str]) -> dict[str, Any]:
    record, agent = session.record, session.settings.agent
    return {
        "decision": str(record.decision),
        "steps": record.steps,
        "finished": record.finished,
        "privacy": attrs.asdict(session.privacy),
        "error_guarantee": record.prepared.error_guarantee,
        "agent": agent.label,
        "method": agent.method.name,
        **session.settings.fields(),
        "design": record.prepared.design,
        "notes": [*warnings, *_notes(session)],
    }


def words(session: LiveSession, warnings: list[str]) -> list[str]:
    return [
        f"Decision: {_decision(session)}",
        f"Privacy:  {_privacy(session)}",
        f"Errors:   {_errors(session)}",
        f"Method:   {session.settings.agent.label}",
        *(f"Note:     {note}" for note in [*warnings, *_notes(session)]),
    ]


def cautions(session: LiveSession) -> list[str]:
    """What the user should know before giving any data."""
    asked, prepared = session.settings.problem.epsilon, session.record.prepared
    found = [note] if isinstance(note := prepared.design.get("note"), str) else []
    if session.privacy.proved and asked is not None and not session.privacy.within(asked):
        found.append(
            f"The proved privacy is {session.privacy}: weaker than the ε={asked:g} asked for."
        )
    return found


def at_limit(session: LiveSession) -> str | None:
    record = session.record
    if not record.finished or record.decision is not Decision.UNDECIDED:
        return None
    return (
        f"The test has reached its limit of {record.steps:,} observations "
        f"({session.settings.spell('max_steps')}) and has ended undecided for good: "
        "its design and guarantees were worked out for that limit."
    )


def _decision(session: LiveSession) -> str:
    record, problem = session.record, session.settings.problem
    if record.decision is Decision.UNDECIDED:
        more = "" if record.finished else " More are needed."
        return f"undecided after {record.steps:,} observation{'s' * (record.steps != 1)}.{more}"
    means = [f"{problem.h0:.12g} (H0)", f"{problem.h1:.12g} (H1)"]
    return (
        f"accept {record.decision.name}, at observation {record.steps:,}. The data favour a "
        f"{'rate' if problem.family == 'bernoulli' else 'mean'} of {means[record.decision]} "
        f"over {means[1 - record.decision]}."
    )


def _privacy(session: LiveSession) -> str:
    if session.privacy.proved:
        return (
            f"differentially private with {session.privacy}, for any one observation. "
            "That covers the decision and the stopping time."
        )
    if session.record.prepared.privacy.proved:
        return "not private. With --seed anyone can work out the noise: it is for demonstrations."
    return "not private. For a private test, give --epsilon."


def _errors(session: LiveSession) -> str:
    problem, guarantee = session.settings.problem, session.record.prepared.error_guarantee
    if guarantee == "none":
        return "not guaranteed: with these options, either may be above its target."
    sd = session.settings.fields().get("sd")
    kind = "" if problem.family == "bernoulli" else f"{problem.family} "
    bound = "about" if guarantee == "estimated" else "at most"
    return (
        f"{bound} a {100 * problem.alpha:.12g}% chance of accepting H1 if H0 is true, and "
        f"{100 * problem.beta:.12g}% of accepting H0 if H1 is.\n"
        f"          {_GROUNDS[guarantee]} for independent {kind}observations"
        f"{f' with sd {sd:g},' if sd else ''} in order of arrival."
    )


def _notes(session: LiveSession) -> Iterator[str]:
    yield from cautions(session)
    if reason := at_limit(session):
        yield reason
    if session.settings.seed is not None and session.record.prepared.privacy.proved:
        yield "This result is not private, and must not be released as if it were."
    if session.file is None:
        if session.privacy.proved:
            yield "Running this again on the same rows spends ε again. Use --state as data grows."
        return
    name = session.file.name
    if session.stored is None:
        yield f"This is a new test. Its state is in {name}: keep that file secret."
    elif session.stored.finished:
        yield f"The test in {name} had already ended. This repeats its result."
    else:
        yield f"The test in {name} was carried on from observation {session.stored.steps:,}."
