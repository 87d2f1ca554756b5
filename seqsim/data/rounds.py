"""Puts the rows of two arms into rounds, and notices sizes that the allocation cannot explain."""

import numpy as np

from seqsim.maths.arrays import Ints

# The usual level for a mismatch of the sample ratio.
_IMBALANCE_LEVEL = 1e-3


def in_rounds(control: Ints, treated: Ints, allocation: tuple[int, int]) -> Ints:
    """These rows as far as they make full rounds: each one's controls, and then its treated."""
    arms = list(zip((control, treated), allocation, strict=True))
    rounds = min(len(rows) // share for rows, share in arms)
    parts = [rows[: rounds * share].reshape(rounds, share) for rows, share in arms]
    return np.hstack(parts).ravel()


def imbalance_of(totals: tuple[int, int], share: tuple[int, int], setting: str) -> str | None:
    """A warning if randomising in this ratio cannot explain these sizes of the arms.

    `setting` is how the user gives the allocation.
    """
    control, treated = totals
    rounds = min(control // share[0], treated // share[1])
    # A round of a fine ratio may be unfinished, which is no sign of anything.
    if control + treated < (rounds + 1) * sum(share):
        return None
    from scipy.special import bdtr

    size, chance = control + treated, share[1] / sum(share)
    if 2 * min(bdtr(treated, size, chance), bdtr(control, size, 1 - chance)) >= _IMBALANCE_LEVEL:
        return None
    return (
        f"the arms have {control:,} control and {treated:,} treated rows, which an allocation of "
        f"{share[0]}:{share[1]} cannot explain (p < {_IMBALANCE_LEVEL:g}). "
        f"If another ratio was planned, give it as CONTROL:TREATED with {setting}. "
        "If not, look for lost rows or a fault in the randomisation"
    )
