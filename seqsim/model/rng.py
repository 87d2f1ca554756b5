"""Where an agent's noise and a source's draws come from."""

import abc
import hashlib
import json
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span, checked_rows


class Rng(abc.ABC):
    """Random draws for a batch, from a stream of its own for each trial.

    A draw gives one value for each trial of the batch or, given a span or a block, one for each
    of its trials and steps. A trial's values never depend on the other trials.
    """

    def __init__(self, trials: int) -> None:
        self.trials = trials

    @staticmethod
    def seeded(seed: int, trials: int, *, first: int = 0) -> "Rng":
        """Reproducible streams for the trials numbered `first` to `first + trials − 1`."""
        return _SeededRng(seed, trials, first)

    @abc.abstractmethod
    def child(self, name: str) -> "Rng":
        """Independent streams. Take one, once, for each further kind of draw made at every step.

        Two kinds of draw from one stream would interleave differently when the same observations
        are cut into other blocks, as live data is.
        """

    @abc.abstractmethod
    def _draw(self, kind: str, parameter: float, span: Span) -> Floats: ...

    def uniform(self, span: Span | None = None) -> Floats:
        """Uniform on (0, 1), ends excluded."""
        return self._shaped("uniform", 0.0, span)

    def bernoulli(self, probability: float, span: Span | None = None) -> Floats:
        """1.0 with the given probability, else 0.0."""
        return self._shaped("bernoulli", probability, span)

    def laplace(self, scale: float, span: Span | None = None) -> Floats:
        """Density proportional to exp(−|x| / scale)."""
        return self._shaped("laplace", scale, span)

    def normal(self, sd: float, span: Span | None = None) -> Floats:
        """Normal with mean 0."""
        return self._shaped("normal", sd, span)

    def geometric(self, epsilon: float, span: Span | None = None) -> Floats:
        """Two-sided geometric: whole numbers k with probability proportional to exp(−ε|k|)."""
        return self._shaped("geometric", epsilon, span)

    def _shaped(self, kind: str, parameter: float, span: Span | None) -> Floats:
        if not 0 <= parameter < math.inf or (kind == "geometric" and not parameter):
            raise ValueError(f"a {kind} draw cannot have the parameter {parameter}")
        if span is None:
            return self._draw(kind, float(parameter), Span(np.arange(self.trials), 0, 1))[:, 0]
        return self._draw(kind, float(parameter), span)


def seeded_counters(rng: Rng) -> NDArray[np.uint64] | None:
    """Each trial's place in its stream, for a loop that draws for itself. None unless seeded."""
    return rng._state if type(rng) is _SeededRng else None


def derive_seed(*parts: object) -> int:
    """A 128-bit seed that depends on these JSON values and on nothing else."""
    text = json.dumps(parts, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16], "little")


class _SeededRng(Rng):
    def __init__(self, seed: int, trials: int, first: int) -> None:
        super().__init__(trials)
        self._seed = seed
        self._first = first

    def child(self, name: str) -> Rng:
        return _SeededRng(derive_seed(self._seed, name), self.trials, self._first)

    @cached_property
    def _state(self) -> NDArray[np.uint64]:
        # Philox can start anywhere, four words at a time: trial t gets word t, whatever the batch.
        counter, skipped = divmod(self._first, 4)
        philox = np.random.Philox(key=self._seed, counter=counter)
        return philox.random_raw(skipped + self.trials)[skipped:]

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        from seqsim.maths import variates

        out = np.empty(span.shape)
        rows = checked_rows(span, self.trials)
        variates.fill(out, kind, parameter, self._state, rows)
        return out
