"""Long checks of `group-sequential` as trials really run. Each takes two or three minutes.

python benchmarks/group_sequential_trials.py orders   α after seeded orders of the arms
python benchmarks/group_sequential_trials.py called   α and coverage, with looks at random sizes
python benchmarks/group_sequential_trials.py bounded  α and coverage for bounded outcomes

A second word sets the number of orders, of schedules or of trials.
"""

import functools
import itertools
import math
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

from seqsim import Block, Decision, Design, Group, LookResult, Problem, Rng
from seqsim_builtin import GroupSequential
from seqsim_builtin.group_sequential import laws, looks

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact import group_sequential_routes as routes
from exact.group_sequential_drives import looks_at

ALPHA = 0.025


def _trial(allocation: str, epsilon: float | None) -> tuple[Problem, Design]:
    problem = Problem(
        h0=0.3, h1=0.5, alpha=ALPHA, beta=0.2, arms=2, allocation=allocation, epsilon=epsilon
    )
    return problem, GroupSequential(looks=3).prepare(problem)


def _coin(problem: Problem, people: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(people) < problem.allocation[1] / problem.round_size


def orders(count: str = "200") -> None:
    """Every other order is of a private trial. The error is computed by separate code."""
    for allocation in ("1:1", "1:2"):
        trials, errors = [_trial(allocation, epsilon) for epsilon in (None, 1)], []
        for seed in range(int(count)):
            problem, design = trials[seed % 2]
            treated = _coin(problem, design.describe()["size"], np.random.default_rng(seed))
            errors.append(routes.worst_error(problem, looks_at(design, treated)))
        print(f"{allocation}: the greatest error is {min(errors):.5f} to {max(errors):.5f}")


def _overruled(
    design: Design, group: Group, ends: list[int], more: int, seed: int
) -> tuple[LookResult, LookResult, list[LookResult]]:
    """The result at the stop, that once `more` people have followed, and that of each look."""
    ledger, results = design.ledger(Rng.seeded(seed, 1), None, in_rounds=False), []
    assert ledger is not None
    assert group.treated is not None
    for start, end in itertools.pairwise([0, *ends]):
        part = Group(group.values[start:end], group.treated[start:end])
        results.append(ledger.look(part, "final" if end == ends[-1] else "called"))
        if ledger.carry_on() != Decision.UNDECIDED:
            break
    late = Group(group.values[end : end + more], group.treated[end : end + more])
    return results[-1], ledger.look(late, "final"), results


# Boundaries and power rest on the sizes alone, which the trials of one schedule share.
@mock.patch.object(looks, "with_look", functools.cache(looks.with_look))
@mock.patch.object(laws, "power", functools.cache(laws.power))
def called(count: str = "24") -> None:
    """Two to five looks, the last at 0.7 to 1.3 of the size, with every futility stop overruled."""
    rng, errors, trials = np.random.default_rng(1), [], 150
    designs = [_trial(*setting) for setting in itertools.product(("1:1", "1:2"), (None, 1))]
    seen: dict[float, list[list[bool]]] = {0.0: [], 0.1: [], 0.2: []}
    for problem, design in itertools.islice(itertools.cycle(designs), int(count)):
        size = design.describe()["size"]
        last = round(size * rng.uniform(0.7, 1.3))
        interim = rng.choice(np.arange(size // 8, min(last, size)), rng.integers(1, 5), False)
        ends, more = [*sorted(interim.tolist()), last], round(size * rng.uniform(0.05, 0.3))
        treated = _coin(problem, last + more, rng)
        errors.append(routes.worst_error(problem, looks_at(design, treated, ends)))
        for effect, _ in itertools.product(seen, range(trials)):
            group = Group(1.0 * (rng.random(len(treated)) < 0.3 + effect * treated), treated)
            stop, late, each = _overruled(design, group, ends, more, int(rng.integers(2**62)))
            assert stop.estimate is not None
            assert late.estimate is not None
            covered = [low <= effect <= high for _, low, high in (stop.estimate, late.estimate)]
            repeated = all(look.figures["low"] <= effect <= look.figures["high"] for look in each)
            seen[effect].append([stop.decision == Decision.H1, *covered, repeated])
    print(f"By separate code, the greatest error is {min(errors):.5f} to {max(errors):.5f}")
    for effect, rows in seen.items():
        h1, at_stop, overrun, always = np.mean(rows, axis=0)
        print(
            f"Effect {effect}, {len(rows):,} trials: H1 {h1:.4f}; the interval covers "
            f"{at_stop:.4f}, and {overrun:.4f} after an overrun; all repeated ones {always:.4f}"
        )


def _outcomes(kind: str, mean: float, sd: float) -> np.ndarray:
    """Equally likely outcomes from 0 to 10."""
    places = (np.arange(2000) + 0.5) / 2000
    if kind == "at the bounds":
        return 10.0 * (places < mean / 10)
    if kind == "two points":
        return mean + sd * np.sign(places - 0.5)
    weight = mean * (10 - mean) / sd**2 - 1
    return 10 * stats.beta.ppf(places, weight * mean / 10, weight * (1 - mean / 10))


def _simulated(design: Design, problem: Problem, arms: np.ndarray, trials: int) -> np.ndarray:
    """Each trial's decision, estimate and interval, with outcomes drawn from each arm's row."""
    rng, batch = np.random.default_rng(1), design.start(trials, Rng.seeded(1, trials))
    rows, ends = np.arange(trials), np.zeros((4, trials))
    for start in itertools.count(0, 48):
        offsets = arms.shape[1] * problem.is_treated(np.arange(start + 1, start + 49))
        places = rng.integers(0, arms.shape[1], (len(rows), 48), np.int16) + offsets
        verdict = batch.advance(Block(rows, start, 48, arms.take(places)))
        if verdict.estimate is not None:
            stopped = verdict.column >= 0
            ends[:, rows[stopped]] = np.array([verdict.decision, *verdict.estimate])[:, stopped]
            rows = rows[~stopped]
        if not len(rows):
            break
    return ends


def bounded(trials: str = "40000") -> None:
    """Three looks and no futility, for an effect of half the true sd. A star marks a noted size."""
    kinds = [("Beta", 4, 1.5), ("skewed", 1, 1.5), ("two points", 4, 1.5), ("at the bounds", 2, 4)]
    for (kind, mean, sd), allocation, epsilon in itertools.product(
        kinds, ("1:1", "1:2"), (None, 1, 0.3)
    ):
        control, treated = (_outcomes(kind, mean + effect, sd) for effect in (0, sd / 2))
        found = []
        for guess in (sd / 3, sd, 3 * sd):
            hypotheses = {"h0": mean, "h1": mean + sd / 2, "sd": guess, "bounds": (0, 10)}
            targets = {"alpha": ALPHA, "beta": 0.1, "epsilon": epsilon}
            problem = Problem(
                family="bounded", arms=2, allocation=allocation, **hypotheses, **targets
            )
            design = GroupSequential(looks=3, futility=False).prepare(problem)
            null = _simulated(design, problem, np.array([control, control]), int(trials))
            hoped = _simulated(design, problem, np.array([control, treated]), int(trials) // 3)
            effects = 0, treated.mean() - control.mean()
            coverage = min(
                np.mean((low <= effect) & (effect <= high))
                for (_, _, low, high), effect in zip((null, hoped), effects, strict=True)
            )
            described = design.describe()
            size = f"{described['size']}{'*' if 'note' in described else ''}"
            found.append(f"{size:>5} {null[0].mean() / ALPHA:.2f}α {coverage:.3f}")
        print(f"{kind:14} {allocation} ε {epsilon!s:5}", *found, sep="  ", flush=True)
    print(f"The sd is guessed at 1/3, 1 and 3 times. SE: {math.sqrt(39 / int(trials)):.2f}α.")


if __name__ == "__main__":
    check, *arguments = sys.argv[1:] or ["orders"]
    {"orders": orders, "called": called, "bounded": bounded}[check](*arguments)
