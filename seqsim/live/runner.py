"""What the two ways of running a method on real data share: by its releases, and by replay."""

import abc
import contextlib
import secrets
from collections.abc import Callable

import attrs

from seqsim.live.noise import OpenDpRng
from seqsim.live.noise_record import NoiseSupply
from seqsim.live.roll import Roll
from seqsim.live.settings import Request, Settings
from seqsim.live.split import SplitChange, split_change
from seqsim.live.state import ArmsTaken, LiveState
from seqsim.maths.arrays import Ints
from seqsim.model.errors import PluginError
from seqsim.model.method import Design
from seqsim.model.rng import Rng, derive_seed

Guard = Callable[[], contextlib.AbstractContextManager[object]]


@attrs.frozen(eq=False, kw_only=True)
class Turn:
    """One test's part in one call."""

    name: str
    """The test's, among those of its study."""
    state: LiveState
    roll: Roll
    request: Request
    arms_taken: ArmsTaken
    line: Ints
    """The entries that the method may take, in order, up to the step limit."""
    needs_one_split: bool
    """Whether a plain change in the split of the arms is to stop the test."""

    @property
    def in_rounds(self) -> bool:
        return self.arms_taken in ("one-arm", "queue")


@attrs.frozen(eq=False)
class Progress:
    """How a turn has left the test."""

    state: LiveState
    refused: SplitChange | None = None
    """What kept it from taking a look that was due."""
    stuck: bool = False
    """Whether it was asked to go on after a stop, and cannot."""


class Runner(abc.ABC):
    """Gives a method the people of a roll. In a private test it is called only under a guard."""

    noise: NoiseSupply

    def __init__(self, design: Design, settings: Settings, state: LiveState) -> None:
        self.design, self.settings = design, settings
        self.outline = state.design_record.outline()
        self.private = state.design_record.privacy.proved and settings.seed is None

    @abc.abstractmethod
    def next_look(self, state: LiveState, *, in_rounds: bool) -> int | None:
        """How many people the next planned look needs to have used."""

    @abc.abstractmethod
    def may_draw(self, turn: Turn) -> bool:
        """Whether the turn could give the method anything. It rests on no outcome."""

    @abc.abstractmethod
    def run(self, turn: Turn) -> Progress:
        """Take the looks that are due, and mark their people on the roll."""

    def _rng(self) -> Rng:
        seed = self.settings.seed
        if self.private:
            return OpenDpRng(1)
        return Rng.seeded(secrets.randbits(128) if seed is None else derive_seed(seed), 1)

    def _split_change(self, turn: Turn, entries: int) -> SplitChange | None:
        if not turn.needs_one_split:
            return None
        return split_change(turn.roll.treated[:entries], self.settings.problem.allocation)

    def _failure(self, message: str) -> Exception:
        if self.noise.journal and self.noise.journal.error:
            return self.noise.journal.error
        if self.private:
            message = (
                "its message is withheld, as it may tell of the observations. "
                f"To see it, give made-up data and {self.settings.spell('seed')}, with no state"
            )
        return PluginError(f"{self.settings.agent.label!r} failed: {message}")
