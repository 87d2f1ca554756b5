"""Running jobs on a Dask cluster, which shares no files with this machine."""

import contextlib
import functools
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, cast

import trio

from seqsim.engine.cluster_workers import ClusterWorkers
from seqsim.engine.jobs import J, Place, pack, received, serve
from seqsim.engine.observer import Listener, Observer, unheard
from seqsim.engine.packing import Packed
from seqsim.engine.threads import Abandoned, abandoned_if, in_thread
from seqsim.model.errors import InputError, PluginError, install_extra, shown
from seqsim.registry.identity import Identity
from seqsim.registry.plugins import Registry

_CONNECT_SECONDS = 10
_ATTEMPTS = 4
"""Of a job that keeps losing all its workers, since it may be what kills them."""

_Reply = bytes | tuple[str, str] | None
"""A job's packed result; or a worker and its fault; or None if all the job's workers are lost."""


@contextlib.asynccontextmanager
async def open_cluster(
    address: str,
    plugins: Sequence[Identity],
    parts: Sequence[object],
    observer: Observer,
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
        installed = [(p.name, p.version, p.digest) for p in plugins if p.version is not None]
        needs = sys.version_info[:2], installed
        fault_of = functools.partial(_fault_of, client, needs, Packed.of(parts).payload)
        workers = ClusterWorkers(client, fault_of, observer)
        async with trio.open_nursery() as following:
            await workers.begin(following)
            yield Cluster(client, needs, workers)
            following.cancel_scope.cancel()
    finally:
        with trio.move_on_after(1, shield=True):
            await trio.to_thread.run_sync(client.close, abandon_on_cancel=True)


def _fault_of(client: Any, needs: Any, parts: bytes, worker: str) -> str | None:
    def inspect(needs: Any, parts: bytes) -> str | None:
        # Being nested, this travels by value, and so runs where seqsim is missing.
        try:
            from seqsim.engine.cluster import lacking
        except ImportError as error:
            return f"it lacks dp-seqsim ({error})"
        return lacking(needs, parts)

    try:
        fault: str | None = client.run(inspect, needs, parts, workers=[worker])[worker]
    except OSError:
        raise
    except Exception as error:  # Another Python may fail even to load the question.
        return f"it cannot be checked: {error!r}"
    return fault


class Cluster:
    """Runs jobs on those workers of a Dask cluster that match this machine."""

    def __init__(self, client: Any, needs: Any, workers: ClusterWorkers) -> None:
        self._client, self._needs, self._workers = client, needs, workers

    def expect(self, seconds: float) -> None:
        pass

    async def each(
        self, jobs: Iterable[J], done: Callable[[J, Any], None], status: Listener = unheard
    ) -> None:
        async def follow(job: J, slot: object) -> None:
            try:
                done(job, received(await self._run(job)))
            finally:
                self._workers.room.release_on_behalf_of(slot)

        async with trio.open_nursery() as nursery:
            for job in jobs:
                await self._workers.room.acquire_on_behalf_of(slot := object())
                nursery.start_soon(follow, job, slot)

    async def _run(self, job: J) -> bytes:
        payload = pack(job)
        for _ in range(_ATTEMPTS):
            reply = await self._attempt(job, payload, await self._workers.some())
            if isinstance(reply, bytes):
                return reply
            if reply is not None:
                self._workers.record(*reply)
        raise PluginError(
            f"the cluster could not finish {job}: it lost its workers {_ATTEMPTS} times"
        )

    async def _attempt(self, job: J, payload: bytes, workers: list[str]) -> _Reply:
        def seqsim_job(needs: Any, payload: bytes) -> bytes | tuple[str, str]:
            # Nested too: the scheduler unpickles it, and need not have seqsim. It checks again,
            # as another worker may have taken the address of one that was checked.
            import distributed

            try:
                from seqsim.engine.cluster import lacking, serve_until_cancelled
            except ImportError as error:
                return distributed.get_worker().address, f"it lacks this dp-seqsim ({error})"
            if fault := lacking(needs):
                return distributed.get_worker().address, fault
            return serve_until_cancelled(payload)

        future = self._client.submit(seqsim_job, self._needs, payload, pure=False, workers=workers)
        ended, token = trio.Event(), trio.lowlevel.current_trio_token()

        def wake(_: object) -> None:
            with contextlib.suppress(trio.RunFinishedError):
                token.run_sync_soon(ended.set)

        async def give_up_when_lost(scope: trio.CancelScope) -> None:
            await self._workers.until_lost(workers)
            scope.cancel()

        future.add_done_callback(wake)
        reply = None
        async with trio.open_nursery() as nursery:
            nursery.start_soon(give_up_when_lost, nursery.cancel_scope)
            try:
                await ended.wait()
                reply = await trio.to_thread.run_sync(future.result, abandon_on_cancel=True)
            except (
                Exception
            ) as error:  # Dask tries again if a worker dies, but not if a job raises.
                raise PluginError(f"the cluster could not finish {job}: {error}") from None
            finally:
                future.release()
                nursery.cancel_scope.cancel()
        return cast(_Reply, reply)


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


def serve_until_cancelled(payload: bytes) -> bytes:
    """On a worker: run a packed job, and drop it if its run is interrupted."""
    import distributed

    # Dask cannot stop a running task. It only marks one that nobody wants any more.
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    try:
        with abandoned_if(lambda: task.state == "cancelled"):
            return serve(payload, Place.CLUSTER)
    except Abandoned:
        raise RuntimeError("the job was cancelled") from None
