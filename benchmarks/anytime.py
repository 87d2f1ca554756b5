"""The anytime test's steps, errors and coverage in simulation, and its CPU time.

python benchmarks/anytime.py [laws] [coin] [mixture] [speed] [--trials N] [--donations FILE]

The donations are those of Karlan and List (2007), from the R package experimentdatar.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import seqsim
from seqsim import Block, Decision, Group, Problem, Rng, Span
from seqsim_builtin.anytime import Anytime

RATINGS = {"family": "bounded", "bounds": [1, 5], "h0": 3.75, "h1": 3.9, "sd": 1.14, "arms": 2}
RATES = {"h0": 0.17, "h1": 0.09, "arms": 2}
TWO_POINT = {"family": "bounded", "bounds": [0, 1], "h0": 0.45, "h1": 0.55, "sd": 0.2475**0.5}
SKEWED = {"family": "bounded", "bounds": [0, 100], "h0": 2, "h1": 3, "sd": 10}
COIN = {"kind": "iid", "assignment": "coin"}
NAMED = {"Ratings": RATINGS, "Yes/no, 0.17 against 0.09": RATES}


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


def laws(trials: int, donations_file: Path | None) -> None:
    few, guesses = max(1, trials // 5), [1, 1 / 3, 3]
    drift = {"kind": "drift", "moves": "baseline", "over": 1000}
    print("In rounds, under H0 / H1, with α = β = 0.05")
    show("Ratings", simulate(RATINGS, trials, guesses))
    show("Yes/no, 0.17 against 0.09", simulate(RATES, trials, [1]))
    show("Yes/no, 0.03 against 0.033", simulate(RATES | {"h0": 0.03, "h1": 0.033}, few, [1]))
    for arms, name in ((1, "one arm"), (2, "two arms")):
        show(f"Two-point, {name}", simulate(TWO_POINT | {"arms": arms}, trials, guesses))
        show(f"Skewed, {name}", simulate(SKEWED | {"arms": arms}, trials, guesses))
    falling = drift | {"to": 2}
    show("Ratings, baseline falling to 2", simulate(RATINGS, trials, guesses, source=falling))
    show("Yes/no, baseline rising to 0.5", simulate(RATES, trials, [1], source=drift | {"to": 0.5}))
    if donations_file:
        show("Donations", donations(donations_file, few, guesses))


def coin(trials: int) -> None:
    """People and CPU time under a coin, against rounds. Ratios this close need many trials."""
    for name, hypotheses in NAMED.items():
        rows, pace = [], []
        for keys in ({}, {"source": COIN}):
            simulate(hypotheses, 10, [1], **keys)  # Loads the compiled loops.
            began = time.process_time()
            rows.append(simulate(hypotheses, 5 * trials, [1], **keys))
            pace.append(sum(row["mean_steps"] for row in rows[-1]) / (time.process_time() - began))
        show(f"{name}, in rounds", rows[0])
        show(f"{name}, under a coin", rows[1])
        ratios = np.divide(*([row["mean_steps"] for row in each] for each in rows[::-1]))
        plain, private = ("{:.3f} / {:.3f}".format(*pair) for pair in ratios.reshape(2, 2).T)
        print(f"  A coin takes {plain} times the people, and {private} at ε = 1")
        print(f"  It is simulated at {pace[1] / pace[0]:.2f} of the speed")


def until_shown(problem: Problem, bets: str, effect: float, trials: int) -> np.ndarray:
    """The step at which each trial accepts H1, in rounds and with no stop for futility."""
    design, source = Anytime(bets=bets).prepare(problem), Rng.seeded(2, trials)
    betting = design.betting(in_rounds=True)
    vars(betting)["rule"] = betting.rule._replace(thresholds=(betting.rule.thresholds[0], math.inf))
    batch, rows = design.start(trials, Rng.seeded(1, trials)), np.arange(trials)
    steps = np.full(trials, math.inf)
    for start in range(0, problem.max_steps, 200):
        span = Span(rows, start, 200)
        means = problem.h0 + effect * problem.is_treated(span.steps)
        verdict = batch.advance(Block(rows, start, 200, problem.model.sample(means, source, span)))
        shown = verdict.decision == Decision.H1
        steps[rows[shown]], rows = start + 1 + verdict.column[shown], rows[~shown]
        if not len(rows):
            break
    return steps


def carried_on(design: Any, values: np.ndarray, treated: np.ndarray | None, seed: int) -> Any:
    """The result of a live test that goes on through every stop, to the end of these outcomes."""
    ledger, taken = design.ledger(Rng.seeded(seed, 1), None, in_rounds=treated is None), 0
    waves = np.arange(len(values)) // design.outline().wave
    while True:
        look = min(ledger.next_look() or len(values), len(values))
        arms = () if treated is None else (treated[taken:look], waves[taken:look])
        group = Group(values[taken:look], *arms)
        if look == len(values):
            return ledger.look(group, "final")
        ledger.look(group, "planned")
        ledger.carry_on()
        taken = look


def mixture(trials: int) -> None:
    print("Ratings in rounds, one side, α = 0.05, with no stop for futility")
    for bets, epsilon in (("single", None), ("mixture", None), ("mixture", 1)):
        problem = Problem(**RATINGS, epsilon=epsilon, max_steps=40_000)
        planned, thrice, half = (
            until_shown(problem, bets, times * problem.effect, trials // 2) for times in (1, 3, 0.5)
        )
        design, span = Anytime(bets=bets).prepare(problem), Span(np.arange(20), 0, 40_000)
        means = np.where(problem.is_treated(span.steps), problem.h1, problem.h0)
        streams = problem.model.sample(means, Rng.seeded(3, 20), span)
        ends = [carried_on(design, row, None, seed).estimate for seed, row in enumerate(streams)]
        print(
            f"  {bets}, ε = {epsilon}: {np.minimum(planned, 40_000).mean():,.0f} people for the "
            f"planned effect, {thrice.mean():,.0f} for three times it; half of it shown within "
            f"25,000 in {np.mean(half <= 25_000):.1%}; "
            f"width {np.mean([end.high - end.low for end in ends]):.4f} at 40,000"
        )


def speed() -> None:
    cost(RATINGS, 1)  # Loads the compiled loops.
    for name, hypotheses in NAMED.items():
        plain, private = (cost(hypotheses, epsilon) for epsilon in (None, 1))
        print(f"{name}: {plain:.1f} ns a step, and {private:.1f} at ε = 1")
    people, draw = 2_000_000, np.random.default_rng(1).random
    values, treated = 1.0 * (draw(people) < 0.05), draw(people) < 0.5
    for epsilon in (None, 0.25):
        problem = Problem(h0=0.05, h1=0.055, arms=2, sides=2, epsilon=epsilon, max_steps=people)
        design = Anytime().prepare(problem)
        carried_on(design, values[:1000], treated[:1000], 1)
        began = time.process_time()
        carried_on(design, values, treated, 1)
        print(
            f"A ledger of {people:,} people at ε = {epsilon}: {time.process_time() - began:.2f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--trials", type=int, default=10_000, help="each part scales it")
    parser.add_argument("--donations", type=Path)
    arguments = parser.parse_args()
    parts = {
        "laws": lambda: laws(arguments.trials, arguments.donations),
        "coin": lambda: coin(arguments.trials),
        "mixture": lambda: mixture(arguments.trials),
        "speed": speed,
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
