"""The shape of a trial's looks and boundaries, and those boundaries in normal theory.

The spending functions are those of Lan and DeMets (1983), Kim and DeMets (1987), and Hwang, Shih
and De Cani (1990). Every α here is that of one side.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import attrs

from seqsim import InputError
from seqsim_builtin.options import between

if TYPE_CHECKING:
    from seqsim_builtin.group_sequential.limit import LimitWalk

LEAST_SHARE = 1e-9
"""A look that may spend less than this share of an error has no boundary for it."""


@attrs.frozen(kw_only=True)
class SpendingFamily:
    """A spending function that is chosen from one of two families by a number."""

    hsd: float | None = attrs.field(
        default=None,
        validator=between(-40, 10, ends="[]"),
        metadata={"help": "Hwang, Shih and De Cani's γ: −4 is like O'Brien-Fleming, 1 like Pocock"},
    )
    power: float | None = attrs.field(
        default=None,
        validator=between(0.1, 15, ends="[]"),
        metadata={"help": "Kim and DeMets's ρ: 3 is like O'Brien-Fleming, 1 like Pocock"},
    )

    def __attrs_post_init__(self) -> None:
        if (self.hsd is None) == (self.power is None):
            fix = "give one of them, such as {hsd: -4} or {power: 3}"
            raise InputError("a spending function has either `hsd` or `power`", fix=fix)


SpendingFunction = Literal["obrien-fleming", "pocock"] | SpendingFamily
Spending = SpendingFunction | Literal["classical-obrien-fleming", "classical-pocock"]


def like(spending: Spending) -> SpendingFunction:
    """The function itself, or the one that imitates these classical boundaries."""
    if spending == "classical-obrien-fleming":
        return "obrien-fleming"
    return "pocock" if spending == "classical-pocock" else spending


def spent(function: SpendingFunction, error: float, fraction: float) -> float:
    """How much of the error may be spent by this fraction of the trial."""
    if function == "pocock":
        return error * math.log1p((math.e - 1) * fraction)
    if function == "obrien-fleming":
        return math.erfc(-NormalDist().inv_cdf(error / 2) / math.sqrt(2 * fraction))
    if function.hsd:
        return error * math.expm1(-function.hsd * fraction) / math.expm1(-function.hsd)
    return error * math.pow(fraction, function.power or 1)  # At γ = 0, the other family is linear.


@attrs.frozen
class Shape:
    """When a trial looks, and how its boundaries run from look to look, whatever its size."""

    timing: tuple[float, ...]
    """Each look's share of the size. The last is 1."""
    spending: Spending = "obrien-fleming"
    efficacy: tuple[float, ...] | None = None
    """The interim looks' upper boundaries, if they are given. Infinite where there is none."""
    futility: SpendingFunction | tuple[float, ...] | None = None
    """How β is spent; or the interim looks' lower boundaries, infinite where there is none."""

    @property
    def looks(self) -> int:
        return len(self.timing)

    @property
    def is_classical(self) -> bool:
        return like(self.spending) != self.spending

    @property
    def futility_z(self) -> tuple[float, ...] | None:
        return self.futility if isinstance(self.futility, tuple) else None

    @property
    def least_rounds(self) -> int:
        """The size from which every look has a round of its own."""
        spans = itertools.pairwise([Fraction(0), *self._shares])
        return math.ceil(1 / min(end - start for start, end in spans))

    @property
    def _shares(self) -> list[Fraction]:
        return [Fraction(share).limit_denominator() for share in self.timing]

    def rounds(self, total: int) -> tuple[int, ...]:
        """The looks of a trial of this many rounds, each to the nearest round."""
        return tuple(math.floor(total * share + Fraction(1, 2)) for share in self._shares)

    def beta_spent(self, beta: float, look: int) -> float:
        """What a futility function may have spent by this look. 0 if there is none."""
        if self.futility is None or isinstance(self.futility, tuple):
            return 0.0
        return spent(self.futility, beta, self.timing[look])

    def nominal(self, alpha: float) -> tuple[float, ...]:
        """The upper boundaries for a normal statistic. The last is infinite if no α is left."""
        return _nominal(self, alpha)


@functools.lru_cache(maxsize=64)
def _nominal(shape: Shape, alpha: float) -> tuple[float, ...]:
    if shape.efficacy is not None:
        walk, used = crossed(shape.timing, shape.efficacy, alpha)
        walk.advance()
        return (*shape.efficacy, round(_upper(walk, alpha - used, alpha), 6))
    if not shape.is_classical:
        cumulative = [spent(like(shape.spending), alpha, share) for share in shape.timing]
        return normal_boundaries(shape.timing, cumulative)

    def classical(last: float) -> tuple[float, ...]:
        slope = 0.5 if shape.spending == "classical-obrien-fleming" else 0.0
        return tuple(round(last / math.pow(share, slope), 6) for share in shape.timing)

    # The last boundary lies between that of one look and Bonferroni's.
    low, high = (-NormalDist().inv_cdf(alpha / looks) for looks in (1, shape.looks))
    while high - low > 1e-6:
        middle = (low + high) / 2
        errs = crossed(shape.timing, classical(middle), alpha)[1] > alpha
        low, high = (middle, high) if errs else (low, middle)
    return classical(high)


def normal_boundaries(fractions: Sequence[float], cumulative: Sequence[float]) -> tuple[float, ...]:
    """The upper boundaries at which a normal statistic has spent so much α by each look."""
    alpha = max(*cumulative, 1e-250)
    walk, boundaries, used = _normal_walk(fractions, alpha), [], 0.0
    for error in cumulative:
        walk.advance()
        upper = _upper(walk, error - used, alpha)
        used += walk.stop(-upper, math.inf)[0]
        boundaries.append(round(upper, 6))
    return tuple(boundaries)


def _normal_walk(fractions: Sequence[float], alpha: float) -> "LimitWalk":
    """It is symmetric, and a small chance keeps its digits in the lower tail, so that is used."""
    # Every command loads this module for the options, and few of them need the walk.
    from seqsim_builtin.group_sequential.limit import LimitWalk

    times = [round(fraction * len(fractions), 12) for fraction in fractions]
    variances = [after - before for before, after in itertools.pairwise((0, *times))]
    scales, tail = [math.sqrt(time) for time in times], 1e-6 * LEAST_SHARE * alpha
    return LimitWalk([0.0] * len(times), variances, (), scales, tail=tail, cells=128)


def _upper(walk: "LimitWalk", allowed: float, alpha: float) -> float:
    return -walk.point(allowed) if allowed > LEAST_SHARE * alpha else math.inf


def crossed(
    fractions: Sequence[float], uppers: Sequence[float], alpha: float
) -> tuple["LimitWalk", float]:
    """The walk after the looks that have these boundaries, and the chance that it crossed one."""
    walk, used = _normal_walk(fractions, alpha), 0.0
    for upper in uppers:
        walk.advance()
        used += walk.stop(-upper, math.inf)[0]
    return walk, used
