"""Running jobs on a Dask cluster, which shares no files with this machine."""

import contextlib
import functools
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any

import trio

from seqsim.engine.jobs import J, Place, pack, received, serve
from seqsim.engine.packing import Packed
from seqsim.engine.threads import Abandoned, abandoned_if, in_thread
from seqsim.model.errors import InputError, PluginError, install_extra, shown
from seqsim.registry.identity import Identity
from seqsim.registry.plugins import Registry

_CONNECT_SECONDS = 10


@contextlib.asynccontextmanager
async def open_cluster(
    address: str, plugins: Sequence[Identity], parts: Sequence[object]
) -> AsyncIterator["Cluster"]:
    """Connect, and see that every worker has the installed plug-ins and can load `parts`."""
    try:
        import distributed
    except ImportError:
        fix = install_extra("cluster")
        raise InputError("Dask is not installed", key="--scheduler", fix=fix) from None
    connect = functools.partial(
        distributed.Client, address, timeout=_CONNECT_SECONDS, set_as_default=False
    )
    try:
        client = await in_thread(connect)
    except (OSError, ValueError) as error:
        fix = "start one with `dask scheduler`, and give the address that it prints"
        problem = f"no Dask scheduler answers at {shown(address)}: {error}"
        raise InputError(problem, key="--scheduler", fix=fix) from None
    try:
        cluster = Cluster(client, [plugin for plugin in plugins if plugin.version is not None])
        await in_thread(functools.partial(cluster.check, Packed.of(parts).payload))
        yield cluster
    finally:
        with trio.move_on_after(1, shield=True):
            await trio.to_thread.run_sync(client.close, abandon_on_cancel=True)


class Cluster:
    def __init__(self, client: Any, plugins: Sequence[Identity]) -> None:
        self._client = client
        self._needs = (sys.version_info[:2], [(p.name, p.version, p.digest) for p in plugins])
        self._room = trio.CapacityLimiter(2)

    def expect(self, seconds: float) -> None:
        pass

    def check(self, parts: bytes) -> None:
        def inspect(needs: Any, parts: bytes) -> str | None:
            # Being nested, this travels by value, and so runs where seqsim is missing.
            try:
                from seqsim.engine.cluster import lacking
            except ImportError as error:
                return f"it lacks dp-seqsim ({error})"
            return lacking(needs, parts)

        faults = self._client.run(inspect, self._needs, parts)
        if not faults:
            fix = "start some with `dask worker ADDRESS`"
            raise InputError("the scheduler has no workers", key="--scheduler", fix=fix)
        if found := [f"worker {worker}: {fault}" for worker, fault in faults.items() if fault]:
            fix = "install the same versions on every worker, and restart them"
            raise InputError("; ".join(sorted(found)), key="--scheduler", fix=fix)

    async def each(self, jobs: Iterable[J], done: Callable[[J, Any], None]) -> None:
        async def follow(job: J, slot: object) -> None:
            done(job, received(await self._run(job)))
            self._room.release_on_behalf_of(slot)

        async with trio.open_nursery() as watching:
            watching.start_soon(self._follow_size)
            async with trio.open_nursery() as nursery:
                for job in jobs:
                    await self._room.acquire_on_behalf_of(slot := object())
                    nursery.start_soon(follow, job, slot)
            watching.cancel_scope.cancel()

    async def _follow_size(self) -> None:
        """Keep two jobs in flight for each thread, as workers come and go."""
        while True:
            with contextlib.suppress(Exception):  # If the scheduler is lost, the jobs say so.
                threads = await trio.to_thread.run_sync(
                    self._client.nthreads, abandon_on_cancel=True
                )
                self._room.total_tokens = 2 * max(1, sum(threads.values()))
            await trio.sleep(5)

    async def _run(self, job: J) -> bytes:
        def seqsim_job(needs: Any, payload: bytes) -> bytes:
            # Nested too: the scheduler unpickles it, and need not have seqsim.
            from seqsim.engine.cluster import serve_checked

            return serve_checked(needs, payload)

        future = self._client.submit(seqsim_job, self._needs, pack(job), pure=False)
        ended, token = trio.Event(), trio.lowlevel.current_trio_token()

        def wake(_: object) -> None:
            with contextlib.suppress(trio.RunFinishedError):
                token.run_sync_soon(ended.set)

        future.add_done_callback(wake)
        await ended.wait()
        try:
            return bytes(await trio.to_thread.run_sync(future.result, abandon_on_cancel=True))
        except Exception as error:  # Dask has already tried it on other workers.
            raise PluginError(f"the cluster could not finish {job}: {error}") from None
        finally:
            future.release()


@functools.cache
def _installed() -> dict[str, set[Identity]]:
    found: dict[str, set[Identity]] = {}
    for entries in Registry().entries.values():
        for entry in entries.values():
            found.setdefault(entry.provider.name, set()).add(entry.provider)
    return found


def lacking(needs: Any, parts: bytes | None = None) -> str | None:
    """On a worker: how it differs from the machine that sent the work, if it does."""
    python, plugins = needs
    if tuple(python) != sys.version_info[:2]:
        return f"it has Python 3.{sys.version_info.minor}, not 3.{python[1]}"
    for wanted in (Identity(*plugin) for plugin in plugins):
        if wanted.name not in _installed():
            return f"it lacks the plug-in {wanted}"
        if wanted not in _installed()[wanted.name]:
            return f"it has the plug-in {min(map(str, _installed()[wanted.name]))}, not {wanted}"
    try:
        if parts is not None:
            Packed(parts).open()
    except Exception as error:
        return f"it cannot load a plug-in: {error}"
    return None


def serve_checked(needs: Any, payload: bytes) -> bytes:
    import distributed

    if fault := lacking(needs):
        raise RuntimeError(f"a worker that joined later does not match: {fault}")
    # Dask cannot stop a running task. It only marks one that nobody wants any more.
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    try:
        with abandoned_if(lambda: task.state == "cancelled"):
            return serve(payload, Place.CLUSTER)
    except Abandoned:
        raise RuntimeError("the job was cancelled") from None
