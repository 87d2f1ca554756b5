"""Running seqsim as users do, and timing it from outside."""

import json
import os
import subprocess
import sys
import time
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
    seconds: float
    megabytes: float
    """The peak resident memory of the largest of its processes."""


def write_workload(folder: Path, **changes: Any) -> Path:
    path = folder / "workload.yaml"
    path.write_text(json.dumps(WORKLOAD | changes))
    return path


def measure(*words: object, env: dict[str, str] | None = None) -> Measured:
    """Run one command to its end. The memory figure is right on Linux only."""
    began = time.perf_counter()
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*SEQSIM, *map(str, words)], env=env, **quiet) as process:
        # The peak that the kernel reports covers the workers that the process waited for.
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"seqsim {words} failed")
    return Measured(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)
