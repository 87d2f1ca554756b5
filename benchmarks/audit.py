"""Measures the audit with default settings: its time, its false accusations and its power.

Run: python benchmarks/audit.py [time] [sound] [broken] [estimates] [arms] [--seeds N] [--workers K]

The broken agents are those of the test suite, so run it from a checkout.
"""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

LEAKY = Path(__file__).parents[1] / "tests" / "auditing" / "leaky.py"


def scaled(label: str, query: float, threshold: float) -> dict[str, Any]:
    noise = {"kind": "scaled", "query": query, "threshold": threshold}
    return {"method": "dp-sprt", "noise": noise, "label": f"dp-sprt, {label}"}


SOUND = [
    "dp-sprt",
    {"method": "dp-sprt", "noise": "gaussian"},
    "privsprt",
    {"method": "subsample", "inner": "dp-sprt"},
    "grouped-sprt",
]
BROKEN = [
    "dp-sprt-subsampled",
    scaled("a quarter of the noise", 0.25, 0.25),
    scaled("half the noise", 0.5, 0.5),
    scaled("no query noise", 0, 1),
    scaled("no threshold noise", 1, 0),
    {"method": "thin-groups", "label": "grouped-sprt, a third of the noise"},
    {"method": "one-by-one", "share": 0.25, "label": "Stepwise, a quarter of the noise"},
]


PLAIN = {"h0": 0.3, "h1": 0.7}
WITH_ESTIMATES = {
    "group-sequential": {"h0": 0.17, "h1": 0.09},
    "anytime": {"family": "bounded", "bounds": [1, 5], "h0": 3.75, "h1": 3.9, "sd": 1.14},
}
TWO_ARMS = [
    ("group-sequential", WITH_ESTIMATES["group-sequential"], "coin"),
    ("anytime", WITH_ESTIMATES["anytime"], "coin"),
    ("group-sequential", WITH_ESTIMATES["anytime"] | {"h0": 3.5}, "rounds"),
    ("group-sequential", WITH_ESTIMATES["group-sequential"] | {"sides": 2}, "rounds"),
    ("anytime", {"h0": 0.4, "h1": 0.4, "margin": -0.1}, "coin"),
]
PARTS = ["time", "sound", "broken", "estimates", "arms"]


def audit(
    agents: list[Any],
    epsilon: float,
    seed: int,
    workers: int,
    hypotheses: dict[str, Any],
    assignment: str = "rounds",
) -> list[dict[str, Any]]:
    source = {"kind": "iid", "assignment": assignment}
    cell = {"hypotheses": hypotheses, "epsilon": epsilon, "truth": "h0", "source": source}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "audit.yaml")
        path.write_text(json.dumps({**cell, "seed": seed, "agents": agents}))
        flags = ["--json", "--workers", str(workers), "--plugin", str(LEAKY)]
        done = subprocess.run(
            [sys.executable, "-m", "seqsim", "audit", str(path), *flags],
            capture_output=True,
            text=True,
        )
    if not done.stdout or json.loads(done.stdout)["failures"]:
        sys.exit(done.stderr)
    return list(json.loads(done.stdout)["rows"])


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_each() -> None:
    print("One agent at ε = 1, start-up included")
    two_arms = [(method, given | {"arms": 2}) for method, given in WITH_ESTIMATES.items()]
    for agent, hypotheses in [(a, PLAIN) for a in (*SOUND, BROKEN[0], BROKEN[-1])] + two_arms:
        wall, cpu = time.perf_counter(), cpu_seconds()
        (row,) = audit([agent], 1, 1, 1, hypotheses)
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
        print(f"  {row['agent']:36} {cpu:4.1f} CPU s, {wall:4.1f} s, {row['trials']:,} trials")


def over_seeds(
    agents: list[Any],
    epsilon: float,
    seeds: int,
    workers: int,
    hypotheses: dict[str, Any] = PLAIN,
    assignment: str = "rounds",
) -> None:
    print(f"{hypotheses}, {assignment}, ε = {epsilon:g}, seeds 1 to {seeds}", flush=True)
    audits = [
        audit(agents, epsilon, seed, workers, hypotheses, assignment)
        for seed in range(1, seeds + 1)
    ]
    for rows in zip(*audits, strict=True):
        bounds = [row["epsilon_lower_bound"] for row in rows]
        print(
            f"  {rows[0]['agent']:36} held to {rows[0]['held_to']['epsilon']:.3g}, refuted "
            f"{sum(row['violated'] for row in rows)} times, "
            f"bounds {min(bounds):.3f} to {max(bounds):.3f}",
            flush=True,
        )


def with_thinned(method: str) -> list[Any]:
    return [method, {"method": "thinned", "inner": method, "label": "with a third of the noise"}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument(
        "--seeds", type=int, help="default: 20 for sound, 5 for broken, 3 for the others"
    )
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"choose from {', '.join(PARTS)}, not {', '.join(unknown)}")
    if "time" in options.parts:
        time_each()
    if "sound" in options.parts:
        over_seeds(SOUND, 1, options.seeds or 20, options.workers)
    if "broken" in options.parts:
        for epsilon in (1, 0.1):
            over_seeds(BROKEN, epsilon, options.seeds or 5, options.workers)
    if "estimates" in options.parts:
        for (method, given), arms in itertools.product(WITH_ESTIMATES.items(), (1, 2)):
            seeds = options.seeds or 3
            over_seeds(with_thinned(method), 1, seeds, options.workers, given | {"arms": arms})
    if "arms" in options.parts:
        for method, given, assignment in TWO_ARMS:
            agents, hypotheses = with_thinned(method), given | {"arms": 2}
            over_seeds(agents, 1, options.seeds or 3, options.workers, hypotheses, assignment)


if __name__ == "__main__":
    main()
