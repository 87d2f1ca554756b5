"""One cell's feed and designs, and running any range of its trials."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import trio

from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.packing import Packed, unpacked
from seqsim.engine.scheduler import Sink, cuts, run_batch
from seqsim.engine.threads import check_cancelled, first_cause
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Span
from seqsim.model.cell import Cell
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.events import Event, Failure
from seqsim.model.method import Design
from seqsim.model.outcomes import Outcomes
from seqsim.model.rng import Rng
from seqsim.model.seeds import agent_seed, source_seed
from seqsim.model.source import Feed, Stream
from seqsim.registry.options import in_brief

_BATCH = 16384
_TRACED_BATCH = 1024
_QUICK_BATCH = 0.1
"""CPU seconds. Quicker batches grow, which spreads the cost of handling each block over more
trials. So little time can neither fill much memory nor keep Ctrl-C waiting."""
_MOST_GROWTH = 3
"""Any more, and a block of 64 steps would be too large for glibc to reuse."""

Watch = Callable[[Span], None]
"""Sees each span before it is drawn, and may raise `CutShort`."""


@functools.lru_cache(maxsize=256)
def _growth_of(*agent_seeds: int) -> list[int]:
    """How far the batches of these agents in their cell have grown, kept from shard to shard."""
    return [1]


class CutShort(BaseException):
    """Raised by a `Watch` to end the trials early."""


@attrs.frozen
class PreparedAgent:
    """An agent with its design for one cell."""

    index: int
    """Its place in the scenario."""
    design: Design | Packed
    definition: object
    """What its noise is seeded from, beside the seed and the cell."""


@attrs.frozen
class CellRunner:
    """Runs any range of one cell's trials: its feed and its agents, through the scheduler."""

    seed: int
    cell: Cell
    feed: Feed
    agents: Sequence[PreparedAgent]
    width: int | None = None
    """Of every block, in place of the usual widths. A few long trials are quicker in wide ones."""

    @property
    def limit(self) -> int:
        """The step at which a running trial ends undecided."""
        steps = self.cell.problem.max_steps
        return steps if self.feed.length is None else min(steps, self.feed.length)

    def __str__(self) -> str:
        agents = ", ".join(in_brief(agent.definition) for agent in self.agents)
        return f"{self.cell}; seed {self.seed}; agents {agents}"

    def outcomes(self, trials: range, watch: Watch | None = None) -> Outcomes:
        """Run these trials, keeping only how they end. One that `watch` cuts short has 0 steps."""
        outcomes = Outcomes(1 + max((agent.index for agent in self.agents), default=0), trials)
        self.run(trials, 0, outcomes.add, watch)
        return outcomes

    def run(self, trials: range, traced: int, sink: Sink, watch: Watch | None = None) -> None:
        """Run these trials on a scheduler of their own; those below `traced` report their steps."""
        with contextlib.suppress(CutShort), first_cause():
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

        for agent in self.agents:
            try:
                designs[agent.index] = unpacked(agent.design)
            except PLUGIN_FAULTS as error:
                log(Failure(agent.index, f"its design could not be loaded: {explain(error)}"))
        seeds = {a.index: agent_seed(self.seed, self.cell, a.definition) for a in self.agents}
        # A watch may count the spans, which must then not depend on the clock.
        growth = _growth_of(*seeds.values()) if watch is None else None
        for numbers in self._batches(trials, traced, growth):
            first, size = numbers.start, len(numbers)
            noises = {a: Rng.seeded(seeds[a], size, first=first) for a in designs}
            batches = [
                AgentBatch(a, design, noises[a], first, first < traced, problem=self.cell.problem)
                for a, design in designs.items()
            ]
            rng = Rng.seeded(source_seed(self.seed, self.cell), size, first=first)
            stream, blocks = self._stream(rng, watch), cuts(self.limit, self.width)
            await run_batch(stream, batches, self.limit, log, blocks=blocks)

    def _batches(self, trials: range, traced: int, growth: list[int] | None) -> Iterator[range]:
        """The trials of each batch. The caller runs one before it asks for the next."""
        first = trials.start
        while first < trials.stop:
            usual = _BATCH * (growth[0] if growth else 1)
            size = min(_TRACED_BATCH, traced - first) if first < traced else usual
            end = min(first + min(size, self.feed.max_trials or size), trials.stop)
            began = time.process_time()
            yield range(first, end)
            if growth and end - first >= _BATCH:
                fitting = (end - first) * _QUICK_BATCH / (time.process_time() - began + 1e-6)
                growth[0] = min(max(int(fitting / _BATCH), 1), _MOST_GROWTH)
            first = end

    def _stream(self, rng: Rng, watch: Watch | None) -> Stream:
        """The feed's stream, held to its contract: privacy rests on observations being in range."""
        started = functools.cache(lambda: self.feed.start(self.cell.truth, rng.trials, rng))

        def stream(span: Span) -> Floats | tuple[Floats, Bools]:
            check_cancelled()
            if watch is not None:
                watch(span)
            drawn = started()(span)
            if self.cell.assignment.in_rounds:
                return self._checked(drawn, span)
            if not (isinstance(drawn, tuple) and len(drawn) == 2):
                raise ValueError("with arms not in rounds, a stream must return (values, treated)")
            treated = np.ascontiguousarray(drawn[1])
            if treated.shape != span.shape or treated.dtype != np.bool_:
                raise ValueError(f"its arms must be booleans of shape {span.shape}")
            return self._checked(drawn[0], span), treated

        return stream

    def _checked(self, drawn: object, span: Span) -> Floats:
        values, family = np.ascontiguousarray(drawn, np.float64), self.cell.problem.model
        if values.shape != span.shape:
            raise ValueError(f"its observations have shape {values.shape}, not {span.shape}")
        if not (self.feed._in_support or family.holds(values).all()):
            raise ValueError(f"every {family.name} observation must be {family.support}")
        return values
