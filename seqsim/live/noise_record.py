"""What is kept of the noise drawn, so that a later call can carry a method on."""

import json
import math

import attrs
import numpy as np

from seqsim.live.journal import Journal
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.rng import Rng, seeded_counters

_FLOAT = np.dtype("<f8")


@attrs.frozen(repr=False)
class Draws:
    """Consecutive draws of one law from one stream, as a state keeps them."""

    kind: str
    parameter: float
    values: bytearray
    """Little-endian 64-bit floats."""


class NoiseSupply:
    """Draws through the journal, and remembers no more than where a seeded stream has got to."""

    def __init__(self, counters: dict[str, int] | None = None) -> None:
        self.counters = counters
        """By stream. None unless there is a seed."""
        self.journal: Journal | None = None
        """While one is open, new draws go through it."""

    def around(self, source: Rng) -> Rng:
        """The generator to give a method, so that its draws from `source` come through here."""
        return _SuppliedRng(self, source, ())

    def draw(self, stream: str, source: Rng, kind: str, parameter: float, span: Span) -> Floats:
        if self.journal:

            def fresh(count: int) -> bytes:
                values = source._draw(kind, parameter, attrs.evolve(span, width=count))
                return values.astype(_FLOAT).tobytes()

            return _floats(self.journal.draw((stream, kind, parameter), span.width, fresh), span)
        if self.counters is None or (counter := seeded_counters(source)) is None:
            return source._draw(kind, parameter, span)
        counter[0] = self.counters.get(stream, counter[0])
        values = source._draw(kind, parameter, span)
        self.counters[stream] = int(counter[0])
        return values


class NoiseRecord(NoiseSupply):
    """Gives back the recorded draws until `end_replay`, and records new ones from then on."""

    def __init__(self, streams: dict[str, list[Draws]], *, seeded: bool) -> None:
        super().__init__()
        self.streams = streams
        self._seeded = seeded
        self._replaying = True
        # For each stream with draws still to give back: which of them, and how many bytes in.
        self._places = dict.fromkeys(streams, (0, 0))

    def end_replay(self) -> bool:
        """Whether every recorded draw was asked for again."""
        self._replaying = False
        return not self._places

    def draw(self, stream: str, source: Rng, kind: str, parameter: float, span: Span) -> Floats:
        if self._replaying:
            if self._seeded:
                source._draw(kind, parameter, span)  # Moves it on to where it left off.
            return self._recorded(stream, kind, parameter, span)
        values = super().draw(stream, source, kind, parameter, span)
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
        return _floats(draws.values[start:end], span)


def _floats(raw: bytes | bytearray, span: Span) -> Floats:
    return np.frombuffer(raw, _FLOAT).astype(float).reshape(span.shape)


class _SuppliedRng(Rng):
    def __init__(self, supply: NoiseSupply, source: Rng, names: tuple[str, ...]) -> None:
        super().__init__(source.trials)
        self._supply, self._source, self._names = supply, source, names
        self._stream = json.dumps(names)

    def child(self, name: str) -> Rng:
        return _SuppliedRng(self._supply, self._source.child(name), (*self._names, name))

    def _draw(self, kind: str, parameter: float, span: Span) -> Floats:
        if not math.prod(span.shape):
            return np.empty(span.shape)
        return self._supply.draw(self._stream, self._source, kind, parameter, span)
