"""What a design says that it is: its looks, whether it has an end, and how its figures read."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

import attrs

FigureKind = Literal["count", "z", "effect", "chance", "number"]

INTERVAL_FIGURES = ("estimate", "low", "high")
"""The names of the figures that give a look's estimate and the ends of its interval."""


@attrs.frozen(kw_only=True)
class PlannedLook:
    """One of the looks of a design that has a set size."""

    steps: int
    upper: float | None = None
    """The statistic at or above which it accepts H1. None if it cannot at this look."""
    lower: float | None = None
    """Likewise, that at or below which it accepts H0."""


@attrs.frozen
class LookFigure:
    """How to read one of the figures that a design publishes at its looks."""

    name: str
    """Its key among a look's figures."""
    heading: str
    """What a table calls it, in a statistician's words."""
    kind: FigureKind = "number"
    """A `count` of people, noisy if the design is private; a `z` or a boundary for one; an
    `effect`, on the scale of the estimate; a `chance`, from 0 to 1; or any other `number`."""


@attrs.frozen(kw_only=True)
class Outline:
    """The shape of a design, for those who plan with it or report on it. By default, unknown."""

    looks: tuple[PlannedLook, ...] = ()
    """Every look, if it has a set size."""
    size: int | None = None
    """The most observations that it takes, if there is a most."""
    endless: bool = False
    """Whether it needs no fixed end, so that its claims hold whenever and why ever it is ended."""
    group_size: int | None = None
    """The observations from one look to the next, if that never changes."""
    wave: int | None = None
    """With arms in any order, the rows of a wave, if it compares people only within waves."""
    figures: tuple[LookFigure, ...] = ()
    """The first `z` is the statistic, and any others are its boundaries. A page draws those, and
    the `INTERVAL_FIGURES`."""
    reading: str = ""
    """A sentence on how the figures of a look decide."""

    def figure(self, name: str) -> LookFigure:
        """How to read the figure of this name, even if the design does not say."""
        stated = (figure for figure in self.figures if figure.name == name)
        return next(stated, LookFigure(name, name.replace("_", " ")))


def guessed_outline(
    described: Mapping[str, Any], interval_guarantee: str, figures: Collection[str] = ()
) -> Outline:
    """The outline of a design that states none, from its description and its figures' names.

    This is the one place that gives a meaning to such keys.
    """
    listed = described.get("looks")
    looks = [_guessed_look(look) for look in listed] if isinstance(listed, list) else []
    planned = [look for look in looks if look is not None] if all(looks) else []
    size = planned[-1].steps if planned else _whole(described.get("size"))
    reading, known = "", []
    if {"z", "lower", "upper"} <= set(figures):
        known += [LookFigure(name, name, "z") for name in ("z", "lower", "upper")]
        reading = "A z at or above upper accepts H1, and one at or below lower accepts H0."
    if "estimate" in figures:
        known += [LookFigure(name, name, "effect") for name in INTERVAL_FIGURES if name in figures]
    return Outline(
        looks=tuple(planned),
        size=size,
        endless=interval_guarantee == "proved" and size is None,
        group_size=_whole(described.get("group_size")),
        figures=tuple(known),
        reading=reading,
    )


def _guessed_look(listed: object) -> PlannedLook | None:
    """From a plain step, or from a mapping that has `steps`."""
    fields = listed if isinstance(listed, dict) else {"steps": listed}
    if (steps := _whole(fields.get("steps"))) is None:
        return None
    upper, lower = (fields.get(key) for key in ("upper", "lower"))
    return PlannedLook(
        steps=steps,
        upper=float(upper) if isinstance(upper, int | float) else None,
        lower=float(lower) if isinstance(lower, int | float) else None,
    )


def _whole(value: object) -> int | None:
    return value if type(value) is int else None
