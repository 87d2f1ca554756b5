"""Real pipes and real kills."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from seqsim.live.state import LiveState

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
from seqsim.data.stream import Stream
real, read = Stream._read, []
def reading(stream):
    if read:
        os.write(2, b"waiting\\n")
    read.append(real(stream))
    return read[-1]
Stream._read = reading
"""


def lines(values):
    return "".join(f"{value}\n" for value in values).encode()


def saved_steps():
    return LiveState.decode(Path("s").read_bytes(), "s").steps


def test_a_pipe_decides_without_waiting_for_its_end(command):
    with command.spawn("-", "--json") as process:
        process.stdin.write(lines([1] * 4))
        process.stdin.flush()
        assert process.wait(timeout=120) == 0
        assert json.loads(process.stdout.read())["steps"] == 4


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
        ("os, 'fsync', 1", 1000, 50),  # Decided, and written but not in place.
        ("os, 'fsync', 2", 100, 100),  # In place, but not yet printed.
    ]:
        kill = f"{KILL}\nkill_at({moment})"
        with command.spawn(data(VALUES[:rows]), *FLAGS, "--state", "s", before=kill) as process:
            assert process.communicate(timeout=120)[0] == b""
        assert (process.returncode, saved_steps()) == (-signal.SIGKILL, saved)

    assert command.end("-", *FLAGS, "--state", "s", stdin=lines(VALUES)) == whole
    assert not list(Path().glob("*draft"))


def blocks(page, language):
    text = (Path(__file__).parents[2] / "docs" / page).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_tutorial_runs_as_written():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", "-ec", "".join(blocks("tutorial.md", "sh"))]
    done = subprocess.run(script, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Use grouped-sprt" in done.stdout
    first, second = blocks("tutorial.md", "text")
    assert first in done.stdout
    assert second.partition("\n")[2] in done.stdout
    # Which decision comes is up to the noise.
    assert json.loads(done.stdout.splitlines()[-1])["steps"] > 3


def test_the_python_examples_run_and_run_again():
    code = "".join(blocks("live.md", "python"))
    for _ in range(2):
        exec(code, names := {})
        assert names["test"].steps == 3
