"""Real pipes and real kills."""

import base64
import json
import re
import signal
import stat
from pathlib import Path

import numpy as np
import pytest

from seqsim.live.state import SavedStudy

FLAGS = ("--epsilon", 1, "--method", "dp-sprt", "--seed", 7, "--json")
VALUES = (np.random.default_rng(3).random(1000) < 0.7).astype(int)

# Each is run in the command's process, and kills it at one moment of its work.
KILL = """
import os, signal
from seqsim.engine.agent_batch import AgentBatch
def kill_at(owner, name, call):
    real, calls = getattr(owner, name), iter(range(call - 1))
    def counted(*args):
        if next(calls, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*args)
    setattr(owner, name, counted)
"""
# Says when the command has used all that the pipe held, and is about to wait for more.
WAITING = """
import os
from seqsim.data.stream import InputStream
real, read = InputStream._read, []
def reading(stream):
    if read:
        os.write(2, b"waiting\\n")
    read.append(real(stream))
    return read[-1]
InputStream._read = reading
"""


def lines(values):
    return "".join(f"{value}\n" for value in values).encode()


def saved_steps():
    return SavedStudy.decode(Path("s").read_bytes(), "s").tests[""].steps


@pytest.mark.slow
def test_a_pipe_decides_without_waiting_for_its_end(command):
    with command.spawn("-", "--json") as process:
        process.stdin.write(lines([1] * 4))
        process.stdin.flush()
        assert process.wait(timeout=120) == 0
        assert json.loads(process.stdout.read())["steps"] == 4


@pytest.mark.slow
def test_kills_between_and_during_pieces_change_nothing(command, data):
    whole = command.end(data(VALUES), *FLAGS)
    assert whole[1] > 100

    with command.spawn("-", *FLAGS, "--state", "s", before=WAITING) as process:
        for piece in (VALUES[:30], VALUES[30:50]):
            process.stdin.write(lines(piece))
            process.stdin.flush()
            assert process.stderr.readline() == b"waiting\n"
        assert "another test" in command.refusal("data.csv", *FLAGS, "--state", "s")
        process.kill()
    assert saved_steps() == 50

    for moment, rows, saved in [
        ("AgentBatch, 'take', 7", 100, 50),  # Among the new observations.
        ("os, 'fsync', 2", 1000, 50),  # Decided, and written but not in place.
        ("os, 'fsync', 3", 100, 100),  # In place, but not yet printed.
    ]:
        kill = f"{KILL}\nkill_at({moment})"
        with command.spawn(data(VALUES[:rows]), *FLAGS, "--state", "s", before=kill) as process:
            assert process.communicate(timeout=120)[0] == b""
        assert (process.returncode, saved_steps()) == (-signal.SIGKILL, saved)

    assert command.end("-", *FLAGS, "--state", "s", stdin=lines(VALUES)) == whole
    assert not list(Path().glob("*draft"))


@pytest.mark.slow
def test_a_kill_does_not_lead_to_new_noise(command, data):
    flags = (data([1, 0] * 50), "--epsilon", 1, "--method", "dp-sprt", "--option", "kappa=5")
    kill = f"{KILL}\nkill_at(AgentBatch, 'take', 3)"
    with command.spawn(*flags, "--state", "s", before=kill) as process:
        assert process.wait(timeout=120) == -signal.SIGKILL
    entries = map(json.loads, Path(".s.journal").read_bytes().split(b"\n")[1:-1])
    lost = b"".join(base64.b64decode(entry[-1]) for entry in entries)
    assert len(lost) == 8 * (1 + 2 * 16)  # The threshold's noise, and two blocks'.
    assert stat.S_IMODE(Path(".s.journal").stat().st_mode) == 0o600

    assert command.end(*flags, "--state", "s") == ("undecided", 100)
    kept = SavedStudy.decode(Path("s").read_bytes(), "s").tests[""].noise["[]"]
    assert b"".join(draws.values for draws in kept).startswith(lost)
    assert not Path(".s.journal").exists()


CHATTY = """
import ctypes, logging, os, subprocess, sys, warnings
from seqsim import Guarantees, Privacy, Stepwise

logging.basicConfig(level=logging.DEBUG)
log = logging.getLogger("chatty")
log.addHandler(logging.StreamHandler(sys.__stdout__))
log.addHandler(logging.FileHandler("chatty.log"))

class Chatty(Stepwise):
    name = "chatty"

    def guarantees(self, problem):
        return Guarantees(Privacy.pure(problem.epsilon))

    def begin(self, problem, rng):
        self.begun = True

    def observe(self, x):
        print("secret print")
        warnings.warn("secret warning")
        log.critical("secret log")
        sys.__stdout__.write("secret buffer")
        os.write(1, b"secret descriptor")
        os.write(2, b"secret descriptor")
        ctypes.CDLL(None).printf(b"secret C")
        subprocess.run(["echo", "secret child"])

    def __del__(self):
        if hasattr(self, "begun"):
            print("secret farewell")
"""


@pytest.mark.slow
def test_nothing_that_a_plugin_says_of_private_data_gets_out(command, data):
    Path("chatty.py").write_text(CHATTY)
    flags = (data([1, 0]), "--epsilon", 1, "--plugin", "chatty.py", "--method", "chatty", "--json")

    def said(*more):
        with command.spawn(*flags, *more) as process:
            out, err = process.communicate(timeout=120)
        assert process.returncode == 0, err
        return out, err + Path("chatty.log").read_bytes()

    out, rest = said()
    assert (json.loads(out)["steps"], b"secret" in out + rest) == (2, False)
    heard = b"".join(said("--seed", 1))
    for way in ("print", "warning", "log", "buffer", "descriptor", "C", "child", "farewell"):
        assert f"secret {way}".encode() in heard


@pytest.mark.slow
def test_the_python_examples_run_and_run_again():
    page = (Path(__file__).parents[2] / "docs/live.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    for _ in range(2):
        exec(code, names := {})
        assert names["test"].steps == 4
