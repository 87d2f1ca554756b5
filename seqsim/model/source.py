"""What a source is: options, prepared into a feed, started as a stream."""

import abc
from collections.abc import Callable
from typing import ClassVar

from seqsim.maths.arrays import Bools, Floats
from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.blocks import Span
from seqsim.model.errors import InputError
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng

Stream = Callable[[Span], Floats | tuple[Floats, Bools]]
"""Gives the observations of a span, and who is treated too if the arms are not in rounds.

Spans come in order of steps, with ever fewer trials."""


def with_arms(drawn: Floats | tuple[Floats, Bools]) -> tuple[Floats, Bools | None]:
    """What a stream gave, as its values and who is treated. That is None in rounds."""
    return drawn if isinstance(drawn, tuple) else (drawn, None)


class Feed(abc.ABC):
    """A source fitted to a problem. It is sent to workers, so it holds any data that it needs."""

    mean: float | None = None
    """The true mean, if the data fixes it. A scenario may then not give `truth`."""
    baseline: float | None = None
    """Likewise, the mean of a control arm."""
    length: int | None = None
    """How many observations a trial has, if they run out."""
    fingerprint: str | None = None
    """A hash of the user's data, if the feed holds any. A run is resumed only on the same data."""
    max_trials: int | None = None
    """The most trials to start at once, if each needs much memory."""
    independent: bool = False
    """Whether observations are independent draws from the family with mean `truth`."""
    assignment: Assignment = ROUNDS
    """How two arms come. Unless in rounds, its stream gives a pair: values, and who is treated."""
    _in_support = False  # Spares a built-in feed the check of every observation.

    @abc.abstractmethod
    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        """Begin this many trials. All their randomness must come from `rng`."""

    def steady(self, truth: float) -> bool:
        """Whether the mean stays at `truth`. If not, neither decision counts as an error."""
        return True

    def _check_truth(self, truth: float) -> None:  # noqa: B027
        """Lets a built-in feed refuse a mean at which it has no law to draw from."""

    def with_baseline(self, baseline: float) -> "Feed":
        """For two arms: the feed whose control arm has this mean. `truth` is the treated arm's.

        In rounds, `Problem.is_treated` gives the arm of each step.
        """
        fix = "use a source that gives two, such as iid, or remove `arms`"
        raise InputError("this source gives one arm, not two", fix=fix)


class Source(abc.ABC):
    """Where observations come from. Subclass it as a frozen attrs class of its options.

    An option of type `pathlib.Path` is taken relative to the scenario file.
    """

    name: ClassVar[str]

    @abc.abstractmethod
    def prepare(self, problem: Problem) -> Feed:
        """Load what is needed, or raise `InputError`.

        This runs once for each pair of hypotheses, so the feed must not depend on the rest of
        the problem.
        """
