"""A worker process: it answers each job on standard input with a reply on standard output."""

import gc
import os
import queue
import struct
import sys
import threading
from typing import BinaryIO

from seqsim.engine.jobs import Place, serve

LENGTH = struct.Struct("<Q")


def framed(payload: bytes) -> bytes:
    return LENGTH.pack(len(payload)) + payload


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a plug-in prints or reads must not touch the pipes.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    _warm_up()
    reply = b""  # Says that the worker is ready.
    while True:
        sys.stdout.flush()
        try:
            replies.write(framed(reply))
            replies.flush()
        except BrokenPipeError:
            os._exit(0)
        reply = serve(jobs.get(), Place.WORKER)


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[bytes]) -> None:
    while len(header := requests.read(LENGTH.size)) == LENGTH.size:
        jobs.put(requests.read(LENGTH.unpack(header)[0]))
    os._exit(0)  # The main process has gone, however it went. Stop even in the middle of a job.


def _warm_up() -> None:
    """Load what every job needs, before the main process counts on this one."""
    gc.disable()  # Importing makes many objects and next to no garbage.
    import seqsim.engine.shard_job  # noqa: F401
    from seqsim.model.rng import Rng

    Rng.seeded(0, 1).uniform()
    gc.freeze()
    gc.enable()
