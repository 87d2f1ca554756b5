"""What a test gives out, as JSON values.

Outcomes reach it only through the method's own result: the decision, the steps, the looks' figures
and the estimate. The rest comes from the settings and from the arms of the rows, which are public.
"""

from collections.abc import Iterator
from typing import Any

import attrs

from seqsim.data.rounds import imbalance_warning
from seqsim.live.answer import Answer, ByArm, Interval, NextLook, RowCounts, TakenLook
from seqsim.live.session import LiveSession
from seqsim.model.blocks import Decision
from seqsim.model.plain import plain
from seqsim.model.problem import Problem


def fields(session: LiveSession) -> dict[str, Any]:
    """The whole answer, as `seqsim test --json` prints it."""
    state, agent = session.state, session.settings.agent
    record, two_arms = state.design_record, session.settings.problem.arms == 2
    return {
        "decision": str(state.decision),
        "steps": state.steps,
        "finished": state.finished,
        "closed": state.closed,
        "estimate": estimate(session),
        "looks": looks(session),
        "next_look": session.next_look,
        "waiting": sum(session.waiting),
        "privacy": attrs.asdict(session.privacy),
        "error_guarantee": record.error_guarantee,
        **({"beta_at_any_baseline": record.beta_at_any_baseline} if two_arms else {}),
        "agent": agent.label,
        "method": agent.method.name,
        "options": record.options,
        **session.settings.fields(),
        "data": data(session),
        "design": record.design,
        "notes": list(notes(session)),
    }


def data(session: LiveSession) -> dict[str, Any]:
    """The flags that said what to read. What was inferred is for the holder of the data alone."""
    keys = ("column", "success", "failure", "arm", "control", "treated", "where")
    selection = session.settings.selection
    return {key: plain(value) for key in keys if (value := getattr(selection, key, None))}


def estimate(session: LiveSession) -> dict[str, Any] | None:
    if session.state.estimate is None:
        return None
    (value, low, high), record = session.state.estimate, session.state.design_record
    claim = {"level": record.interval_level, "guarantee": record.interval_guarantee}
    return {"value": value, "low": low, "high": high, **claim}


def looks(session: LiveSession) -> list[dict[str, Any]]:
    problem = session.settings.problem
    return [
        {"steps": look.steps, **by_arm(problem, look.steps), "figures": dict(look.figures)}
        for look in session.state.looks
    ]


def by_arm(problem: Problem, steps: int) -> dict[str, int]:
    """How many of the first `steps` observations are in each arm. With one arm, nothing."""
    if problem.arms == 1:
        return {}
    rounds, rest = divmod(steps, problem.round_size)
    control = rounds * problem.allocation[0] + min(rest, problem.allocation[0])
    return {"control": control, "treated": steps - control}


def power_left(session: LiveSession) -> float | None:
    """The power of a test that was closed short, if its method's last look gives it."""
    state = session.state
    return state.looks[-1].figures.get("power") if state.closed and state.looks else None


def cautions(session: LiveSession) -> list[str]:
    """What the user should know before giving any data."""
    asked, record = session.settings.problem.epsilon, session.state.design_record
    found = [note] if isinstance(note := record.design.get("note"), str) else []
    if session.privacy.proved and asked is not None and not session.privacy.within(asked):
        found.append(
            f"The proved privacy is {session.privacy}: weaker than the ε={asked:g} asked for."
        )
    return found


def imbalance(session: LiveSession) -> str | None:
    """A warning if the planned allocation cannot explain the sizes of the arms."""
    text = imbalance_warning(session.queue, session.settings.spell("allocation"))
    if text is None:
        return None
    cost = " A test with another ratio spends ε again." * session.privacy.proved
    return f"{text[0].upper()}{text[1:]}.{cost}"


def at_limit(session: LiveSession) -> str | None:
    """A warning if the step limit has ended the test."""
    state = session.state
    if not state.finished or state.closed or state.decision is not Decision.UNDECIDED:
        return None
    return (
        f"The test has reached its limit of {state.steps:,} observations "
        f"({session.settings.spell('max_steps')}) and has ended undecided for good: "
        "its design and guarantees were worked out for that limit."
    )


