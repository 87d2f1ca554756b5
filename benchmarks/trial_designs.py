"""Nine designs of the kinds that trials use: against rpact, and by separate code.

python benchmarks/trial_designs.py rpact   each size and boundary, without privacy, beside rpact's
python benchmarks/trial_designs.py plans   the seconds of `seqsim plan`, at each ε
python benchmarks/trial_designs.py errors  the power, and the error at 1,000 rates, at each ε

`errors` takes some minutes. A second word limits its rates.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from seqsim import Problem
from seqsim_builtin import GroupSequential

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact import group_sequential_routes as routes
from exact.trial_designs import DESIGNS

EPSILONS = (None, 1, 0.3)


def _prepared(design, epsilon):
    problem = Problem(**design.problem, epsilon=epsilon, max_steps=10**9)
    return problem, GroupSequential(**design.options).prepare(problem).describe()["looks"]


def rpact() -> None:
    for design in DESIGNS:
        _, looks = _prepared(design, None)
        most, upper = looks[-1]["steps"], [look["upper"] for look in looks]
        furthest = max(np.divide(upper, design.upper) - 1, key=abs)
        lower = [look["lower"] for look in looks[: len(design.lower)]]
        print(
            f"{design.name}: most {most:,} against {design.most:,} "
            f"({most / design.most - 1:+.1%}), upper {upper} (furthest {furthest:+.1%})"
            + (f", lower {lower} against {list(design.lower)}" if lower else "")
        )


def plans() -> None:
    def seconds(design, epsilon) -> float:
        words = [sys.executable, "-m", "seqsim", "plan", "--method", "group-sequential"]
        for key, value in {**design.problem, "epsilon": epsilon}.items():
            if value is not None:
                words += [f"--{key}", *map(str, value if key == "bounds" else [value])]
        for key, value in design.options.items():
            words += ["--option", f"{key}={json.dumps(value)}"]
        began = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True)
        return time.perf_counter() - began

    for design in (DESIGNS[1], DESIGNS[-1]):  # So that nothing is left to compile.
        seconds(design, 1)
    for design in DESIGNS:
        times = (f"{seconds(design, epsilon):.1f} s at ε = {epsilon}" for epsilon in EPSILONS)
        print(f"{design.name}: {', '.join(times)}", flush=True)


def errors(count: str = "1000") -> None:
    # Even on the scale on which a rate's standard error is constant, so dense near the ends.
    shares = np.sin(np.random.default_rng(2).uniform(0, np.pi / 2, int(count))) ** 2
    for design in (design for design in DESIGNS if "bounds" not in design.problem):
        for epsilon in EPSILONS:
            problem, looks = _prepared(design, epsilon)
            margin = problem.margin or 0
            rates = max(-margin, 0) + shares * (1 - abs(margin))
            worst = max(routes.type_one_error(problem, looks, rate, tail=1e-9) for rate in rates)
            hoped = routes.outcomes(problem, looks, (problem.h0, problem.h1), hoped_only=True)
            power = hoped[1].sum()
            met = worst <= problem.alpha and power >= 1 - problem.beta
            print(
                f"{design.name}, ε = {epsilon}: most {looks[-1]['steps']:,}, power {power:.5f}, "
                f"greatest error {worst:.5f} of {problem.alpha}{'' if met else '  MISSED'}",
                flush=True,
            )


if __name__ == "__main__":
    {"rpact": rpact, "plans": plans, "errors": errors}[sys.argv[1]](*sys.argv[2:])
