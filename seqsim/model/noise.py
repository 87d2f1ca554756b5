"""Noises, and the OutsideInterval mechanism that they drive."""

import abc
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import (
    NAN_IN_COMPARISON,
    Block,
    RunningSum,
    Span,
    Verdict,
    checked_rows,
    first_exits,
    packed,
)
from seqsim.model.errors import NotExact
from seqsim.model.privacy import Privacy
from seqsim.model.rng import Rng, seeded_counters

_PLAIN = {"laplace": Rng.laplace, "normal": Rng.normal}


class Noise(abc.ABC):
    """A continuous law, symmetric about 0, for OutsideInterval on queries of sensitivity 1.

    Subclass it as a frozen attrs class whose fields are its options. Y is the noise on each
    query and Z the noise on the thresholds.
    """

    name: ClassVar[str]

    @abc.abstractmethod
    def scales(self, epsilon: float, delta: float) -> tuple[float, float]:
        """The scales of Y and of Z."""

    @abc.abstractmethod
    def sample(self, rng: Rng, scale: float, span: Span | None) -> Floats:
        """Draw at this scale, passing `span` on to `rng`."""

    @abc.abstractmethod
    def correction(self, level: Floats, epsilon: float, delta: float) -> Floats:
        """A value that Y − Z exceeds with probability at most exp(−level).

        The error guarantee of a test that uses this noise rests on it.
        """

    def privacy(self, epsilon: float, delta: float, max_steps: int) -> Privacy:
        """What is proved of OutsideInterval with these scales, over at most `max_steps` queries."""
        return Privacy.unproved()

    def cdf(self, x: Floats) -> Floats:
        """The distribution function at scale 1. Give it to allow exact evaluation."""
        raise NotExact(f"the noise {self.name!r} gives no distribution function")


class OutsideInterval:
    """Report the first query to leave an interval, and on which side, for a batch of trials.

    Z is drawn once and Y for each query. A trial stops low if `query + Y <= lower − Z`, and
    otherwise high if `query + Y >= upper + Z`. With Laplace noise, the default, and queries of
    sensitivity Δ, that is (Δ / threshold_scale + 2Δ / query_scale)-DP: Theorem 1 of Michel, Basu
    and Kaufmann (arXiv 2508.06377). The thresholds must not depend on the data.

    Simulation is quickest when `sample` is `Rng.laplace` or `Rng.normal` itself, and all trials
    share their thresholds.
    """

    def __init__(
        self,
        rng: Rng,
        *,
        query_scale: float,
        threshold_scale: float,
        sample: Callable[[Rng, float, Span | None], Floats] = Rng.laplace,
    ) -> None:
        self._rng = rng
        self._sample = sample
        self._query_scale = query_scale
        self._z = self._draw(threshold_scale, None, (rng.trials,))

    def compare(self, block: Block, query: Floats, lower: ArrayLike, upper: ArrayLike) -> Verdict:
        """Answer a query for each trial and step of the block. Low is H0 and high is H1."""
        if verdict := self._sparing_noise(block, query, lower, upper, None):
            return verdict
        z = self._z[block.trials]
        y = self._draw(self._query_scale, block, block.shape)
        column, decision = first_exits(query, y, lower, upper, z)
        if not block.traced:
            return Verdict(column, decision)
        path = query + y, np.subtract(lower, z[:, None]), np.add(upper, z[:, None])
        return Verdict(column, decision, path)

    def compare_sum(
        self,
        block: Block,
        total: RunningSum,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        less: float = 0.0,
    ) -> Verdict:
        """`compare`, on the query `total.add(block, block.values, less=less)`, but quicker."""
        if type(total) is RunningSum and len(total._totals) == len(self._z):
            summed = total._totals, int(block.start), float(less)
            if verdict := self._sparing_noise(block, block.values, lower, upper, summed):
                return verdict
        return self.compare(block, total.add(block, block.values, less=less), lower, upper)

    def _sparing_noise(
        self,
        block: Block,
        values: Floats,
        lower: ArrayLike,
        upper: ArrayLike,
        summed: tuple[Floats, int, float] | None,
    ) -> Verdict | None:
        """The same verdict without finishing the noise that cannot matter, where it can be had."""
        kind = next((name for name, plain in _PLAIN.items() if plain is self._sample), None)
        counters, scale = seeded_counters(self._rng), self._query_scale
        if block.traced or kind is None or counters is None:
            return None
        from seqsim.maths import noisy_exits

        shared = {(), (block.width,), (1, block.width)}
        if np.shape(values) != block.shape or not {np.shape(lower), np.shape(upper)} <= shared:
            return None
        thresholds = np.empty((2, block.width))
        thresholds[0], thresholds[1] = lower, upper
        if not noisy_exits.can_scan(float(scale), thresholds):
            return None
        rows = checked_rows(block, len(counters))
        noise, z = (kind, float(scale), counters, rows), self._z.take(rows)
        exits = noisy_exits.first_exits(*noise, packed(values), thresholds, z, summed)
        if exits is None:
            raise ValueError(NAN_IN_COMPARISON)
        return Verdict(*exits)

    def _draw(self, scale: float, span: Span | None, shape: tuple[int, ...]) -> Floats:
        noise = np.asarray(self._sample(self._rng, scale, span), np.float64)
        if noise.shape != shape:
            raise ValueError(f"the noise has shape {noise.shape}, not {shape}")
        return noise
