"""Times the data reader on a large CSV file, beside a bare pass of csv.reader.

Run: python benchmarks/reader.py [--rows N] [--against PYTHON]

PYTHON is the interpreter of another install of seqsim, whose reader is timed on the same file,
in the passes that need no order. The times of enrolment are shuffled, and nearly all differ.
Each pass has a process of its own, so its time and peak memory include the imports. Last comes
the whole of `seqsim test --unit` on a file in which each person has five rows.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from measuring import measure

PASSES = {
    "csv.reader": None,
    "outcomes": {"column": "responded"},
    "outcomes of one arm": {"column": "responded", "where": {"arm": "treatment"}},
    "numbers": {"column": "weight", "binary": False},
    "outcomes in order": {"column": "responded", "order": "enrolled", "wait": "1d"},
    "people in order": {"column": "responded", "order": "enrolled", "unit": "patient"},
}
MOST_MEGABYTES = 1000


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
                (np.datetime64("2025-03-01T00:00:00") + rng.integers(3e7, size=size)).astype(str),
                rng.choice(sites, size).tolist(),
                rng.choice(["treatment", "placebo"], size).tolist(),
                rng.normal(75, 12, size).tolist(),
                rng.choice(["yes", "no"], size).tolist(),
            )
            line = "P{:08},{}Z,{},{},{:.1f},{}\n".format
            file.writelines(map(line, *columns))


def write_events(path: Path, rows: int) -> None:
    import numpy as np

    rng = np.random.default_rng(1)
    ids = [str(uuid.UUID(bytes=rng.bytes(16))) for _ in range(rows // 5)]
    users = rng.permutation(rows) % len(ids)
    with path.open("w") as file:
        file.write("user_id,day,variant,rating\n")
        for part in np.array_split(users, 100):
            ratings = rng.integers(1, 6, len(part)).tolist()
            file.writelines(
                f"{ids[user]},2025-03-01,{'AB'[user % 2]},{rating}\n"
                for user, rating in zip(part.tolist(), ratings, strict=True)
            )


def read(name: str, path: Path) -> None:
    if (fields := PASSES[name]) is None:
        with path.open(encoding="utf-8", newline="") as file:
            count = sum(1 for _ in csv.reader(file)) - 1
    else:
        from seqsim.data.reader import read_observations
        from seqsim.data.selection import Selection

        parts = read_observations(path, Selection(**fields), lambda _: None)
        count = sum(len(part.values) for part in parts)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(count, time.process_time(), peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def child(*arguments: object, python: str = sys.executable) -> str:
    command = [python, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(path: Path, against: str | None) -> None:
    heads = ["rows", "wall s", "CPU s", "peak MB", "CPU ratio"] + ["to other"] * bool(against)
    print(f"{'pass':<20}" + "".join(f"{head:>12}" for head in heads))
    bare = None
    for name, fields in PASSES.items():
        start = time.perf_counter()
        count, cpu, peak = map(float, child("--read", name, path).split())
        wall = time.perf_counter() - start
        bare = bare or cpu
        line = f"{name:<20}{count:>12,.0f}{wall:>12.1f}{cpu:>12.1f}{peak:>12.0f}{cpu / bare:>12.2f}"
        if fields and "order" in fields:
            line += "" if peak < MOST_MEGABYTES else f"  over {MOST_MEGABYTES} MB"
        elif against and fields:
            line += f"{cpu / float(child('--read', name, path, python=against).split()[1]):>12.2f}"
        print(line)


def main(rows: int, against: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        # In a child too, since a process starts with the peak memory of its parent.
        child("--rows", rows, "--write", path)
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        compare(path, against)

        child("--rows", rows, "--write-events", path)
        test = "--column rating --bounds 1 5 --h0 3 --h1 3.005 --epsilon 1"
        seconds, megabytes, *_ = measure(
            "test", path, *f"{test} --arm variant --control A --unit user_id".split()
        )
        print(f"test --unit, {rows // 5:,} people: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--write-events", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--read", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write(options.write, options.rows)
    elif options.write_events:
        write_events(options.write_events, options.rows)
    elif options.read:
        read(options.read[0], Path(options.read[1]))
    else:
        main(options.rows, options.against)
