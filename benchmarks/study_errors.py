"""How often a study with no effect has any false finding: three variants, two metrics, two sides.

Each study goes through `seqsim.monitor`, under a coin and a drifting baseline, to its last person.
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

import seqsim

PEOPLE = 12_000
STUDY = {
    "unit": "user",
    "order": "user",
    "wait": 0,
    "arm": "variant",
    "control": "A",
    "variants": ["B", "C", "D"],
    "beta": 0.2,
    "sides": 2,
    "metrics": {
        "bought": {"h0": 0.3, "h1": 0.42},
        "rating": {"bounds": [1, 5], "sd": 1, "h0": 3, "h1": 3.25},
    },
}


def errs(settings: dict[str, object], seed: int, state: Path) -> bool:
    rng, drift = np.random.default_rng(seed), np.linspace(-0.1, 0.1, PEOPLE)
    users = {
        "user": np.arange(PEOPLE),
        "variant": rng.choice(list("ABCD"), PEOPLE),
        "bought": rng.random(PEOPLE) < 0.3 + drift,
        "rating": 1 + rng.binomial(4, 0.5 + drift),
    }
    study = STUDY | settings | {"seed": 10 * seed}
    answer = seqsim.monitor(study, data=pa.table(users), state=state, final=True)
    state.unlink()
    return any(result["finding"] in ("better", "worse") for result in answer["results"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    studies = parser.parse_args().studies
    cases: list[dict[str, object]] = [{}, {"epsilon": 6}, {"correction": "none"}]
    with tempfile.TemporaryDirectory() as folder:
        for settings in cases:
            wrong = sum(errs(settings, seed, Path(folder, "state")) for seed in range(studies))
            share = wrong / studies
            error = math.sqrt(share * (1 - share) / studies)
            print(f"{settings!s:26}{wrong:5} of {studies}: {share:.1%} ± {error:.1%}, for α = 5%")


if __name__ == "__main__":
    main()
