"""Which of a Dask cluster's workers may be given jobs, as they come and go."""

import contextlib
from collections.abc import Callable, Collection
from typing import Any

import trio

from seqsim.engine.observer import Observer
from seqsim.model.errors import InputError, PluginError

_POLL_SECONDS = 1.0
_PATIENCE = 5.0
"""Seconds of waiting, after which the user is told what for."""
_MOST_AT_ONCE = 64


class ClusterWorkers:
    """Checks each worker before it gets a job, since Dask would send one to any worker.

    `fault_of` asks the worker at an address how it differs from this machine. It blocks for as
    long as that worker is frozen, so each is asked in a thread of its own.
    """

    def __init__(
        self, client: Any, fault_of: Callable[[str], str | None], observer: Observer
    ) -> None:
        self.room = trio.CapacityLimiter(2)
        """For two jobs in flight for each usable thread."""
        self._client, self._fault_of, self._observer = client, fault_of, observer
        self._threads: dict[str, int] = {}
        self._faults: dict[str, str | None] = {}
        """Of each worker that has answered: None if it matches."""
        self._asking: set[str] = set()
        self._askers = trio.CapacityLimiter(_MOST_AT_ONCE)
        self._changed = trio.Event()
        self._begun = self._said_none_left = False

    @property
    def usable(self) -> list[str]:
        return [worker for worker, fault in self._faults.items() if fault is None]

    async def begin(self, nursery: trio.Nursery) -> None:
        """Start to follow the cluster, and refuse one that is empty or has a mismatched worker."""
        await self._poll(nursery)
        if not self._threads:
            fix = "start some with `dask worker ADDRESS`"
            raise InputError("the scheduler has no workers", key="--scheduler", fix=fix)
        nursery.start_soon(self._follow, nursery)
        with trio.move_on_after(_PATIENCE):
            await self._until(lambda: bool(self._faults) and not self._silent)
        if not self._faults or self._silent:
            silent = ", ".join(self._silent) or "any Dask worker"
            then = "The run goes on with the others" if self._faults else "Ctrl-C stops the wait"
            self._observer.warn(f"waiting for an answer from {silent}. {then}.")
        await self._until(lambda: bool(self._faults))
        if found := [f"worker {worker}: {why}" for worker, why in self._faults.items() if why]:
            fix = "install the same versions on every worker, and restart them"
            raise InputError("; ".join(sorted(found)), key="--scheduler", fix=fix)
        self._begun = True

    async def some(self) -> list[str]:
        """The usable workers, once there is one."""
        with trio.move_on_after(_PATIENCE):
            await self._until(lambda: bool(self.usable))
        if not self.usable and not self._said_none_left:
            self._said_none_left = True
            self._observer.warn(
                "no usable Dask worker is left, so the run is waiting for one. Start one with "
                f"`dask worker {self._client.scheduler.address}`, or press Ctrl-C and resume later."
            )
        await self._until(lambda: bool(self.usable))
        self._said_none_left = False
        return self.usable

    async def until_lost(self, workers: Collection[str]) -> None:
        """Wait until none of these can be used any more."""
        await self._until(lambda: set(workers).isdisjoint(self.usable))

    def record(self, worker: str, fault: str | None) -> None:
        """Take a worker's answer: how it differs from this machine, or None."""
        if worker not in self._threads:
            return
        if fault and self._begun and self._faults.get(worker) != fault:
            self._observer.warn(f"the run goes on without Dask worker {worker}: {fault}.")
        self._faults[worker] = fault
        self._announce()

    @property
    def _silent(self) -> list[str]:
        return [f"Dask worker {worker}" for worker in self._threads if worker not in self._faults]

    async def _follow(self, nursery: trio.Nursery) -> None:
        while True:
            await trio.sleep(_POLL_SECONDS)
            await self._poll(nursery)

    async def _poll(self, nursery: trio.Nursery) -> None:
        try:
            threads = await trio.to_thread.run_sync(self._client.nthreads, abandon_on_cancel=True)
        except Exception as error:
            if self._begun and self._client.status != "closed":
                return  # The client is trying to connect again.
            raise PluginError(f"the Dask scheduler was lost: {error}") from None
        self._threads = threads
        self._faults = {w: fault for w, fault in self._faults.items() if w in threads}
        # A mismatched worker is asked again, as it may be mended and restarted at its address.
        for worker in threads.keys() - self.usable - self._asking:
            self._asking.add(worker)
            nursery.start_soon(self._ask, worker)
        self._announce()

    async def _ask(self, worker: str) -> None:
        with contextlib.suppress(OSError):  # It could not be reached, so the next poll asks again.
            fault = await trio.to_thread.run_sync(
                self._fault_of, worker, abandon_on_cancel=True, limiter=self._askers
            )
            self.record(worker, fault)
        self._asking.remove(worker)

    def _announce(self) -> None:
        self.room.total_tokens = 2 * max(1, sum(self._threads[w] for w in self.usable))
        self._changed.set()
        self._changed = trio.Event()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._changed.wait()
