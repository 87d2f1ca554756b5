"""The workload in seqsim, in the authors' library `dpsprt`, and in JAX, taking turns.

seqsim is timed as a whole `seqsim run` process on two workers, with its start-up, log and analysis.
The peers are timed without their imports and compilation, and keep no log.
"""

import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax_baseline
import numpy as np
from dpsprt.core.algorithms import dp_sprt_laplace
from measuring import measure, write_bytecode, write_workload

TRIALS, DPSPRT_TRIALS, JAX_TRIALS, ROUNDS = 10_000_000, 5000, 200_000, 5


class Rates(NamedTuple):
    """Trials for each second on the clock, and for each second of any core."""

    wall: float
    cpu: float


def timed(work: Callable[[int], object], trials: int) -> Rates:
    began, cpu = time.perf_counter(), time.process_time()
    work(trials)
    return Rates(trials / (time.perf_counter() - began), trials / (time.process_time() - cpu))


def with_dpsprt(trials: int) -> None:
    rng = np.random.default_rng(1)
    for trial in range(trials):
        dp_sprt_laplace(rng.binomial(1, 0.3, 700), 0.3, 0.7, 0.05, 0.05, 1.0, random_seed=trial)


def main() -> None:
    write_bytecode()
    steps = jax_baseline.stopping_times(JAX_TRIALS)
    rates: dict[str, list[Rates]] = {"dpsprt": [], "JAX": [], "seqsim": []}
    with tempfile.TemporaryDirectory() as name:
        scenario = write_workload(Path(name), trials=TRIALS)
        measure("run", scenario, "--trials", 1000, "--out", Path(name, "compile"))
        for number in range(ROUNDS):
            rates["dpsprt"].append(timed(with_dpsprt, DPSPRT_TRIALS))
            rates["JAX"].append(timed(jax_baseline.stopping_times, JAX_TRIALS))
            ours = measure("run", scenario, "--workers", 2, "--json", "--out", f"{name}/{number}")
            rates["seqsim"].append(Rates(TRIALS / ours.seconds, TRIALS / ours.cpu_seconds))

    mean, se = json.loads(ours.output)["rows"][0]["mean_steps"], steps.std() / len(steps) ** 0.5
    print(f"mean stopping time: seqsim {mean:.2f}, JAX {steps.mean():.2f} ± {se:.2f}")
    if abs(steps.mean() - mean) > 4 * se:
        raise RuntimeError("the baseline does not run the same test")
    for peer, own in rates.items():
        for kind, title in enumerate(("a second", "a CPU second")):
            ratios = [a[kind] / b[kind] for a, b in zip(rates["seqsim"], own, strict=True)]
            print(
                f"{peer:8} {statistics.median(r[kind] for r in own):12,.0f} trials {title:13}"
                f"seqsim is {statistics.median(ratios):.1f} times as fast "
                f"({min(ratios):.1f} to {max(ratios):.1f})"
            )


if __name__ == "__main__":
    main()
