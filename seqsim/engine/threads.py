"""Trio and blocking code, each called from the other, with cancellation that gets through."""

import concurrent.futures
import contextlib
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, Generic, TypeVar

import sniffio
import trio

T = TypeVar("T")

_GRACE = 0.5
_local = threading.local()


class Abandoned(BaseException):
    """Nobody is waiting for this thread's work any more."""


def check_cancelled() -> None:
    """Called between blocks by work that may be inside `abandoned_if`."""
    if (unwanted := getattr(_local, "unwanted", None)) and unwanted():
        raise Abandoned


@contextlib.contextmanager
def abandoned_if(unwanted: Callable[[], bool]) -> Iterator[None]:
    _local.unwanted = unwanted
    try:
        yield
    finally:
        _local.unwanted = None


async def in_thread(work: Callable[[], T]) -> T:
    """Run blocking work. If cancelled, ask it to stop, and leave it behind if it will not."""
    cancelled, ended = threading.Event(), threading.Event()

    def run() -> T:
        try:
            with abandoned_if(cancelled.is_set):
                return work()
        finally:
            ended.set()

    try:
        return await trio.to_thread.run_sync(run, abandon_on_cancel=True)
    except trio.Cancelled:
        cancelled.set()
        ended.wait(_GRACE)
        raise


@contextlib.contextmanager
def first_cause() -> Iterator[None]:
    """Raise the first exception that a nursery wrapped, in place of the group."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


class _Background(Generic[T]):
    """Trio in a thread of its own, which works whatever loop the caller's thread is running."""

    def __init__(self, main: Callable[[], Awaitable[T]]) -> None:
        self.result: concurrent.futures.Future[T] = concurrent.futures.Future()
        self.result.set_running_or_notify_cancel()
        self._canceller: concurrent.futures.Future[Callable[[], Any]] = concurrent.futures.Future()
        threading.Thread(target=trio.run, args=(self._run, main), daemon=True).start()

    async def _run(self, main: Callable[[], Awaitable[T]]) -> None:
        scope, token = trio.CancelScope(), trio.lowlevel.current_trio_token()
        self._canceller.set_result(lambda: token.run_sync_soon(scope.cancel))
        try:
            with first_cause(), scope:
                self.result.set_result(await main())
                return
            raise Abandoned
        except BaseException as error:
            self.result.set_exception(error)

    def stop(self) -> None:
        with contextlib.suppress(trio.RunFinishedError):
            self._canceller.result()()
        concurrent.futures.wait([self.result], timeout=3 * _GRACE)


def blocking(main: Callable[[], Awaitable[T]]) -> T:
    """Run trio code to its end. Ctrl-C cancels it, and is raised once it has cleaned up."""
    background = _Background(main)
    try:
        # An endless wait cannot be interrupted on Windows.
        while not concurrent.futures.wait([background.result], timeout=0.2).done:
            pass
    except BaseException:
        background.stop()
        raise
    return background.result.result()


async def on_any_loop(main: Callable[[], Awaitable[T]]) -> T:
    """Await trio code from trio, or from asyncio, which is what a notebook runs."""
    if sniffio.current_async_library() == "trio":
        with first_cause():
            return await main()
    import asyncio

    background = _Background(main)
    try:
        return await asyncio.wrap_future(background.result)
    finally:
        background.stop()
