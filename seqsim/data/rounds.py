"""Puts the rows of two arms, which come in any order, into the rounds that a method expects."""

import collections
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqsim.maths.arrays import Bools, Floats

# A growing file is checked at every call, so the level is strict enough for thousands of them.
_IMBALANCE_LEVEL = 1e-5


class RoundQueue:
    """Holds each arm's rows until a round is full. Pairs of counts are (control, treated)."""

    def __init__(self, allocation: tuple[int, int]) -> None:
        self.allocation = allocation
        self.totals = (0, 0)
        self._arms = (_ArmQueue(), _ArmQueue())

    @property
    def waiting(self) -> tuple[int, int]:
        return self._arms[0].size, self._arms[1].size

    def add(self, values: Floats, treated: Bools) -> Floats:
        """The rounds that these rows complete, if any: each one's controls, then its treated."""
        parts = values[~treated], values[treated]
        self.totals = self.totals[0] + len(parts[0]), self.totals[1] + len(parts[1])
        for arm, part in zip(self._arms, parts, strict=True):
            arm.put(part)
        shares = list(zip(self._arms, self.allocation, strict=True))
        rounds = min(arm.size // share for arm, share in shares)
        return np.hstack([arm.take(rounds * n).reshape(rounds, n) for arm, n in shares]).ravel()


class _ArmQueue:
    def __init__(self) -> None:
        self.size = 0
        self._chunks: collections.deque[NDArray[Any]] = collections.deque()

    def put(self, values: Floats) -> None:
        if len(values):
            # A file sorted by arm waits whole, and outcomes or ratings fit in a byte each.
            small = values.clip(0, 255).astype(np.uint8)
            self._chunks.append(small if (small == values).all() else values)
            self.size += len(values)

    def take(self, count: int) -> Floats:
        taken, filled = np.empty(count), 0
        while filled < count:
            chunk = self._chunks.popleft()
            used = min(len(chunk), count - filled)
            taken[filled : filled + used] = chunk[:used]
            filled += used
            if used < len(chunk):
                self._chunks.appendleft(chunk[used:])
        self.size -= count
        return taken


def imbalance_warning(queue: RoundQueue, setting: str = "--allocation") -> str | None:
    """A warning if randomising in the queue's ratio cannot explain the sizes of its arms."""
    return imbalance_of(queue.totals, queue.allocation, setting)


def imbalance_of(totals: tuple[int, int], share: tuple[int, int], setting: str) -> str | None:
    """The same for arms of these sizes. `setting` is how the user gives the allocation."""
    control, treated = totals
    rounds = min(control // share[0], treated // share[1])
    spare = control - rounds * share[0], treated - rounds * share[1]
    # A round of a fine ratio may be unfinished, which is no sign of anything.
    if sum(spare) < sum(share):
        return None
    from scipy.special import bdtr

    size, chance = control + treated, share[1] / sum(share)
    if 2 * min(bdtr(treated, size, chance), bdtr(control, size, 1 - chance)) > _IMBALANCE_LEVEL:
        return None
    waiting = " and ".join(
        f"{count:,} {arm} {'row' if count == 1 else 'rows'}"
        for count, arm in zip(spare, ("control", "treated"), strict=True)
        if count
    )
    return (
        f"the arms have {control:,} control and {treated:,} treated rows, which an allocation of "
        f"{share[0]}:{share[1]} cannot explain. Waiting unused for a full round: {waiting}. "
        f"If another ratio was planned, give it as CONTROL:TREATED with {setting}. "
        "If not, look for lost rows or a fault in the randomisation"
    )
