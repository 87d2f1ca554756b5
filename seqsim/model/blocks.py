"""What passes between a source, the scheduler and an agent: blocks in, verdicts out."""

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from seqsim.maths.arrays import Bools, Codes, Floats, Ints

NAN_IN_COMPARISON = "the statistic or a threshold is NaN"
ARM_NAMES = ("control", "treated")


class Decision(enum.IntEnum):
    """What a test has concluded. Prints as `h0`, `h1` or `undecided`."""

    UNDECIDED = -1
    H0 = 0
    H1 = 1

    def __str__(self) -> str:
        return self.name.lower()


@attrs.frozen(eq=False)
class Span:
    """Some trials of a batch by some consecutive steps."""

    trials: Ints
    """Each row's place in the batch, ascending. Index per-trial state with it."""
    start: int
    """How many steps came before."""
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.trials), self.width

    @property
    def steps(self) -> Ints:
        """The number of each column's step, counting from 1."""
        return np.arange(self.start + 1, self.start + self.width + 1, dtype=np.int64)


@attrs.frozen(eq=False)
class Block(Span):
    """The next observations of the trials that an agent has not yet stopped."""

    values: Floats = attrs.field(repr=False)
    """A row for each trial and a column for each step. Read-only: other agents see it too."""
    traced: bool = False
    """Whether step events are being kept, so that the verdict should carry a path."""
    kept: Bools | None = attrs.field(default=None, repr=False)
    """Under subsampling, which observations the method may use. The others read as 0."""
    treated: Bools | None = attrs.field(default=None, repr=False)
    """With two arms, which observations are the treated's. It has the shape of `values`."""
    in_rounds: bool = True
    """Whether the arms come in strict rounds, as they always do without `Method.any_order`.
    It is the same in every block of a batch."""


class Estimate(NamedTuple):
    """An estimate with its interval: of the mean or, with two arms, of treated less control.

    It is part of what a test releases, so the test's privacy claim must cover it.
    """

    value: ArrayLike
    low: ArrayLike
    high: ArrayLike


@attrs.frozen(eq=False, repr=False)
class Verdict:
    """Where each trial of a block stopped, and what it decided."""

    column: Ints
    """For each row, the column at which it stopped, or -1 if it goes on."""
    decision: Codes
    """For each row, a `Decision`."""
    path: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None
    """The statistic and the lower and upper thresholds, each broadcastable to the block."""
    estimate: Estimate | None = None
    """For each row, as of its stop or, if it goes on, of the block's end. A value of NaN leaves
    the trial's last estimate standing."""
    looks: Sequence[tuple[int, Mapping[str, ArrayLike]]] = ()
    """What a live test may publish before it ends: for each look in the block, its column, and
    named figures with a value for each row. The privacy claim must cover them."""

    @classmethod
    def crossing(cls, statistic: Floats, lower: ArrayLike, upper: ArrayLike) -> "Verdict":
        """Accept H0 at the first `statistic <= lower`, or else H1 at `statistic >= upper`."""
        column, decision = first_exits(statistic, 0.0, lower, upper, np.zeros(len(statistic)))
        return cls(column, decision, (statistic, lower, upper))


def first_exits(
    query: Floats, noise: ArrayLike, lower: ArrayLike, upper: ArrayLike, margin: Floats
) -> tuple[Ints, Codes]:
    """For each row, the first column where query + noise is outside the widened thresholds."""
    from seqsim.maths import scans

    query = packed(query)
    if query.ndim != 2 or len(query) != len(margin):
        raise ValueError(f"the statistic has shape {query.shape}, not (trials, steps)")
    column, decision = np.empty(len(query), np.int64), np.empty(len(query), np.int8)
    wide = (np.broadcast_to(values, query.shape) for values in (noise, lower, upper))
    y, low, high = (packed(values if values.strides[0] else values[:1]) for values in wide)
    if not scans.first_exits(column, decision, query, y, low, high, margin):
        raise ValueError(NAN_IN_COMPARISON)
    return column, decision


def packed(values: ArrayLike) -> Floats:
    """The one type of array that a loop is compiled for: contiguous, read-only floats."""
    view = np.ascontiguousarray(values, np.float64).view()
    view.flags.writeable = False
    return view


class RunningSum:
    """A sum for each trial of a batch, carried from block to block."""

    def __init__(self, trials: int) -> None:
        self._totals = np.zeros(trials)

    def add(self, span: Span, values: ArrayLike, *, less: float = 0.0) -> Floats:
        """The sum of `values − less` after each step.

        `less` is multiplied by the step's number, not added up, so that counts stay exact.
        """
        from seqsim.maths import scans

        terms = packed(values)
        if terms.shape != span.shape:
            raise ValueError(f"the values have shape {terms.shape}, not {span.shape}")
        sums = np.empty(span.shape)
        rows = checked_rows(span, len(self._totals))
        scans.running_sums(sums, terms, self._totals, rows, span.steps.astype(float) * less)
        return sums


def checked_rows(span: Span, trials: int) -> Ints:
    """The span's trials for a compiled loop, which does not check its indices."""
    rows = np.ascontiguousarray(span.trials, np.int64).view()
    rows.flags.writeable = False
    if len(rows) and rows.view(np.uint64).max() >= trials:  # A negative one reads as huge.
        raise IndexError(f"the span names trials outside a batch of {trials}")
    return rows
