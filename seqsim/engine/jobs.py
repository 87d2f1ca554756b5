"""Jobs, and the interface of whatever runs them."""

import enum
import pickle
import traceback
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from seqsim.engine.observer import Listener, unheard
from seqsim.engine.packing import Packed
from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
J = TypeVar("J", bound="Job[Any]")


class Place(enum.Enum):
    """Where a job is running."""

    HERE = enum.auto()
    WORKER = enum.auto()
    """Another process, with the same files."""
    CLUSTER = enum.auto()


class Job(Protocol[T_co]):
    """Work that gives the same result wherever it runs, and can be run again if it is lost."""

    def __call__(self, place: Place) -> T_co: ...

    def __str__(self) -> str:
        """What it is for, to name it if it keeps killing its worker."""


class Executor(Protocol):
    """Whatever runs jobs: a pool of local workers, or a Dask cluster."""

    async def each(
        self, jobs: Iterable[J], done: Callable[[J, Any], None], status: Listener = unheard
    ) -> None:
        """Run the jobs, taking them as there is room, and pass on each result as it comes.

        `status` hears how far a long job has got, unless that is on a cluster.
        """

    def expect(self, seconds: float) -> None:
        """Say that this many seconds of work are coming, so that workers can start early."""


def pack(job: Job[Any]) -> bytes:
    try:
        return Packed.of(job).payload
    except PLUGIN_FAULTS as error:
        raise PluginError(
            f"{job} cannot be sent to a worker: {explain(error)}. Use --workers 1, or keep open "
            "files, locks and the like out of the plug-in"
        ) from None


def serve(payload: bytes, place: Place) -> bytes:
    """On a worker: run a packed job, and pack its result or what it raised."""
    try:
        job = Packed(payload).open()
    except PLUGIN_FAULTS as error:
        return pickle.dumps((None, PluginError(f"a worker cannot load a plug-in: {error!r}")))
    try:
        return pickle.dumps((job(place), None))
    except (InputError, PluginError, OSError) as error:
        return pickle.dumps((None, error))
    except Exception:
        return pickle.dumps((None, RuntimeError(f"on a worker:\n{traceback.format_exc()}")))


def received(reply: bytes) -> Any:
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result