def closing(session: LiveSession) -> str | None:
    """What closing the test has done to its claims."""
    state = session.state
    if not state.closed:
        return None
    closed = f"The test was closed at observation {state.steps:,}, and takes no more data."
    if session.settings.problem.arms == 2:
        closed += " Rows that were waiting for the other arm are not used."
    if state.decision is Decision.UNDECIDED:
        return f"{closed} Neither hypothesis is accepted."
    # A proof for every stopping time covers this one too. A boundary worked out for it does not.
    if state.design_record.error_guarantee == "proved" and power_left(session) is None:
        return closed
    return (
        f"{closed} The decision and the interval are valid only if the reason for ending was not "
        "the interim results."
    )


def notes(session: LiveSession) -> Iterator[str]:
    """Sentences that a reader of the answer must not miss."""
    yield from cautions(session)
    yield from filter(None, (at_limit(session), closing(session), imbalance(session)))
    settings, private = session.settings, session.privacy.proved
    if session.people_repeat:
        yield (
            "Some people seem to have several rows. If so, the errors and any interval do not "
            "hold" + ", and someone with k rows is protected only at k times ε" * private + "."
        )
    if settings.clip and settings.problem.bounds:
        yield (
            "Outcomes below {:.12g} or above {:.12g} count as that bound, so every mean here is "
            "that of the clamped values.".format(*settings.problem.bounds)
        )
    if settings.seed is not None and session.state.design_record.privacy.proved:
        yield "This result is not private, and must not be released as if it were."
    if session.file is None:
        if private:
            yield (
                "Running this again on the same rows spends ε again. To look as the data grows, "
                f"give {settings.spell('state')} from a test's first call."
            )
        return
    name = session.file.name
    if session.stored is None:
        again = " Each new test of the same rows spends ε again." * private
        yield f"This is a new test. Its state is in {name}: keep that file secret.{again}"
    elif session.stored.finished:
        yield f"The test in {name} had already ended. This repeats its result."
    else:
        yield f"The test in {name} was carried on from observation {session.stored.steps:,}."


def answer_of(session: LiveSession) -> Answer:
    state, problem = session.state, session.settings.problem
    two = problem.arms == 2

    def sizes(steps: int) -> ByArm | None:
        return ByArm(*problem.by_arm(steps)) if two else None

    upcoming, by_arms = None, None
    if (look := session.next_look) is not None:
        upcoming = NextLook(steps=look, needs=look - state.steps)
        if two:
            parts = zip(*map(problem.by_arm, (look, state.steps)), session.waiting, strict=True)
            needs = ByArm(*(max(then - now - waiting, 0) for then, now, waiting in parts))
            upcoming = NextLook(steps=look, needs=sum(needs), needs_by_arm=needs)
    if two:
        control, treated = (
            RowCounts(used=used, unused=max(total - used, 0))
            for used, total in zip(problem.by_arm(state.steps), session.queue.totals, strict=True)
        )
        by_arms = control, treated
    said = list(notes(session))
    return Answer(
        settings=session.settings,
        design=state.design_record,
        privacy=session.privacy,
        arms_taken="queue" if two else "one-arm",
        decision=state.decision,
        finding=None,
        steps=state.steps,
        sizes=sizes(state.steps),
        finished=state.finished,
        closed=state.closed,
        looks=tuple(
            TakenLook(steps=look.steps, figures=look.figures, sizes=sizes(look.steps))
            for look in state.looks
        ),
        estimate=state.estimate and Interval(*state.estimate),
        power_left=power_left(session),
        next_look=upcoming,
        waiting=ByArm(*session.waiting),
        rows=RowCounts(used=state.steps, unused=sum(arm.unused for arm in by_arms or ())),
        rows_by_arm=by_arms,
        state_note=said.pop() if session.file or session.privacy.proved else None,
        notes=tuple(said),
        state_name=session.file and session.file.name,
    )
