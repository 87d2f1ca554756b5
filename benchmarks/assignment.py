"""Two arms in rounds against a release, and under a coin against rounds, with one worker.

    python benchmarks/assignment.py PATH/TO/OTHER/bin/seqsim [SHARE OF THE TRIALS]

The three take turns. Each ratio is of observations per CPU second, without start-up, and is the
median of three turns. It takes about five minutes.
"""

import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from measuring import SEQSIM, measure, write_bytecode, write_workload

RATES = {"h0": 0.17, "h1": 0.09, "arms": 2}
RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3.75, "h1": 3.9, "sd": 1.14, "arms": 2}
CASES = [
    ("group-sequential", RATES, 600_000),
    ("anytime", RATES, 300_000),
    ("anytime", RATINGS, 45_000),
]
TURNS = 3
OUTCOMES = ("accept_h0", "accept_h1", "mean_steps", "quantiles")


def run(command: Sequence[str], folder: Path, **keys: Any) -> tuple[float, Any]:
    """The CPU seconds of a run under H0 and H1, and its rows."""
    shutil.rmtree(folder / "run", ignore_errors=True)
    scenario = write_workload(folder, truth=["h0", "h1"], **keys)
    flags = ["--out", folder / "run", "--workers", 1, "--json"]
    measured = measure("run", scenario, *flags, command=command)
    return measured.cpu_seconds, json.loads(measured.output)["rows"]


def compare(other: str, folder: Path, trials: int, **keys: Any) -> str:
    coin = {"source": {"kind": "iid", "assignment": "coin"}}
    setups = [([other], keys), (SEQSIM, keys), (SEQSIM, keys | coin)]
    # The first small run compiles the loops, and the second measures start-up.
    start_up = [
        [run(command, folder, trials=20, **given)[0] for _ in range(2)][1]
        for command, given in setups
    ]
    rates: list[list[float]] = []
    for _ in range(TURNS):
        runs = [run(command, folder, trials=trials, **given) for command, given in setups]
        rates.append(
            [
                trials * sum(row["mean_steps"] for row in rows) / (seconds - overhead)
                for (seconds, rows), overhead in zip(runs, start_up, strict=True)
            ]
        )
    against_other = statistics.median(rounds / theirs for theirs, rounds, _ in rates)
    against_rounds = statistics.median(by_coin / rounds for _, rounds, by_coin in rates)
    before, now = ([[row[name] for name in OUTCOMES] for row in rows] for _, rows in runs[:2])
    same = "same" if before == now else "DIFFERENT"
    return (
        f"rounds {statistics.median(rate[1] for rate in rates) / 1e6:4.0f} million a second, "
        f"{against_other:.2f} times the other's, {same} outcomes | "
        f"a coin {against_rounds:.2f} times rounds"
    )


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    share = float(sys.argv[2]) if sys.argv[2:] else 1.0
    write_bytecode()
    with tempfile.TemporaryDirectory() as folder:
        for agent, hypotheses, trials in CASES:
            keys: dict[str, Any] = {"agents": [agent], "hypotheses": hypotheses}
            found = compare(sys.argv[1], Path(folder), int(trials * share), **keys)
            print(f"{agent:16} {hypotheses.get('family', 'bernoulli'):9} {found}", flush=True)


if __name__ == "__main__":
    main()
