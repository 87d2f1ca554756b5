"""Counting outcomes into a law, in memory that does not grow with the trials."""

from fractions import Fraction

import numpy as np

from seqsim.maths.arrays import Codes, Floats, Ints
from seqsim.model.law import EstimateSummary, Law


class LawCounter:
    """Counts how trials ended. Its sums are exact, so the order of the trials does not matter.

    `estimand` is what their estimates aim at, if that is known.
    """

    def __init__(self, estimand: float | None = None) -> None:
        self._keys = np.empty(0, np.int64)
        self._counts = np.empty(0, np.int64)
        self._estimand = estimand
        self._estimated = self._covered = 0
        self._values: Fraction | float = Fraction()
        self._widths: Fraction | float = Fraction()

    def add(self, steps: Ints, decisions: Codes, estimates: Floats | None = None) -> "LawCounter":
        keys, counts = _counted(3 * steps + (decisions + np.int8(3) * (decisions < 0)))
        merged = np.union1d(self._keys, keys)
        totals = np.zeros(len(merged), np.int64)
        totals[np.searchsorted(merged, self._keys)] = self._counts
        totals[np.searchsorted(merged, keys)] += counts
        self._keys, self._counts = merged, totals
        if estimates is not None:
            value, low, high = estimates[:, ~np.isnan(estimates[0])]
            self._estimated += len(value)
            self._values += _exact_sum(value)
            self._widths += _exact_sum(high - low)
            if self._estimand is not None:
                self._covered += int(((low <= self._estimand) & (self._estimand <= high)).sum())
        return self

    def law(self) -> Law:
        steps, place = np.unique(self._keys // 3, return_inverse=True)
        weights = np.zeros((3, len(steps)))
        weights[self._keys % 3, place] = self._counts
        summary = None
        if n := self._estimated:
            covered = None if self._estimand is None else self._covered
            summary = EstimateSummary(n, covered, float(self._values / n), float(self._widths / n))
        trials = int(self._counts.sum())
        return Law(steps, weights[0], weights[1], weights[2], trials, estimates=summary)


def _counted(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and how often each comes. Small ones need no sorting."""
    if len(keys) and keys.max() < len(keys):
        counts = np.bincount(keys)
        return np.flatnonzero(counts), counts[counts > 0]
    return np.unique(keys, return_counts=True)


def _exact_sum(values: Floats) -> Fraction | float:
    """Without rounding: the two halves of the mantissas are added up for each exponent."""
    if not len(values):
        return Fraction()
    if not np.isfinite(values).all():
        return float(values.sum())
    mantissas, exponents = np.frexp(values)
    least = int(exponents.min())
    halves = np.divmod(mantissas * 2.0**53, 2.0**27)
    high, low = (np.bincount(exponents - least, half).tolist() for half in halves)
    total = sum(
        ((int(h) << 27) + int(lo)) << k for k, (h, lo) in enumerate(zip(high, low, strict=True))
    )
    return total * Fraction(2) ** (least - 53)
