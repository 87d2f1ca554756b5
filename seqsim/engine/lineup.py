"""One cell's feed and designs, and running any range of its trials."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import trio

from seqsim.engine.entrant import Entrant
from seqsim.engine.packing import Packed, unpacked
from seqsim.engine.scheduler import Sink, run_batch
from seqsim.engine.threads import check_cancelled, first_cause
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.events import Event, Failure
from seqsim.model.method import Design
from seqsim.model.outcomes import Outcomes
from seqsim.model.problem import Cell
from seqsim.model.rng import Rng, derive_seed
from seqsim.model.source import Feed, Stream
from seqsim.registry.options import in_brief

_BATCH = 16384
_TRACED_BATCH = 1024

Watch = Callable[[Span], None]
"""Sees each span before it is drawn, and may raise `Stop`."""


class Stop(BaseException):
    """Ends a lineup's trials early."""


@attrs.frozen
class Seat:
    """An agent in a cell."""

    agent: int
    design: Design | Packed
    definition: object
    """What its noise is seeded from, beside the seed and the cell."""


@attrs.frozen
class Lineup:
    seed: int
    cell: Cell
    feed: Feed
    seats: Sequence[Seat]

    @property
    def limit(self) -> int:
        """The step at which a running trial ends undecided."""
        steps = self.cell.problem.max_steps
        return steps if self.feed.length is None else min(steps, self.feed.length)

    def __str__(self) -> str:
        agents = ", ".join(in_brief(seat.definition) for seat in self.seats)
        return f"{self.cell}; seed {self.seed}; agents {agents}"

    def outcomes(self, trials: range, watch: Watch | None = None) -> Outcomes:
        """Run these trials, keeping only how they end. One that `watch` cuts short has 0 steps."""
        outcomes = Outcomes(1 + max((seat.agent for seat in self.seats), default=0), trials)
        self.run(trials, 0, outcomes.add, watch)
        return outcomes

    def run(self, trials: range, traced: int, sink: Sink, watch: Watch | None = None) -> None:
        """Run these trials on a scheduler of their own; those below `traced` report their steps."""
        with contextlib.suppress(Stop), first_cause():
            trio.run(self._run, trials, traced, sink, watch)

    async def _run(self, trials: range, traced: int, sink: Sink, watch: Watch | None) -> None:
        # Once glibc has seen a block this large freed, it keeps freed blocks for reuse. Otherwise
        # it hands them back to the system, and a third of the time goes on page faults.
        np.empty(30 * 2**20, np.uint8)
        designs: dict[int, Design] = {}

        def log(event: Event) -> None:
            if isinstance(event, Failure):
                designs.pop(event.agent, None)
            sink(event)

        for seat in self.seats:
            try:
                designs[seat.agent] = unpacked(seat.design)
            except PLUGIN_FAULTS as error:
                log(Failure(seat.agent, f"its design could not be loaded: {explain(error)}"))
        cell = self.cell.fields()
        seeds = {s.agent: derive_seed(self.seed, cell, "agent", s.definition) for s in self.seats}
        for batch in self._batches(trials, traced):
            first, size = batch.start, len(batch)
            entrants = [
                Entrant(a, design, Rng.seeded(seeds[a], size, first=first), first, first < traced)
                for a, design in designs.items()
            ]
            rng = Rng.seeded(derive_seed(self.seed, cell, "source"), size, first=first)
            await run_batch(self._stream(rng, watch), entrants, self.limit, log)

    def _batches(self, trials: range, traced: int) -> Iterator[range]:
        first = trials.start
        while first < trials.stop:
            size = min(_TRACED_BATCH, traced - first) if first < traced else _BATCH
            end = min(first + min(size, self.feed.max_trials or size), trials.stop)
            yield range(first, end)
            first = end

    def _stream(self, rng: Rng, watch: Watch | None) -> Stream:
        """The feed's stream, held to its contract: privacy rests on observations being in range."""
        started = functools.cache(lambda: self.feed.start(self.cell.truth, rng.trials, rng))
        family = self.cell.problem.model

        def stream(span: Span) -> Floats:
            check_cancelled()
            if watch is not None:
                watch(span)
            values = np.ascontiguousarray(started()(span), np.float64)
            if values.shape != span.shape:
                raise ValueError(f"its observations have shape {values.shape}, not {span.shape}")
            if not (self.feed._in_support or family.holds(values).all()):
                raise ValueError(f"every {family.name} observation must be {family.support}")
            return values

        return stream
