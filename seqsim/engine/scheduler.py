"""The trio scheduler: a source task, a task for each agent, and a logger task.

A channel carries some 70,000 messages a second, far fewer than the observations that we need, so
a message is a block of many trials by some steps, and events travel as columns.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import trio

from seqsim.engine.agent_batch import AgentBatch
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Span
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.events import Event
from seqsim.model.source import Stream, with_arms

Sink = Callable[[Event], None]
_Message = tuple[Span, Floats, Bools | None]


def cuts(limit: int, fixed: int | None = None) -> Iterator[tuple[int, int]]:
    """The start and width of each block.

    Unless the width is `fixed`, they widen so that the steps wasted after a stop stay a small
    share. They depend on nothing but the step, so that even rounding in a plug-in cannot depend on
    which other agents are running.
    """
    start = 0
    while start < limit:
        width = fixed or (16 if start < 32 else 32 if start < 64 else 64 if start < 1024 else 128)
        yield start, min(width, limit - start)
        start += width


async def run_batch(
    stream: Stream,
    batches: Sequence[AgentBatch],
    limit: int,
    sink: Sink,
    *,
    blocks: Iterable[tuple[int, int]] | None = None,
) -> None:
    """Feed one batch of trials to the agents until all have stopped, or for `limit` steps.

    `blocks` gives the start and width of each block, in place of `cuts(limit)`.
    """
    report, reports = trio.open_memory_channel[Event](2 * len(batches))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_logger, reports, sink)
        outlets = {}
        for batch in batches:
            # With no buffer, the source is never more than one block ahead of the slowest agent.
            outlets[batch], inlet = trio.open_memory_channel[_Message](0)
            nursery.start_soon(_agent, batch, inlet, report.clone(), limit)
        nursery.start_soon(
            _source, stream, outlets, report, cuts(limit) if blocks is None else blocks
        )


async def _source(
    stream: Stream,
    outlets: dict[AgentBatch, trio.MemorySendChannel[_Message]],
    report: trio.MemorySendChannel[Event],
    blocks: Iterable[tuple[int, int]],
) -> None:
    with report:
        for start, width in blocks:
            waiting = [batch for batch in outlets if not batch.finished]
            if not waiting:
                break
            wanted = functools.reduce(np.logical_or, [batch.running for batch in waiting])
            span = Span(np.flatnonzero(wanted), start, width)
            try:
                values, treated = with_arms(stream(span))
            except PLUGIN_FAULTS as error:
                message = f"the source failed: {explain(error)}"
                for failure in [batch.fail(message) for batch in waiting]:
                    await report.send(failure)
                break
            for batch in waiting:
                await outlets[batch].send((span, values, treated))
            # The next block then gets this one's memory, which is still in the cache.
            del values, treated
            # Let the agents take the block, so that the next leaves out the trials it ended.
            await trio.lowlevel.checkpoint()
        for outlet in outlets.values():
            outlet.close()


async def _agent(
    batch: AgentBatch,
    inlet: trio.MemoryReceiveChannel[_Message],
    report: trio.MemorySendChannel[Event],
    limit: int,
) -> None:
    with inlet, report:
        async for span, values, treated in inlet:
            events = [] if batch.finished else batch.take(span, values, treated)
            del values, treated
            for event in events:
                await report.send(event)
        if not batch.finished:
            await report.send(batch.give_up(limit))


async def _logger(reports: trio.MemoryReceiveChannel[Event], sink: Sink) -> None:
    async for event in reports:
        sink(event)
