"""Exact figures, and the CPU time they take, for the designs that `seqsim plan` weighs.

python benchmarks/designs.py            the nine settings; a few minutes
python benchmarks/designs.py 0.3 0.7 1  one setting: h0, h1 and ε
"""

import itertools
import resource
import sys
import time

from seqsim import Decision, Problem
from seqsim_builtin import DpSprt, Gaussian, GroupedSprt, Sprt

HYPOTHESES = [(0.3, 0.7), (0.45, 0.55), (0.05, 0.25)]
EPSILONS = [0.1, 1, 5]


def measure(h0: float, h1: float, epsilon: float) -> None:
    problem = Problem(h0=h0, h1=h1, epsilon=epsilon)
    bounds = " / ".join(f"{problem.lower_bound(h, epsilon):.1f}" for h in (h0, h1))
    print(f"\n{h0:g} against {h1:g}, ε = {epsilon:g}: lower bound {bounds}")
    began = time.process_time()
    for method in (Sprt, DpSprt, GroupedSprt):
        for options in method.candidates:
            start = time.process_time()
            noise = {"noise": Gaussian()} if options.get("noise") == Gaussian.name else {}
            design = method(**{**options, **noise}).prepare(problem)
            null, other = design.exact(h0), design.exact(h1)
            chosen = design.describe()
            print(
                f"  {' '.join([method.name, *options.values()]):28}"
                f"steps {null.mean:8.1f} / {other.mean:8.1f}   "
                f"errors {null.share(Decision.H1):<9.3g} / {other.share(Decision.H0):<9.3g} "
                f"{time.process_time() - start:6.2f} s  ",
                *(f"{key} {chosen[key]:g}" for key in ("kappa", "group_size") if key in chosen),
            )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"  all: {time.process_time() - began:.1f} CPU s; peak so far {megabytes:.0f} MB")


def main() -> None:
    Sprt().prepare(Problem(h0=0.3, h1=0.7)).exact(0.3)  # Load Numba before any clock starts.
    if sys.argv[1:]:
        measure(*map(float, sys.argv[1:]))
    else:
        for (h0, h1), epsilon in itertools.product(HYPOTHESES, EPSILONS):
            measure(h0, h1, epsilon)


if __name__ == "__main__":
    main()
