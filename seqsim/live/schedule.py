"""When a design looks at the data, and what follows from that. No outcome is used here."""

import itertools
import operator
from collections.abc import Iterator

from seqsim.live.runner import Turn
from seqsim.live.settings import Settings
from seqsim.model.blocks import Decision
from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain
from seqsim.model.method import Design

# Bytes. A draw takes 11, so a method may make three at each chance to stop. One with set looks may
# also publish a dozen figures, and release as many, at each of a call's first thousand.
_A_CHANCE, _A_LOOK, _LOOKS_WITH_FIGURES, _SPARE = 33, 1600, 1000, 8192
# Called or final ones, and those of a schedule that waves have moved.
_UNPLANNED_LOOKS = 4


def looks(design: Design, settings: Settings, after: int) -> Iterator[int]:
    """The steps of the looks that follow, up to the step limit. None, if it has no set looks."""
    while True:
        try:
            if (look := design.next_look(after)) is None:
                return
            if operator.index(look) <= after:
                raise ValueError(f"next_look({after}) is {look}, which is not a later step")
        except PLUGIN_FAULTS as error:
            raise PluginError(f"{settings.agent.label!r} failed: {explain(error)}") from None
        if look > settings.problem.max_steps:
            return
        yield (after := int(look))


def refuse_if_it_cannot_decide(design: Design, settings: Settings) -> None:
    problem, limit = settings.problem, settings.spell("max_steps")
    if problem.max_steps < problem.round_size or _first_look_is_too_late(design, settings):
        raise InputError(
            f"{settings.agent.label!r} can never decide, as it would end at {problem.max_steps:,} "
            "observations, before its first look",
            key=limit,
            fix=f"raise {limit}, or give options with which it looks sooner",
        )


def _first_look_is_too_late(design: Design, settings: Settings) -> bool:
    if type(design).next_look is Design.next_look or next(looks(design, settings, 0), None):
        return False
    if design.next_look(0) is not None:
        return True
    # It names no look. Either none is within the limit, or it can decide at any step.
    mean = settings.problem.h0
    try:
        law = (
            design.exact(mean) if settings.problem.arms == 1 else design.exact_two_arms(mean, mean)
        )
    except PLUGIN_FAULTS:
        return False
    return not (law.share(Decision.H0) or law.share(Decision.H1))


def disk_needed(design: Design, settings: Settings, turn: Turn) -> tuple[int, int]:
    """Bytes by which the state may grow in this turn, and bytes for the journal."""
    before = turn.state.taken
    after = before + len(turn.line)
    if turn.state.replayed and next(looks(design, settings, 0), None) is None:
        chances, figures = after - before, 0
    else:
        due = itertools.takewhile(lambda look: look <= after, looks(design, settings, before))
        chances = _UNPLANNED_LOOKS + sum(1 for _ in due)
        figures = _A_LOOK * min(chances, _LOOKS_WITH_FIGURES)
    # The journal names the law again for each block, and what was asked for each look.
    entry = 2 * _A_CHANCE if turn.state.replayed else _A_LOOK
    return _A_CHANCE * chances + figures + _SPARE, entry * chances + figures + 4 * _SPARE
