"""A whole `seqsim run` of 2,000,000 trials on two workers, against `dpsprt` on one core."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from dpsprt.core.algorithms import dp_sprt_laplace
from measuring import measure, write_workload

TRIALS, PEER_TRIALS, ROUNDS = 2_000_000, 5000, 9


def peer_rate() -> float:
    rng = np.random.default_rng(1)
    began = time.perf_counter()
    for trial in range(PEER_TRIALS):
        dp_sprt_laplace(rng.binomial(1, 0.3, 700), 0.3, 0.7, 0.05, 0.05, 1.0, random_seed=trial)
    return PEER_TRIALS / (time.perf_counter() - began)


def main() -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        scenario = write_workload(Path(name), trials=TRIALS)
        measure("run", scenario, "--trials", 1, "--out", Path(name, "compile"))
        for number in range(ROUNDS):
            peer = peer_rate()
            ours = measure("run", scenario, "--workers", 2, "--out", Path(name, str(number)))
            ratios.append(TRIALS / ours.seconds / peer)
            print(
                f"dpsprt {peer:,.0f} trials/s; seqsim {ours.seconds:.2f} s, "
                f"{TRIALS / ours.seconds:,.0f} trials/s; ratio {ratios[-1]:.0f}"
            )
    print(f"median ratio {statistics.median(ratios):.0f}")


if __name__ == "__main__":
    main()
