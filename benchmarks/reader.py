"""Times the data reader on a large CSV file, beside a bare pass of csv.reader.

Run: python benchmarks/reader.py [--rows N]

Each pass has a process of its own, so its time and peak memory include the imports.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PASSES = {
    "csv.reader": None,
    "outcomes": {"column": "responded"},
    "outcomes of one arm": {"column": "responded", "where": {"arm": "treatment"}},
    "numbers": {"column": "weight", "binary": False},
}


def write(path: Path, rows: int) -> None:
    import numpy as np

    rng = np.random.default_rng(1)
    sites = ["Leeds", "Zürich", "Malmö", '"Portland, OR"', "Cape Town"]
    with path.open("w", encoding="utf-8", newline="\r\n") as file:
        file.write("patient,enrolled,site,arm,weight,responded\n")
        for start in range(0, rows, 100_000):
            size = min(100_000, rows - start)
            columns = (
                range(start, start + size),
                rng.integers(1, 29, size).tolist(),
                rng.choice(sites, size).tolist(),
                rng.choice(["treatment", "placebo"], size).tolist(),
                rng.normal(75, 12, size).tolist(),
                rng.choice(["yes", "no"], size).tolist(),
            )
            line = "P{:08},2025-03-{:02},{},{},{:.1f},{}\n".format
            file.writelines(map(line, *columns))


def read(name: str, path: Path) -> None:
    if (fields := PASSES[name]) is None:
        with path.open(encoding="utf-8", newline="") as file:
            count = sum(1 for _ in csv.reader(file)) - 1
    else:
        from seqsim.data import Selection, read_column

        count = sum(map(len, read_column(path, Selection(**fields))))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(count, time.process_time(), peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def child(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        # In a child too, since a process starts with the peak memory of its parent.
        child("--rows", rows, "--write", path)
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        print(f"{'pass':<20}{'rows':>12}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'CPU ratio':>11}")
        bare = None
        for name in PASSES:
            start = time.perf_counter()
            count, cpu, peak = map(float, child("--read", name, path).split())
            wall = time.perf_counter() - start
            bare = bare or cpu
            print(
                f"{name:<20}{count:>12,.0f}{wall:>8.1f}{cpu:>8.1f}{peak:>9.0f}{cpu / bare:>11.2f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--read", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write(options.write, options.rows)
    elif options.read:
        read(options.read[0], Path(options.read[1]))
    else:
        compare(options.rows)
