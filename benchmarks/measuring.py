"""Running seqsim as users do, and timing it from outside."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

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
    """Run one command to its end. Memory is the kernel's high-water mark, so Linux only."""
    began, peak = time.perf_counter(), 0
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([*SEQSIM, *map(str, words)], env=env, **quiet) as process:
        while True:
            with contextlib.suppress(psutil.Error, OSError, IndexError):
                for member in [process, *process.children()]:
                    status = Path(f"/proc/{member.pid}/status").read_text()
                    peak = max(peak, int(status.split("VmHWM:")[1].split()[0]))
            with contextlib.suppress(psutil.TimeoutExpired):
                if process.wait(0.05):
                    raise RuntimeError(f"seqsim {words} failed")
                return Measured(time.perf_counter() - began, peak * 1024 / 1e6)
