"""Counting outcomes into a law, in memory that does not grow with the trials."""

import numpy as np

from seqsim.maths.arrays import Codes, Ints
from seqsim.model.law import Law


class LawCounter:
    def __init__(self) -> None:
        self._keys = np.empty(0, np.int64)
        self._counts = np.empty(0, np.int64)

    def add(self, steps: Ints, decisions: Codes) -> "LawCounter":
        keys, counts = np.unique(3 * steps + decisions % 3, return_counts=True)
        merged = np.union1d(self._keys, keys)
        totals = np.zeros(len(merged), np.int64)
        totals[np.searchsorted(merged, self._keys)] = self._counts
        totals[np.searchsorted(merged, keys)] += counts
        self._keys, self._counts = merged, totals
        return self

    def law(self) -> Law:
        steps, place = np.unique(self._keys // 3, return_inverse=True)
        weights = np.zeros((3, len(steps)))
        weights[self._keys % 3, place] = self._counts
        return Law(steps, weights[0], weights[1], weights[2], int(self._counts.sum()))
