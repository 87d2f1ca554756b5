"""How near to its target `{calibrate: [low, high]}` lands by simulation, and what that costs.

    python benchmarks/calibration.py [--seeds 20] [--alpha 0.05] [--stepwise]

The method is a random walk of the log-likelihood ratio between two barriers, on Gaussian data. It
offers no exact evaluation, and its true error is found here by another route: an integral equation.
"""

import argparse
import statistics
import time

import attrs
import numpy as np
from scipy import stats

import seqsim
from seqsim.engine.preparation import prepare
from seqsim.model.seeds import with_seed
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent

EFFECT = 0.25


@attrs.frozen
class Walk(seqsim.Method):
    name = "walk"
    threshold: float = 10.0

    def prepare(self, problem):
        return WalkDesign(self.threshold, problem.slope)


@attrs.frozen
class WalkDesign(seqsim.Design):
    threshold: float
    slope: float
    total: seqsim.RunningSum | None = None

    def start(self, trials, rng):
        return attrs.evolve(self, total=seqsim.RunningSum(trials))

    def advance(self, block):
        walk = self.total.add(block, block.values - self.slope)
        return seqsim.Verdict.crossing(walk, -self.threshold, self.threshold)


@attrs.define
class StepwiseWalk(seqsim.Stepwise):
    name = "stepwise-walk"
    threshold: float = 10.0

    def begin(self, problem, rng):
        self.slope, self.statistic = problem.slope, 0.0

    def observe(self, x):
        self.statistic += x - self.slope
        if abs(self.statistic) >= self.threshold:
            return seqsim.Decision.H1 if self.statistic > 0 else seqsim.Decision.H0
        return None


def true_error(threshold, effect=EFFECT):
    """P(the walk leaves upward), when its steps are N(−effect/2, 1), by Nyström's method."""
    nodes, weights = (threshold * part for part in np.polynomial.legendre.leggauss(400))
    step = stats.norm(-effect / 2)
    kernel = step.pdf(nodes - nodes[:, None]) * weights
    upward = np.linalg.solve(np.eye(len(nodes)) - kernel, step.sf(threshold - nodes))
    return step.sf(threshold) + step.pdf(nodes) * weights @ upward


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--alpha", type=float, default=0.05)
    parser.add_argument("--stepwise", action="store_true")
    given = parser.parse_args()
    method = StepwiseWalk if given.stepwise else Walk
    written = {"method": method.name, "threshold": {"calibrate": [1, 500]}}
    agent = Agent.read(from_python(written), Builder(Registry([method])))
    problem = seqsim.Problem(family="gaussian", h0=0, h1=EFFECT, alpha=given.alpha)
    ratios, seconds = [], []
    for seed in range(given.seeds):
        began = time.process_time()
        _, record = prepare(agent.method, with_seed(problem, seed))
        seconds.append(time.process_time() - began)
        threshold = record.options["threshold"]
        ratios.append(true_error(threshold) / given.alpha)
        print(f"seed {seed}: {threshold}, {ratios[-1]:.3f} of the target, {seconds[-1]:.1f} s")
    print(f"True error over target: {min(ratios):.3f} to {max(ratios):.3f}")
    print(f"CPU seconds: median {statistics.median(seconds):.1f}, most {max(seconds):.1f}")


if __name__ == "__main__":
    main()
