"""Statements of what is proved about an agent's privacy."""

import math
from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np

from seqsim.maths.arrays import Floats


@attrs.frozen
class Privacy:
    """What is proved of all that a test releases, on streams that differ in one observation.

    That is its decision and stopping time, and any estimate or figures of its looks.
    """

    kind: Literal["none", "pure", "approximate", "unproved"]
    epsilon: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    delta: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))

    def __attrs_post_init__(self) -> None:
        epsilon, delta = self.epsilon, self.delta
        if self.kind in ("none", "unproved"):
            sound = epsilon is None and delta is None
        elif epsilon is None or delta is None or not 0 <= epsilon < math.inf:
            sound = False
        else:
            sound = delta == 0 if self.kind == "pure" else self.kind == "approximate"
        if not sound or not 0 <= (delta or 0) < 1:
            raise ValueError(f"{self!r} is not a guarantee; use Privacy.pure(ε) and the like")

    @classmethod
    def none(cls) -> "Privacy":
        """The method does not try to be private."""
        return cls("none")

    @classmethod
    def unproved(cls) -> "Privacy":
        return cls("unproved")

    @classmethod
    def pure(cls, epsilon: float) -> "Privacy":
        return cls("pure", epsilon, 0.0)

    @classmethod
    def approximate(cls, epsilon: float, delta: float) -> "Privacy":
        return cls("approximate", epsilon, delta)

    @classmethod
    def from_renyi(cls, profile: Callable[[Floats], Floats], delta: float) -> "Privacy":
        """The best (ε, δ) that a Rényi profile implies (Canonne, Kamath and Steinke, 2020).

        The bound holds at every order, so searching a grid can only err on the safe side.
        """
        order = 1 + np.geomspace(1e-6, 1e12, 20_000)
        bounds = profile(order) + np.log1p(-1 / order) - np.log(delta * order) / (order - 1)
        return cls.approximate(max(0.0, float(bounds.min())), delta)

    @property
    def proved(self) -> bool:
        return self.kind in ("pure", "approximate")

    def within(self, epsilon: float | None) -> bool:
        """Whether privacy is proved at this ε or a smaller one."""
        if self.epsilon is None or epsilon is None:
            return False
        return self.epsilon <= epsilon * (1 + 1e-12)

    def __str__(self) -> str:
        if self.epsilon is None:
            return "not private" if self.kind == "none" else "unproved"
        return f"ε={_rounded_up(self.epsilon)}" + (
            f", δ={_rounded_up(self.delta)}" if self.delta else ""
        )


def _rounded_up(value: float) -> str:
    """Three digits, never understating the loss."""
    if value == 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit - 1e-9) * unit:g}".replace("e-0", "e-")
