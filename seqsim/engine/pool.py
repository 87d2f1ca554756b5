"""Running jobs on this machine: in this process at first, and on workers once that is worth it.

The workers are plain subprocesses. Unlike those of `multiprocessing`, they do not import the
user's script again, so it needs no `if __name__ == "__main__"`, and they end with their parent.
"""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any

import attrs
import trio

from seqsim.engine.environment import ONE_THREAD, has_one_thread
from seqsim.engine.jobs import J, Job, Place, pack, received
from seqsim.engine.observer import Listener, listening, unheard
from seqsim.engine.threads import in_thread
from seqsim.engine.worker import LENGTH, STATUS, framed
from seqsim.maths import jit
from seqsim.model.errors import InputError, PluginError

# Starting a worker takes over half a second.
_WORTH_WORKERS = 2.0
_PATIENCE = 4.0
_ATTEMPTS = 3
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); import seqsim.engine.worker as w; w.main()"  # noqa: E501


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.asynccontextmanager
async def open_pool(workers: int | None, *, joining: bool = False) -> AsyncIterator["Pool"]:
    """With `joining`, this process stays one of the workers, which saves starting another.

    That suits a few seconds of jobs, if whatever they hold `Packed` is safe to open here.
    """
    if workers is not None and workers < 1:
        raise InputError(f"{workers} is out of range", key="--workers", fix="give 1 or more")
    async with trio.open_nursery() as nursery:
        yield Pool(workers or available_cores(), nursery, joining)
        nursery.cancel_scope.cancel()


@attrs.define
class _Ticket:
    job: Job[Any]
    status: Listener
    result: Any = None
    done: trio.Event = attrs.field(factory=trio.Event)


class Pool:
    """Runs jobs in this process until local workers are wanted and ready, and then on those."""

    def __init__(self, workers: int, nursery: trio.Nursery, joining: bool = False) -> None:
        self._workers, self._joining = workers, joining and has_one_thread()
        self._nursery = nursery
        self._offer, self._tickets = trio.open_memory_channel[_Ticket](0)
        self._wanted = trio.CancelScope()
        self._until_handover = trio.CancelScope()
        self._begun_here = self._brief_here = self._handed_over = False
        nursery.start_soon(self._work_here)
        if workers > 1:
            nursery.start_soon(self._hire)

    def expect(self, seconds: float) -> None:
        if seconds > _WORTH_WORKERS and self._workers > 1:
            self._wanted.cancel()
            self._brief_here = not self._begun_here

    def _hand_over(self) -> None:
        """Do no more jobs here, unless joining. From now on they may hold `Packed` objects."""
        if not self._joining:
            self._handed_over = True
            self._until_handover.cancel()

    async def each(
        self, jobs: Iterable[J], done: Callable[[J, Any], None], status: Listener = unheard
    ) -> None:
        async def finish(job: J, ticket: _Ticket) -> None:
            await ticket.done.wait()
            done(job, ticket.result)

        async with trio.open_nursery() as nursery:
            for job in jobs:
                await self._offer.send(ticket := _Ticket(job, status))
                nursery.start_soon(finish, job, ticket)
        # The first jobs, which prepare designs, fill the wait for the workers. Loading the loops
        # of a simulation here too would only slow them.
        if self._brief_here:
            self._hand_over()

    async def _work_here(self) -> None:
        while not self._handed_over:
            with trio.CancelScope() as self._until_handover:
                ticket = await self._tickets.receive()
            if not self._until_handover.cancelled_caught:
                self._begun_here = True
                with listening(ticket.status):
                    ticket.result = await in_thread(partial(ticket.job, Place.HERE))
                ticket.done.set()

    async def _hire(self) -> None:
        with self._wanted:
            await trio.sleep(_PATIENCE)
            if jit.is_compiling_elsewhere():
                # The wait says nothing yet of the jobs, and workers would only slow the compiler.
                await trio.sleep(2 * _PATIENCE)
        for _ in range(self._workers - self._joining):
            self._nursery.start_soon(self._keep_worker)

    def _waiting(self) -> _Ticket | None:
        try:
            return self._tickets.receive_nowait()
        except trio.WouldBlock:
            return None

    async def _keep_worker(self) -> None:
        """Keep one worker busy. If it dies, another takes over its job."""
        ticket: _Ticket | None = None
        answered: _Ticket | None = None
        deaths = 0
        while True:
            async with _process() as process:
                with contextlib.suppress(EOFError, trio.BrokenResourceError):
                    await _reply(process)
                    self._hand_over()
                    while True:
                        ticket = ticket or await self._tickets.receive()
                        assert process.stdin is not None
                        try:
                            await process.stdin.send_all(framed(pack(ticket.job)))
                        finally:
                            if answered:
                                answered.done.set()
                        ticket.result = await _result(process, ticket)
                        # Storing a result waits for the disk, so the next job goes out first.
                        answered, ticket, deaths = ticket, self._waiting(), 0
                        if ticket is None:
                            answered.done.set()
            if (deaths := deaths + 1) == _ATTEMPTS:
                doing = f"on {ticket.job}" if ticket else "while starting"
                raise PluginError(
                    f"a worker died {deaths} times {doing} (exit status {process.returncode}). "
                    "A plug-in may be crashing, or memory may be short"
                )


@contextlib.asynccontextmanager
async def _process() -> AsyncIterator[trio.Process]:
    with trio.CancelScope(shield=True):
        process = await trio.lowlevel.open_process(
            [sys.executable, "-P", "-c", _START, json.dumps(list(map(os.fspath, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | os.environ,
            **_apart_from_ctrl_c(),
        )
    try:
        yield process
    finally:
        process.kill()
        with trio.CancelScope(shield=True):
            await process.wait()
            assert process.stdio is not None
            await process.stdio.aclose()


def _apart_from_ctrl_c() -> dict[str, Any]:
    """How to start a worker that Ctrl-C does not reach, as that is for the main process."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


async def _result(process: trio.Process, ticket: _Ticket) -> Any:
    while (reply := await _reply(process)).startswith(STATUS):
        ticket.status(reply.removeprefix(STATUS).decode())
    return received(reply)


async def _reply(process: trio.Process) -> bytes:
    async def exactly(size: int) -> bytes:
        assert process.stdout is not None
        data = bytearray()
        while len(data) < size:
            if not (more := await process.stdout.receive_some(min(size - len(data), 1 << 20))):
                raise EOFError
            data += more
        return bytes(data)

    return await exactly(LENGTH.unpack(await exactly(LENGTH.size))[0])
