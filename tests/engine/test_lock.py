"""The lock of a run, also on disks that have no `flock`."""

import errno
import os
import re
import subprocess
import sys

import filelock
import pytest
from support import scenario

import seqsim
from seqsim import InputError

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.filterwarnings("ignore:flock not supported")

HOLDER = """
import errno, fcntl, socket, sys
def missing(*_): raise OSError(errno.ENOSYS, "no flock")
if "no flock" in sys.argv: fcntl.flock = missing
if "another machine" in sys.argv: socket.gethostname = lambda: "elsewhere"
from pathlib import Path
from seqsim.log.lock import WriterLock
with WriterLock(Path(sys.argv[1], ".lock"), where="", busy="").held():
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def run(simulate):
    return simulate(scenario(trials=2)).path


def fail_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


def carry_on(run):
    return seqsim.resume(run, trials=4, workers=1).rows[0]["trials"]


def refused_until_killed(run, *how):
    """What `resume` says while another process holds the lock. That process is then killed."""
    words = [sys.executable, "-W", "ignore", "-c", HOLDER, run, *how]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(InputError, match="another process is writing this run") as refusal:
            carry_on(run)
        holder.kill()
    return str(refusal.value)


def test_with_flock_a_kill_frees_the_lock_and_no_deleting_is_advised(run):
    assert "delete" not in refused_until_killed(run)
    assert carry_on(run) == 4


def test_without_flock_a_kill_on_this_machine_frees_it_too(run, monkeypatch):
    (run / ".lock").unlink()
    fail_flock(monkeypatch, errno.ENOSYS)
    assert "make sure that none is running" in refused_until_killed(run, "no flock")
    assert carry_on(run) == 4


@pytest.mark.parametrize("left_by", ["another machine", "a copy from a disk with flock"])
def test_without_flock_a_lock_that_stays_has_a_fix_that_works(run, left_by, monkeypatch):
    fail_flock(monkeypatch, errno.ENOSYS)
    if left_by == "another machine":
        (run / ".lock").unlink()
        refused_until_killed(run, "no flock", left_by)
    with pytest.raises(InputError, match="killed has left its lock") as refusal:
        carry_on(run)
    os.remove(re.search("delete (.*), and nothing else", str(refusal.value))[1])  # noqa: PTH107
    assert carry_on(run) == 4


@pytest.mark.parametrize(
    ("code", "raised"),
    [
        (errno.ENOLCK, None),
        (errno.EOPNOTSUPP, None),
        # As filelock 3.16 answers.
        (errno.ENOSYS, NotImplementedError()),
        (errno.ENOLCK, filelock.Timeout(".lock")),
    ],
)
def test_a_disk_that_cannot_lock_is_not_taken_for_another_writer(run, code, raised, monkeypatch):
    def acquire(self):
        raise raised

    fail_flock(monkeypatch, code)
    if raised:
        monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    with pytest.raises(InputError, match=r"(?s)cannot be locked.*local disk"):
        carry_on(run)
