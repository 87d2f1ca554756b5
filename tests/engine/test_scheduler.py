import sys
import weakref

import numpy as np
import pytest
import trio
import trio.testing

from seqsim import Design, Rng, Verdict
from seqsim.engine import scheduler
from seqsim.engine.agent_batch import AgentBatch
from seqsim.model.events import Failure, Stops


class StopsAt(Design):
    """Stops trial t at steps[t], and notes each block that it sees."""

    def __init__(self, name, steps, seen):
        self.name, self.steps, self.seen = name, np.array(steps), seen

    def start(self, trials, rng):
        return self

    def advance(self, block):
        self.seen.append((self.name, block.start, block.trials.tolist()))
        column = self.steps[block.trials] - 1 - block.start
        return Verdict(np.where(column < block.width, column, -1), np.ones_like(column))


def batches(*designs):
    return [AgentBatch(i, d, Rng.seeded(0, len(d.steps)), 0, False) for i, d in enumerate(designs)]


def zeros(span):
    return np.zeros(span.shape)


async def test_agents_take_turns_block_by_block():
    seen = []
    agents = batches(StopsAt("a", [2000], seen), StopsAt("b", [2000], seen))
    await scheduler.run_batch(zeros, agents, 10_000, lambda event: None)
    blocks = {"a": 0, "b": 0}
    for name, *_ in seen:
        blocks[name] += 1
        assert abs(blocks["a"] - blocks["b"]) <= 1
    assert blocks["a"] > 10


async def test_a_finished_agent_or_trial_costs_nothing_more():
    seen, drawn, log = [], [], []

    def source(span):
        drawn.append(span)
        return zeros(span)

    agents = batches(StopsAt("quick", [3, 3], seen), StopsAt("slow", [20, 900], seen))
    await scheduler.run_batch(source, agents, 10**9, log.append)
    assert [start for name, start, _ in seen if name == "quick"] == [0]
    assert all(trials == [1] for name, start, trials in seen if start >= 32)
    assert all(span.trials.tolist() == [1] for span in drawn if span.start >= 64)
    assert drawn[-1].start < 1000
    stops = {(e.agent, t, s) for e in log for t, s in zip(e.trial, e.step, strict=True)}
    assert stops == {(0, 0, 3), (0, 1, 3), (1, 0, 20), (1, 1, 900)}


async def test_a_stalled_agent_holds_the_source_back(monkeypatch):
    release, alive = trio.Event(), []
    ordinary = scheduler._agent

    async def agent(batch, *rest):
        if batch.agent == 1:
            await release.wait()
        await ordinary(batch, *rest)

    def source(span):
        values = zeros(span)
        alive.append(weakref.ref(values))
        assert sum(block() is not None for block in alive) <= 4
        return values

    monkeypatch.setattr(scheduler, "_agent", agent)
    log = []
    agents = batches(StopsAt("a", [5000], []), StopsAt("b", [5000], []))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(scheduler.run_batch, source, agents, 10_000, log.append)
        await trio.testing.wait_all_tasks_blocked()
        assert len(alive) == 1
        release.set()
    assert [type(event) for event in log] == [Stops, Stops]


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (lambda n: None, "returned NoneType"),
        (lambda n: Verdict(np.zeros(n + 1, int), np.zeros(n, int)), "shape (3,)"),
        (lambda n: Verdict(np.zeros(n), np.zeros(n, int)), "float64"),
        (lambda n: Verdict(np.full(n, 16), np.zeros(n, int)), "from 0 to 15"),
        (lambda n: Verdict(np.full(n, -2), np.zeros(n, int)), "from 0 to 15"),
        (lambda n: Verdict(np.zeros(n, int), np.full(n, 256)), "H0 or H1"),
        (lambda n: sys.exit(3), "SystemExit"),
    ],
)
async def test_a_broken_agent_fails_alone(answer, complaint):
    class Broken(StopsAt):
        def advance(self, block):
            return answer(len(block.trials))

    log = []
    agents = batches(Broken("broken", [1, 1], []), StopsAt("sound", [50, 50], []))
    await scheduler.run_batch(zeros, agents, 100, log.append)
    (failure,) = (event for event in log if isinstance(event, Failure))
    assert failure.agent == 0
    assert complaint in failure.message
    assert [e.step.tolist() for e in log if isinstance(e, Stops)] == [[50, 50]]
