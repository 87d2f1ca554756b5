"""This install against another, such as the last release, as whole processes with two workers.

    python benchmarks/release.py PATH/TO/OTHER/bin/seqsim [WORD ...]

The two take turns, and each ratio is the median over the rounds. Words pick the cases whose titles
hold them. All of them take about six minutes.
"""

import json
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from measuring import SEQSIM, Measured, measure, write_bytecode, write_workload

RUNS = [("dp-sprt", 20_000_000, 2), ("dp-sprt", 2_000_000, 5), ("grouped-sprt", 30_000_000, 3)]
PLANS = [(0.09, 0.12, 1, 2), (0.03, 0.033, 1, 2), (0.45, 0.55, 0.1, 2)]


def holds(now: Any, then: Any) -> bool:
    """Whether all that the other printed is printed here too. Notes may be reworded."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], then[key]) for key in then if key != "note")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return bool(now == then)


def same_rows(ours: Any, theirs: Any) -> bool:
    return holds(ours["rows"], theirs["rows"])


def same_recommendation(ours: Any, theirs: Any) -> bool:
    """With every design that the other weighed still there, and calibrated to the same values."""

    def designs(plan: Any) -> dict[str, Any]:
        return {row["agent"]: row["design"] for row in plan["rows"]}

    return ours["recommended"] == theirs["recommended"] and holds(designs(ours), designs(theirs))


def compare(
    title: str,
    rounds: int,
    once: Callable[[Sequence[str]], Measured],
    agree: Callable[[Any, Any], bool],
) -> None:
    if sys.argv[2:] and not any(word in title for word in sys.argv[2:]):
        return
    pairs = [(once([sys.argv[1]]), once(SEQSIM)) for _ in range(rounds)]
    theirs, ours = zip(*pairs, strict=True)
    ratios = [other.seconds / own.seconds for other, own in pairs]
    same = all(agree(json.loads(own.output), json.loads(other.output)) for other, own in pairs)

    def summary(each: Sequence[Measured]) -> str:
        seconds = statistics.median(m.seconds for m in each)
        cpu = statistics.median(m.cpu_seconds for m in each)
        return f"{seconds:5.1f} s {cpu:5.1f} CPU s {max(m.megabytes for m in each):4.0f} MB"

    print(
        f"{title:32} other {summary(theirs)} | this {summary(ours)} | "
        f"{statistics.median(ratios):5.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f}), "
        f"{'same' if same else 'DIFFERENT'} results",
        flush=True,
    )


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    write_bytecode()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(agent: str, trials: int) -> Callable[[Sequence[str]], Measured]:
            def once(command: Sequence[str]) -> Measured:
                shutil.rmtree(folder / "run", ignore_errors=True)
                scenario = write_workload(folder, agents=[agent], trials=trials)
                flags = ["--out", folder / "run", "--workers", 2, "--json"]
                return measure("run", scenario, *flags, command=command)

            return once

        def plan(h0: float, h1: float, epsilon: float) -> Callable[[Sequence[str]], Measured]:
            flags = ["--h0", h0, "--h1", h1, "--epsilon", epsilon, "--workers", 2, "--json"]
            return lambda command: measure("plan", *flags, command=command)

        def quickstart(first: bool) -> Callable[[Sequence[str]], Measured]:
            def once(command: Sequence[str]) -> Measured:
                shutil.rmtree(folder / "run", ignore_errors=True)
                env = (
                    os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
                    if first
                    else None
                )
                words = ["run", "quickstart", "--out", folder / "run", "--json"]
                time.sleep(2 if first else 0)  # Until the last round's compiling has ended.
                return measure(*words, env=env, command=command)

            return once

        for command in (SEQSIM, [sys.argv[1]]):  # So that both have compiled their loops.
            for once in (run("dp-sprt", 1000), run("grouped-sprt", 1000), plan(0.3, 0.7, 1)):
                once(command)
            quickstart(first=False)(command)
        compare("quickstart, the first time", 7, quickstart(first=True), same_rows)
        compare("quickstart, afterwards", 15, quickstart(first=False), same_rows)
        for agent, trials, rounds in RUNS:
            compare(f"{trials:,} trials of {agent}", rounds, run(agent, trials), same_rows)
        for h0, h1, epsilon, rounds in PLANS:
            title = f"plan {h0} against {h1}, ε={epsilon}"
            compare(title, rounds, plan(h0, h1, epsilon), same_recommendation)


if __name__ == "__main__":
    main()
