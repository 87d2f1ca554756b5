"""Running seqsim as users do, and timing it from outside."""

import compileall
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

SEQSIM = [sys.executable, "-m", "seqsim"]

WORKLOAD: dict[str, Any] = {
    "seed": 1,
    "hypotheses": {"h0": 0.3, "h1": 0.7},
    "epsilon": 1,
    "truth": "h0",
    "agents": ["dp-sprt"],
}


class Measured(NamedTuple):
    """What one command took, from its start to its exit."""

    seconds: float
    megabytes: float
    """The peak resident memory of the largest of its processes."""
    cpu_seconds: float = 0.0
    """Of all its processes."""
    output: str = ""


def write_workload(folder: Path, **changes: Any) -> Path:
    path = folder / "workload.yaml"
    path.write_text(json.dumps(WORKLOAD | changes))
    return path


def write_bytecode() -> None:
    """As pip does on installing. A checkout may have none, and would then start more slowly."""
    for package in ("seqsim", "seqsim_builtin"):
        spec = importlib.util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            compileall.compile_dir(folder, quiet=2)


def measure(
    *words: object, env: dict[str, str] | None = None, command: Sequence[str] = SEQSIM
) -> Measured:
    """Run one command to its end. The memory figure is right on Linux only."""
    with tempfile.TemporaryFile("w+") as output:
        streams: dict[str, Any] = {"stdout": output, "stderr": subprocess.DEVNULL}
        began = time.perf_counter()
        with subprocess.Popen([*command, *map(str, words)], env=env, **streams) as process:
            # What the kernel reports covers the workers that the process waited for.
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            raise RuntimeError(f"{command} {words} failed")
        output.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Measured(seconds, usage.ru_maxrss * 1024 / 1e6, cpu_seconds, output.read())
