"""A study of three metrics and two variants: its first call on many people, and the next day's."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from measuring import measure, write_bytecode

DAYS = 30
STUDY = {
    "unit": "user",
    "order": "assigned_at",
    "wait": "1d",
    "arm": "variant",
    "control": "A",
    "variants": ["B", "C"],
    "epsilon": 2,
    "beta": 0.2,
    "sides": 2,
    "metrics": {
        "bought": {"h0": 0.05, "h1": 0.055},
        "revenue": {"bounds": [0, 200], "clip": True, "blank": 0, "sd": 20, "h0": 3, "h1": 3.3},
        "crashed": {"h0": 0.01, "h1": 0.01, "margin": 0.002},
    },
}


def users(people: int) -> pa.Table:
    """That many over 30 days, and one day's more. Their identifiers are 32 letters long."""
    rng, count = np.random.default_rng(1), people + people // DAYS
    arms = rng.integers(3, size=count)
    bought = rng.random(count) < np.array([0.05, 0.055, 0.05])[arms]
    seconds = np.arange(count) * (DAYS * 86_400) // people
    names = np.frombuffer(rng.bytes(16 * count).hex().encode(), "S32")
    columns = {
        "user": pa.array(names).cast(pa.string()),
        "assigned_at": np.datetime64("2024-03-01T00:00:00") + seconds,
        "variant": pa.array(["A", "B", "C"]).take(arms),
        "bought": bought,
        "revenue": pa.array(rng.gamma(2, 30, count).round(2), mask=~bought),
        "crashed": rng.random(count) < 0.01,
    }
    return pa.table(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=2_000_000)
    parser.add_argument("--forms", nargs="+", default=["parquet", "csv", "sql"])
    asked = parser.parse_args()
    write_bytecode()
    table = users(asked.people)
    for form in asked.forms:
        with tempfile.TemporaryDirectory() as name:
            path = Path(name) / ("users.csv" if form == "csv" else "users.parquet")
            write = pyarrow.csv.write_csv if form == "csv" else pyarrow.parquet.write_table
            data = {"sql": f"SELECT * FROM '{path.name}'"} if form == "sql" else path.name
            study = path.with_name("study.yaml")
            study.write_text(json.dumps({"data": data, **STUDY}))
            for day, rows in (("first call", table[: asked.people]), ("next day", table)):
                write(rows, path)
                call = measure("monitor", study, "--json", "--report", "--out", name)
                used = json.loads(call.output)["results"][0]["rows"]["used"]
                state = study.with_suffix(".state").stat().st_size / 1e6
                print(
                    f"{form:8}{day:11}{call.seconds:6.1f} s {call.cpu_seconds:6.1f} CPU s "
                    f"{call.megabytes:6.0f} MB; {used:,} people in the first comparison, "
                    f"and a state of {state:.0f} MB"
                )


if __name__ == "__main__":
    main()
