"""The errors of `seqsim test` on files as they really come: ramped, and with late outcomes.

    python benchmarks/live.py [--trials 500] [--stroke ist_trial.csv]

Each trial is written to a file and read by the command's own code. `--stroke` names an export of
the International Stroke Trial, with the columns RXASP and ID14, to run as a committee would.
"""

import argparse
import contextlib
import csv
import functools
import io
import json
import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import typer.main

from seqsim.cli import app
from seqsim.live import settings
from seqsim.live.split import checkpoints, split_change

COMMAND = typer.main.get_command(app)
FLAGS = "trial.csv --column y --arm arm --control c --json"
# The rows before the ramp, their share treated, the rates before and after, and h1. The second ends
# in the middle of a wave.
RAMPS = [(300, 0.1, (0.2, 0.6), 0.5), (310, 0.1, (0.2, 0.6), 0.5), (300, 0.01, (0.25, 0.35), 0.36)]


def answer(flags: str, rows: Iterable[tuple[object, ...]]) -> dict[str, Any]:
    with Path("trial.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("id", "day", "arm", "y"), *rows])
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        COMMAND.main(["test", *f"{FLAGS} {flags}".split()], standalone_mode=False)
    return json.loads(printed.getvalue())


def table(days: np.ndarray, treated: np.ndarray, ones: np.ndarray) -> list[tuple[object, ...]]:
    columns = days.tolist(), np.where(treated, "t", "c").tolist(), ones.astype(int).tolist()
    return list(zip(range(len(days)), *columns, strict=True))


def report(name: str, events: list[bool]) -> None:
    rate = float(np.mean(events))
    print(f"  {name:<44}{rate:7.2%} ±{math.sqrt(rate * (1 - rate) / len(events)):.2%}", flush=True)


def ramps(trials: int, cases: Iterable[tuple[int, float, tuple[float, float], float]]) -> None:
    print("anytime with no effect, α = 5%, after a ramp to 50% treated. Accepts H1:")
    for first, share, rates, h1 in cases:
        print(f"{first} rows at {share:.0%} treated, and rates of {rates[0]} then {rates[1]}:")
        phase = np.repeat([0, 1], [first, 3000 - first])
        for way in ("--in-rounds", "", "--period day"):
            generator, wins = np.random.default_rng(1), []
            for _ in range(trials // 5 if way == "--in-rounds" else trials):
                treated = generator.random(len(phase)) < np.take([share, 0.5], phase)
                ones = generator.random(len(phase)) < np.take(rates, phase)
                flags = f"--h0 0.3 --h1 {h1} --method anytime --final {way}"
                wins.append(answer(flags, table(phase, treated, ones))["decision"] == "h1")
            report(way or "in waves", wins)


def late_outcomes(trials: int) -> None:
    print("A guardrail at the edge of harm, α = 5%. Events come 3 days late. Passes:")
    days = np.repeat(np.arange(12), 200)
    flags = "--h0 0.1 --h1 0.1 --margin 0.05 --method anytime --unit id --order day --state s"
    for wait in ("", "--wait 3"):
        generator, passed = np.random.default_rng(2), []
        for _ in range(trials // (2 if wait else 10)):
            Path("s").unlink(missing_ok=True)
            treated = generator.random(len(days)) < 0.5
            ones = generator.random(len(days)) < np.where(treated, 0.15, 0.1)
            for today in (3, 7, 11):
                known = days <= today
                rows = table(days[known], treated[known], (ones & (days + 3 <= today))[known])
                if (result := answer(f"{flags} {wait}", rows))["finished"]:
                    break
            passed.append(result["decision"] == "h1")
        report(wait or "without --wait", passed)


def false_alarms(trials: int) -> None:
    sizes = checkpoints(0, 20_000)
    print(f"Steady splits, planned at 1:1, that fail any of {len(sizes)} checks in 20,000 rows:")
    generator = np.random.default_rng(3)
    splits = {
        "a fair coin": lambda: generator.random(20_000) < 0.5,
        "blocks of 4": lambda: generator.permuted(np.tile([0, 1], (5000, 2)), axis=1).ravel() > 0,
        "46% treated": lambda: generator.random(20_000) < 0.46,
    }
    for name, draw in splits.items():
        orders = (draw() for _ in range(trials))
        report(name, [any(split_change(arms[:n], (1, 1)) for n in sizes) for arms in orders])


def stroke(path: Path) -> None:
    print("The International Stroke Trial, exported newest first, with late and wrong outcomes:")
    with path.open(newline="") as file:
        patients = list(csv.DictReader(file))
    rows = [(i, i // 400, "ct"[p["RXASP"] == "Y"], int(p["ID14"])) for i, p in enumerate(patients)]
    flags = "--h0 0.1 --h1 0.086 --alpha 0.025 --beta 0.1 --option futility=false --epsilon 1"
    flags += " --unit id --order day --missing skip --state stroke --look"
    for size in (5000, 10_000, 15_000, len(rows)):
        export, last = rows[:size], size == len(rows)
        if not last:
            export[-900::2] = [(*row[:3], "") for row in export[-900::2]]
            export[-2000] = (*export[-2000][:3], 1 - export[-2000][3])
        result = answer(f"{flags} --final" if last else flags, export[::-1])
        counts, z = result["rows"], result["looks"][-1]["figures"]["z"]
        print(f"  {counts['used']:,} used, {counts['missing']} missing, z = {z:.2f}", flush=True)
    print(f"  {result['finding']}: {result['estimate']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--stroke", type=lambda path: Path(path).resolve())
    given = parser.parse_args()
    # Every trial of a row has the same design.
    prepare = functools.cache(settings.prepare)
    settings.prepare = lambda method, problem, stored: prepare(method, problem)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if given.stroke:
            stroke(given.stroke)
        else:
            ramps(given.trials, RAMPS)
            late_outcomes(given.trials)
            false_alarms(given.trials)


if __name__ == "__main__":
    main()
