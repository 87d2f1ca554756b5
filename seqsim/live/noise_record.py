"""A record of the noise drawn, so that a later call can rebuild any method's state by replay."""

import json
import math

import attrs
import numpy as np

from seqsim.live.journal import Journal
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.rng import Rng

_FLOAT = np.dtype("<f8")


@attrs.frozen(repr=False)
class Draws:
    """Consecutive draws of one law from one stream, as a state keeps them."""

    kind: str
    parameter: float
    values: bytearray
    """Little-endian 64-bit floats."""


class NoiseRecord:
    """Gives back the recorded draws until `end_replay`, and records new ones from then on."""

    def __init__(self, streams: dict[str, list[Draws]], *, seeded: bool) -> None:
        self.streams = streams
        self.journal: Journal | None = None
        """While one is open, new draws go through it."""
        self._seeded = seeded
        self._replaying = True
        # For each stream with draws still to give back: which of them, and how many bytes in.
        self._places = dict.fromkeys(streams, (0, 0))

    def around(self, source: Rng) -> Rng:
        """The generator to give a method, so that its draws from `source` are recorded."""
        return _RecordedRng(self, source, ())

    def end_replay(self) -> bool:
        """Whether every recorded draw was asked for again."""
        self._replaying = False
        return not self._places

    def draw(self, stream: str, source: Rng, kind: str, parameter: float, span: Span) -> Floats:
        count = math.prod(span.shape)
        if not count:
            return np.empty(span.shape)
        if self._replaying:
            if self._seeded:
                source._draw(kind, parameter, span)  # Moves it on to where it left off.
            return self._recorded(stream, kind, parameter, span)

        def fresh(width: int) -> bytes:
            values = source._draw(kind, parameter, attrs.evolve(span, width=width))
            return values.astype(_FLOAT).tobytes()

        law = stream, kind, parameter
        raw = self.journal.draw(law, count, fresh) if self.journal else fresh(count)
        made = self.streams.setdefault(stream, [])
        if not made or (made[-1].kind, made[-1].parameter) != (kind, parameter):
            made.append(Draws(kind, parameter, bytearray()))
        made[-1].values.extend(raw)
        return _floats(raw, span)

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
        return _floats(draws.values[start:end], span)


def _floats(raw: bytes | bytearray, span: Span) -> Floats:
    return np.frombuffer(raw, _FLOAT).astype(float).reshape(span.shape)


class _RecordedRng(Rng):
    def __init__(self, record: NoiseRecord, source: Rng, names: tuple[str, ...]) -> None:
        super().__init__(source.trials)
        self._record, self._source, self._names = record, source, names
        self._stream = json.dumps(names)

    def child(self, name: str) -> Rng:
        return _RecordedRng(self._record, self._source.child(name), (*self._names, name))

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        return self._record.draw(self._stream, self._source, kind, parameter, span)
