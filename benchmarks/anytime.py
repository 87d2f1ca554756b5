"""The anytime test's steps, errors and coverage in simulation, and its CPU time for a step.

python benchmarks/anytime.py [--trials N] [--donations charitable.csv]

The donations are those of Karlan and List (2007), from the R package experimentdatar.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import seqsim
from seqsim import Block, Problem, Rng, Span
from seqsim_builtin.anytime import Anytime

RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3.75, "h1": 3.9, "sd": 1.14, "arms": 2}
RATES = {"h0": 0.17, "h1": 0.09, "arms": 2}
TWO_POINT = {"family": "bounded", "bounds": [0, 1], "h0": 0.45, "h1": 0.55, "sd": 0.2475**0.5}
SKEWED = {"family": "bounded", "bounds": [0, 100], "h0": 2, "h1": 3, "sd": 10}


def simulate(hypotheses: dict[str, Any], trials: int, guesses: list[float], **keys: Any) -> Any:
    """Rows without and with privacy, for each of these multiples of the true sd as the guess."""
    options = [{} if times == 1 else {"sd": times * hypotheses["sd"]} for times in guesses]
    agents = [
        {"method": "anytime", "private": private, "label": f"{private} {times:.2g}", **option}
        for private in (False, True)
        for times, option in zip(guesses, options, strict=True)
    ]
    scenario = {"seed": 2027, "hypotheses": hypotheses, "epsilon": 1, "max_steps": 10**9}
    with tempfile.TemporaryDirectory() as folder:
        scenario |= {"agents": agents, "trials": trials, **keys}
        return seqsim.run(scenario, out=Path(folder, "run"), workers=1).rows


def show(name: str, rows: Any) -> None:
    print(name)
    for label in dict.fromkeys(row["agent"] for row in rows):
        own = [row for row in rows if row["agent"] == label]
        private, times = label.split()
        steps, errors, coverage = (
            " / ".join(format(row[field], form) for row in own)
            for field, form in (("mean_steps", "7,.0f"), ("error_rate", ".3f"), ("coverage", ".3f"))
        )
        setting = f"{'ε = 1' if private == 'True' else 'no ε'}, guess × {times}"
        print(f"  {setting:21} steps {steps}   errors {errors}   coverage {coverage}", flush=True)


def donations(path: Path, trials: int, guesses: list[float], **keys: Any) -> Any:
    """Under H1 each arm is drawn from its own donations, and under H0 both from the controls'."""
    table = pyarrow.csv.read_csv(path).drop_null()
    amounts, arms = (table[name].to_numpy() for name in ("out_amountgive", "treatment"))
    control, treated = amounts[arms == 0], amounts[arms == 1]
    hypotheses = {"family": "bounded", "bounds": [0, 400], "arms": 2, "allocation": "1:2"}
    # Rounded toward h0, so that H1 holds of the treated.
    gap = np.floor(1e4 * (treated.mean() - control.mean())) / 1e4
    hypotheses |= {"h0": 0.8, "h1": 0.8 + float(gap), "sd": float(amounts.std())}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for second in (control, treated):
            both = {"amount": np.r_[control, second], "arm": [0] * len(control) + [1] * len(second)}
            pyarrow.csv.write_csv(pa.table(both), copy := Path(folder, "donations.csv"))
            source = {"kind": "file", "path": str(copy), "order": "bootstrap", "column": "amount"}
            source |= {"arm": "arm", "control": "0"}
            rows += simulate(hypotheses, trials, guesses, source=source, **keys)
    return rows


def cost(hypotheses: dict[str, Any], epsilon: float | None) -> float:
    """CPU nanoseconds for a step, in blocks like the scheduler's and without their source."""
    problem, trials, width = Problem(**hypotheses, epsilon=epsilon), 2000, 128
    batch = Anytime().prepare(problem).start(trials, Rng.seeded(1, trials))
    source, rows, seconds, steps = Rng.seeded(2, trials), np.arange(trials), 0.0, 0
    for start in range(0, 16 * width, width):
        values = problem.model.sample(problem.h0, source, Span(rows, start, width))
        began = time.process_time()
        verdict = batch.advance(Block(rows, start, width, values))
        seconds, steps = seconds + time.process_time() - began, steps + values.size
        rows = rows[verdict.column < 0]
    return 1e9 * seconds / steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000, help="a fifth of it for long tests")
    parser.add_argument("--donations", type=Path)
    arguments = parser.parse_args()
    trials, few, guesses = arguments.trials, max(1, arguments.trials // 5), [1, 1 / 3, 3]
    drift = {"kind": "drift", "moves": "baseline", "over": 1000}

    print("Under H0 / H1, with α = β = 0.05")
    show("Ratings", simulate(RATINGS, trials, guesses))
    show("Yes/no, 0.17 against 0.09", simulate(RATES, trials, [1]))
    show("Yes/no, 0.03 against 0.033", simulate(RATES | {"h0": 0.03, "h1": 0.033}, few, [1]))
    for arms, name in ((1, "one arm"), (2, "two arms")):
        show(f"Two-point, {name}", simulate(TWO_POINT | {"arms": arms}, trials, guesses))
        show(f"Skewed, {name}", simulate(SKEWED | {"arms": arms}, trials, guesses))
    falling = drift | {"to": 2}
    show("Ratings, baseline falling to 2", simulate(RATINGS, trials, guesses, source=falling))
    show("Yes/no, baseline rising to 0.5", simulate(RATES, trials, [1], source=drift | {"to": 0.5}))
    if arguments.donations:
        show("Donations", donations(arguments.donations, few, guesses))

    cost(RATINGS, 1)  # Loads the compiled loops.
    for name, hypotheses in (("Ratings", RATINGS), ("Yes/no, 0.17 against 0.09", RATES)):
        plain, private = (cost(hypotheses, epsilon) for epsilon in (None, 1))
        print(f"{name}: {plain:.1f} ns a step, and {private:.1f} at ε = 1")


if __name__ == "__main__":
    main()
