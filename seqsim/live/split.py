"""Noticing that the share of people who are treated has changed. Arms are public.

One check tries a grid of rows at which to cut the data in two. It finds a change where the two
parts differ from each other (Fisher's exact test) and one differs from the allocation (the binomial
test), each after Bonferroni's correction. So a coin with the planned chances fails a check with at
most the chance `OFF_PLAN`, and one with any other steady chance with at most `UNLIKE`. Permuted
blocks vary less than a coin does.
"""

import itertools

import attrs
import numpy as np

from seqsim.maths.arrays import Bools, Floats, Ints

OFF_PLAN, UNLIKE = 1e-5, 1e-3
_SHORTEST_PART, _GRID_RATIO = 8, 1.15


@attrs.frozen
class SplitChange:
    """Where the split most plainly changes, and the share treated on each side."""

    index: int
    before: float
    after: float


def split_change(
    treated: Bools, allocation: tuple[int, int], periods: Ints | None = None
) -> SplitChange | None:
    """The change among these people, in order of assignment, if there plainly is one.

    With `periods`, it is the first that lies within one of them.
    """
    starts = [0] if periods is None else [0, *(1 + np.flatnonzero(np.diff(periods))).tolist()]
    for start, end in itertools.pairwise([*starts, len(treated)]):
        if change := _change(treated[start:end], allocation):
            return attrs.evolve(change, index=start + change.index)
    return None


def _change(treated: Bools, allocation: tuple[int, int]) -> SplitChange | None:
    size = len(treated)
    if size < 2 * _SHORTEST_PART:
        return None
    from scipy.special import bdtr

    counts, planned = np.cumsum(treated, dtype=np.int64), allocation[1] / sum(allocation)
    total, cuts = counts[-1], _grid(size)
    before = counts[cuts - 1]
    people, ones = np.array([cuts, size - cuts]), np.array([before, total - before])
    tails = np.array([bdtr(ones, people, planned), bdtr(people - ones, people, 1 - planned)])
    suspect = tails.min(axis=(0, 1)) <= OFF_PLAN / tails.size
    if not suspect.any():
        return None
    from scipy.stats import hypergeom

    law, seen = hypergeom(size, total, cuts[suspect]), before[suspect]
    if np.minimum(law.cdf(seen), law.sf(seen - 1)).min() > UNLIKE / (2 * len(cuts)):
        return None
    cuts = np.arange(1, size)
    fit = _fit(counts[:-1], cuts) + _fit(total - counts[:-1], size - cuts)
    index = 1 + int(np.argmax(fit))
    return SplitChange(index, float(treated[:index].mean()), float(treated[index:].mean()))


def checkpoints(after: int, end: int) -> list[int]:
    """The sizes in this range at which to check a test that looks at every step."""
    sizes, size = [], 4 * _SHORTEST_PART
    while size <= end:
        if size > after:
            sizes.append(size)
        size += size // 4
    return sizes


def _grid(size: int) -> Ints:
    """Cuts that are closest near the ends, where a few rows matter most."""
    count = 1 + int(np.log(size / 2 / _SHORTEST_PART) / np.log(_GRID_RATIO))
    lengths = np.geomspace(size / 2, _SHORTEST_PART, count).round().astype(np.int64)
    return np.union1d(lengths, size - lengths)


def _fit(ones: Ints, people: Ints) -> Floats:
    """The log-likelihood of a part, at its own share."""
    from scipy.special import xlogy

    return np.asarray(xlogy(ones, ones / people) + xlogy(people - ones, 1 - ones / people))
