"""Dask workers that come late, leave or freeze. The cluster is a stand-in, on a mock clock."""

import contextlib

import pytest
import trio

from seqsim import InputError
from seqsim.engine.cluster import Cluster
from seqsim.engine.cluster_workers import ClusterWorkers
from seqsim.engine.observer import Observer
from seqsim.engine.threads import first_cause
from seqsim.model.errors import PluginError

FROZEN = object()


class Scheduler(Observer):
    """Stands for the client and its workers, and hears the warnings."""

    address, status = "tcp://scheduler", "running"

    def __init__(self, **faults):
        self.faults, self.said, self.scheduler = faults, [], self

    def nthreads(self):
        if self.status != "running":
            raise OSError("gone")
        return dict.fromkeys(self.faults, 3)

    def fault_of(self, worker):
        if self.faults.get(worker, FROZEN) is FROZEN:
            raise OSError("timed out")
        return self.faults[worker]

    def warn(self, text):
        self.said.append(text)

    @contextlib.asynccontextmanager
    async def following(self):
        with first_cause():
            async with trio.open_nursery() as nursery:
                workers = ClusterWorkers(self, self.fault_of, self)
                await workers.begin(nursery)
                yield workers
                nursery.cancel_scope.cancel()


@pytest.fixture(autouse=True)
def no_threads(monkeypatch):
    """The mock clock would jump while a thread works."""

    async def run_sync(function, *arguments, **_):
        await trio.lowlevel.checkpoint()
        return function(*arguments)

    monkeypatch.setattr(trio.to_thread, "run_sync", run_sync)


async def test_a_late_worker_is_used_only_once_it_matches(autojump_clock):
    dask = Scheduler(a=None)
    async with dask.following() as workers:
        dask.faults |= {"b": "it is old", "c": None}
        await trio.sleep(60)
        assert (sorted(await workers.some()), workers.room.total_tokens) == (["a", "c"], 12)
        dask.faults["b"] = None
        await trio.sleep(60)
        assert sorted(workers.usable) == ["a", "b", "c"]
    assert dask.said == ["the run goes on without Dask worker b: it is old."]


async def test_a_mismatch_at_the_start_is_refused(autojump_clock):
    with pytest.raises(InputError, match="worker b: it is old"):
        async with Scheduler(a=None, b="it is old").following():
            pass


async def test_if_no_worker_answers_it_says_so_and_waits(autojump_clock):
    dask = Scheduler(a=FROZEN)
    with trio.move_on_after(600):
        async with dask.following():
            pytest.fail("it began with no worker")
    assert dask.said == ["waiting for an answer from Dask worker a. Ctrl-C stops the wait."]


async def test_a_scheduler_that_is_lost_ends_the_wait_for_a_worker(autojump_clock):
    dask = Scheduler(a=None)

    async def wait():
        async with dask.following() as workers:
            dask.faults.clear()
            await trio.sleep(2)
            dask.status = "closed"
            await workers.some()

    with pytest.raises(PluginError, match="scheduler was lost"), trio.fail_after(600):
        await wait()


async def test_a_job_that_kills_every_worker_is_not_tried_for_ever(autojump_clock):
    class Doomed(Scheduler):
        def submit(self, *_, workers, pure):
            self.faults = {workers[0] + "'": None}
            return self

        def add_done_callback(self, callback):
            pass

        def release(self):
            pass

    dask = Doomed(a=None)
    with pytest.raises(PluginError, match="job: it lost its workers 4 times"), trio.fail_after(600):
        async with dask.following() as workers:
            await Cluster(dask, None, workers).each(["the job"], print)
