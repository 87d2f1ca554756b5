"""A two-arm trial in seqsim and in rpact's `getSimulationRates`, each on one core, taking turns.

    python benchmarks/rpact.py [TRIALS]

It needs R with rpact (on Debian, r-cran-rpact). Both simulate the same looks without
privacy, when the treatment works. seqsim is timed as a whole process, with its start-up, its search
for the design, its estimates and its log. rpact is timed without its start-up.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from measuring import measure, write_bytecode

CASES = [(0.17, 0.09, 0.2, 4), (0.09, 0.12, 0.1, 5)]
"""h0, h1, β and the number of looks."""
ALPHA, ROUNDS = 0.025, 3

SIMULATION = """
design <- rpact::getDesignGroupSequential(
  typeOfDesign = "asOF", alpha = {alpha}, informationRates = c({steps}) / {size},
  futilityBounds = c({futility})
)
seconds <- system.time(result <- rpact::getSimulationRates(
  design, pi1 = {h1}, pi2 = {h0}, directionUpper = {h1} > {h0}, plannedSubjects = c({steps}),
  maxNumberOfIterations = {trials}, seed = 1
))[["elapsed"]]
cat(seconds, result$overallReject, result$expectedNumberOfSubjects)
"""


class Result(NamedTuple):
    """What one simulation took, and what it found."""

    seconds: float
    power: float
    people: float


def with_rpact(row: dict[str, Any]) -> Result:
    """At the sizes and futility boundaries of seqsim's row, with rpact's own for efficacy."""
    looks = row["design"]["looks"]
    script = SIMULATION.format(
        steps=", ".join(str(look["steps"]) for look in looks),
        size=looks[-1]["steps"],
        futility=", ".join(str(look["lower"]) for look in looks[:-1]),
        **{key: row[key] for key in ("alpha", "h0", "h1", "trials")},
    )
    printed = subprocess.run(["Rscript", "-"], input=script, stdout=subprocess.PIPE, text=True)
    printed.check_returncode()
    return Result(*map(float, printed.stdout.split()))


def main() -> None:
    write_bytecode()
    trials = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    for h0, h1, beta, looks in CASES:
        scenario = {
            "seed": 1,
            "hypotheses": {"h0": h0, "h1": h1, "arms": 2},
            "alpha": ALPHA,
            "beta": beta,
            "truth": "h1",
            "agents": [{"method": "group-sequential", "looks": looks}],
        }
        ours, theirs = [], []
        with tempfile.TemporaryDirectory() as name:
            (path := Path(name, "trial.yaml")).write_text(json.dumps(scenario))
            measure("run", path, "--trials", 100, "--workers", 1, "--out", f"{name}/compile")
            for number in range(ROUNDS):
                flags = "--trials", trials, "--workers", 1, "--json", "--out", f"{name}/{number}"
                run = measure("run", path, *flags)
                (row,) = json.loads(run.output)["rows"]
                ours.append(Result(run.seconds, row["accept_h1"], row["mean_steps"]))
                theirs.append(with_rpact(row))
        print(f"{h0} against {h1}, {looks} looks, {trials:,} trials")
        for title, results in (("seqsim", ours), ("rpact", theirs)):
            seconds, last = statistics.median(result.seconds for result in results), results[-1]
            print(
                f"  {title:7} {seconds:6.1f} s, power {last.power:.3f}, {last.people:,.0f} people"
            )
        ratios = [other.seconds / own.seconds for own, other in zip(ours, theirs, strict=True)]
        print(f"  seqsim is {statistics.median(ratios):.1f} times as fast", flush=True)


if __name__ == "__main__":
    main()
