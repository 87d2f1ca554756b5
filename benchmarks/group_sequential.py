"""Long checks of `group-sequential`: its sizes, its errors, its intervals and its cost.

python benchmarks/group_sequential.py designs   sizes and power, and the error at 1,000 common rates
python benchmarks/group_sequential.py plans     the time and memory of `seqsim plan`
python benchmarks/group_sequential.py coverage  how often the interval holds the true effect
python benchmarks/group_sequential.py caps      what `seqsim plan` recommends as the cap rises

`designs` takes about ten minutes, most of them for its last row. A second word limits the rates.
"""

import itertools
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measuring import measure

import seqsim
from seqsim_builtin import GroupSequential

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact import group_sequential_routes as routes

# h0, h1, β, looks, allocation and ε, all at α = 0.025.
TRIALS = [
    (0.17, 0.09, 0.2, 4, "1:1", None),
    (0.17, 0.09, 0.2, 4, "1:1", 1),
    (0.17, 0.09, 0.2, 4, "1:1", 0.3),
    (0.17, 0.09, 0.2, 1, "1:1", 1),
    (0.3, 0.5, 0.1, 4, "1:2", None),
    (0.3, 0.5, 0.1, 4, "1:2", 1),
    (0.09, 0.12, 0.1, 5, "1:1", None),
    (0.09, 0.12, 0.1, 5, "1:1", 1),
    (0.03, 0.033, 0.2, 5, "1:1", None),
]
ALPHA = 0.025
BASELINES = {0.17: [0.05, 0.17, 0.3, 0.5], 0.3: [0.05, 0.3, 0.5]}
EFFECTS = [-1, -0.5, 0, 0.5, 1, 1.5, 2]  # As multiples of the one hoped for.
CAPS = [
    (
        {"h0": 0.17, "h1": 0.09, "alpha": ALPHA, "beta": 0.2, "epsilon": 1},
        [*range(155, 300, 5), *range(300, 1300, 50)],
    ),
    ({"h0": 0.3, "h1": 0.7, "epsilon": 1}, [20, 21, 25, 30, 40, 50, 60, 80, 100, 150]),
    ({"h0": 0.45, "h1": 0.55, "epsilon": 0.1}, [600, 607, 700, 900, 1200, 1600, 2400, 4000]),
]


def designs(count: str = "1000") -> None:
    # Even on the scale on which a rate's standard error is constant, so dense near 0 and 1.
    rates = np.sin(np.random.default_rng(1).uniform(0, np.pi / 2, int(count))) ** 2
    for h0, h1, beta, looks, allocation, epsilon in TRIALS:
        problem = seqsim.Problem(
            h0=h0,
            h1=h1,
            alpha=ALPHA,
            beta=beta,
            epsilon=epsilon,
            arms=2,
            allocation=allocation,
            max_steps=10**9,
        )
        began = time.process_time()
        design = GroupSequential(looks=looks).prepare(problem)
        seconds, described = time.process_time() - began, design.describe()
        means = " / ".join(f"{design.exact_two_arms(h0, h).mean:,.0f}" for h in (h0, h1))
        power = routes.outcomes(problem, described["looks"], (h0, h1))[1].sum()
        errors = [routes.type_one_error(problem, described["looks"], p, tail=1e-9) for p in rates]
        print(
            f"{problem}, {looks} looks: most {described['size']:,}, mean {means}, "
            f"power {power:.5f}, greatest error {max(errors):.5f} "
            f"at {rates[np.argmax(errors)]:.3f}, "
            f"{described['calculation']}, {seconds:.2f} CPU s",
            flush=True,
        )


def plans() -> None:
    for h0, h1, beta, looks, allocation, epsilon in TRIALS:
        words = ["--h0", h0, "--h1", h1, "--alpha", ALPHA, "--beta", beta, "--looks", looks]
        words += ["--allocation", allocation, *(["--epsilon", epsilon] if epsilon else [])]
        seconds, megabytes, *_ = measure("plan", "--arms", 2, *words)
        print(*words, f"  {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


def coverage(trials: str = "20000") -> None:
    settings = [(0.17, 0.09, 0.2, "1:1"), (0.17, 0.09, 0.2, "1:2"), (0.3, 0.5, 0.1, "1:2")]
    for (h0, h1, beta, allocation), epsilon in itertools.product(settings, [None, 1, 0.3]):
        rows = []
        for baseline in BASELINES[h0]:
            truths = [round(baseline + multiple * (h1 - h0), 9) for multiple in EFFECTS]
            scenario = {
                "hypotheses": {"h0": h0, "h1": h1, "arms": 2, "allocation": allocation},
                "alpha": ALPHA,
                "beta": beta,
                **({"epsilon": epsilon} if epsilon else {}),
                "baseline": baseline,
                "truth": [truth for truth in truths if 0 < truth < 1],
                "agents": ["group-sequential"],
            }
            with tempfile.TemporaryDirectory() as folder:
                out = Path(folder) / "run"
                rows += seqsim.run(scenario, trials=int(trials), seed=1, out=out, workers=1).rows
        rows.sort(key=lambda row: row["coverage"])
        print(
            f"{h0} against {h1}, {allocation}, ε {epsilon}: {len(rows)} settings cover "
            f"{rows[0]['coverage']:.4f} to {rows[-1]['coverage']:.4f}; the least is at "
            f"control {rows[0]['baseline']}, treated {rows[0]['truth']}",
            flush=True,
        )


def caps() -> None:
    warnings.simplefilter("ignore")  # Of the candidates that do not fit under a cap.
    for problem, limits in CAPS:
        print(problem)
        for limit in limits:
            plan = seqsim.plan(**problem, max_steps=limit, workers=1)
            total = sum(row["mean_steps"] for row in plan["rows"] if row["recommended"])
            print(f"  {limit:6}  {total:9.3f}  {plan['recommended']}", flush=True)


if __name__ == "__main__":
    check, *arguments = sys.argv[1:] or ["designs"]
    {"designs": designs, "plans": plans, "coverage": coverage, "caps": caps}[check](*arguments)
