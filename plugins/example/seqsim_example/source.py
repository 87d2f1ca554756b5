"""A source with a memory."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Feed, InputError, Problem, Rng, Source, Span


@attrs.frozen
class Sticky(Source):
    """Bernoulli outcomes with mean `truth` that tend to repeat the one before."""

    name = "example-sticky"

    repeat: float = attrs.field(
        default=0.5,
        validator=[attrs.validators.ge(0), attrs.validators.lt(1)],
        metadata={"help": "The chance of copying the last outcome in place of a fresh draw"},
    )

    def prepare(self, problem: Problem) -> Feed:
        if problem.family != "bernoulli":
            raise InputError(f"it has no {problem.family} stream", fix="use the bernoulli family")
        return _Feed(self.repeat)


@attrs.frozen
class _Feed(Feed):
    repeat: float

    def start(self, truth: float, trials: int, rng: Rng) -> Callable[[Span], NDArray[np.float64]]:
        last, copying = rng.bernoulli(truth), rng.child("copy")

        def stream(span: Span) -> NDArray[np.float64]:
            values, copies = rng.bernoulli(truth, span), copying.bernoulli(self.repeat, span)
            for step in range(span.width):
                values[:, step] = np.where(copies[:, step], last[span.trials], values[:, step])
                last[span.trials] = values[:, step]
            return values

        return stream
