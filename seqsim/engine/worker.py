"""A worker process: it answers each job on standard input with a reply on standard output."""

import gc
import os
import queue
import struct
import sys
import threading
from typing import BinaryIO

from seqsim.engine.jobs import Place, serve
from seqsim.engine.observer import listening

LENGTH = struct.Struct("<Q")
STATUS = b"#"
"""Begins a line on how far a job has got. No pickle begins with it."""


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

    def send(reply: bytes) -> None:
        sys.stdout.flush()
        try:
            replies.write(framed(reply))
            replies.flush()
        except OSError:  # A closed pipe, which on Windows is not always a BrokenPipeError.
            os._exit(0)

    send(b"")  # Says that the worker is ready.
    with listening(lambda text: send(STATUS + text.encode())):
        while True:
            send(serve(jobs.get(), Place.WORKER))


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
