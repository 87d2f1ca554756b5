"""A record of the noise drawn, so that a later call can rebuild any method's state by replay."""

import json
import math

import attrs
import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.rng import Rng

_FLOAT = np.dtype("<f8")


@attrs.frozen(repr=False)
class Draws:
    """Consecutive draws of one law from one stream."""

    kind: str
    parameter: float
    values: bytearray
    """Little-endian 64-bit floats."""


class Tape:
    """Gives back the recorded draws until `end_replay`, and records new ones from then on."""

    def __init__(self, streams: dict[str, list[Draws]], *, seeded: bool) -> None:
        self.streams = streams
        self._seeded = seeded
        self._replaying = True
        # For each stream with draws still to give back: which of them, and how many bytes in.
        self._places = dict.fromkeys(streams, (0, 0))

    def around(self, source: Rng) -> Rng:
        return _TapedRng(self, source, ())

    def end_replay(self) -> bool:
        """Whether every recorded draw was asked for again."""
        self._replaying = False
        return not self._places

    def draw(self, stream: str, source: Rng, kind: str, parameter: float, span: Span) -> Floats:
        if not math.prod(span.shape):
            return np.empty(span.shape)
        if self._replaying:
            if self._seeded:
                source._draw(kind, parameter, span)  # Moves it on to where it left off.
            return self._recorded(stream, kind, parameter, span)
        values = source._draw(kind, parameter, span)
        made = self.streams.setdefault(stream, [])
        if not made or (made[-1].kind, made[-1].parameter) != (kind, parameter):
            made.append(Draws(kind, parameter, bytearray()))
        made[-1].values.extend(values.astype(_FLOAT).tobytes())
        return values

    def _recorded(self, stream: str, kind: str, parameter: float, span: Span) -> Floats:
        """Raises if the method asks for anything but what it drew before."""
        index, start = self._places.pop(stream)
        draws, end = self.streams[stream][index], start + math.prod(span.shape) * _FLOAT.itemsize
        if draws.kind != kind or not math.isclose(draws.parameter, parameter):
            raise ValueError("another law was recorded")
        if end < len(draws.values):
            self._places[stream] = index, end
        elif index + 1 < len(self.streams[stream]):
            self._places[stream] = index + 1, 0
        return np.frombuffer(draws.values[start:end], _FLOAT).astype(float).reshape(span.shape)


class _TapedRng(Rng):
    def __init__(self, tape: Tape, source: Rng, names: tuple[str, ...]) -> None:
        super().__init__(source.trials)
        self._tape, self._source, self._names = tape, source, names
        self._stream = json.dumps(names)

    def child(self, name: str) -> Rng:
        return _TapedRng(self._tape, self._source.child(name), (*self._names, name))

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        return self._tape.draw(self._stream, self._source, kind, parameter, span)
