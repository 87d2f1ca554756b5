"""How long a user waits for each command, beside the start of a bare Python with NumPy."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import SEQSIM, Measured, measure, write_bytecode, write_workload


def interrupted(folder: Path, workers: int) -> Measured:
    """From Ctrl-C to the exit, in the middle of trials that would take 10^9 steps."""
    endless = {"method": "sprt", "thresholds": {"lower": -1e12, "upper": 1e12}}
    scenario = write_workload(folder, agents=[endless], trials=100_000, max_steps=10**9)
    words = ["run", str(scenario), "--workers", str(workers), "--out", str(folder / f"w{workers}")]
    with subprocess.Popen([*SEQSIM, *words], stderr=subprocess.DEVNULL) as process:
        time.sleep(6)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        if process.wait() != 130:
            raise RuntimeError("the run did not end as interrupted")
    return Measured(time.perf_counter() - began, 0)


def main() -> None:
    write_bytecode()
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numpy"], check=True)
    unit = time.perf_counter() - began
    print(f"{'python -c import numpy':44} {unit:6.2f} s")

    def show(title: str, measured: Measured) -> None:
        memory = f"{measured.megabytes:5.0f} MB" if measured.megabytes else ""
        print(f"{title:44} {measured.seconds:6.2f} s {measured.seconds / unit:6.0f} × {memory}")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show("--help", measure("--help"))
        for title, words in {
            "run quickstart": ["run", "quickstart"],
            "exact, dp-sprt": ["exact", write_workload(folder, truth=["h0", "h1"])],
            "plan 0.3 vs 0.7, ε=1": ["plan", "--h0", 0.3, "--h1", 0.7, "--epsilon", 1],
            "plan 0.45 vs 0.55, ε=0.1": ["plan", "--h0", 0.45, "--h1", 0.55, "--epsilon", 0.1],
        }.items():
            env = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=name)}
            for state in ("first time", "again"):
                out = ["--out", tempfile.mkdtemp(dir=name)] if words[0] == "run" else []
                show(f"{title}, {state}", measure(*words, *out, env=env))
        for workers in (1, 2):
            show(f"Ctrl-C with --workers {workers}", interrupted(folder, workers))


if __name__ == "__main__":
    main()
