"""What a rule does at given rates: on the lattice where that is affordable, or in the limit."""

import numpy as np

from seqsim import Law
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.rule import Rates, StoppingRule

_MOST_WORK = 2e9


def negligible(rule: StoppingRule) -> float:
    """The chance that a law may drop from each tail, each time."""
    # Two arms cost the cube of the lattice's width, so long trials give up some digits.
    share = 1e-13 if rule.problem.arms == 1 else 1e-9 if rule.rounds[-1] < 5000 else 1e-6
    return share * min(rule.problem.alpha, rule.problem.beta)


def on_lattice(rule: StoppingRule, rates: Rates) -> bool:
    """Whether the law at these rates is computed exactly."""
    return work(rule, rates, negligible(rule)) <= _MOST_WORK


def start_walk(rule: StoppingRule, rates: Rates) -> LatticeWalk | LimitWalk:
    begin = LatticeWalk if on_lattice(rule, rates) else LimitWalk.of
    return begin(rule, rates, negligible(rule))


def law(rule: StoppingRule, rates: Rates) -> Law:
    walk, ends = start_walk(rule, rates), []
    for lower, upper in zip(rule.lower, rule.upper, strict=True):
        walk.advance()
        ends.append(walk.stop(lower, upper))
    h0, h1 = np.array(ends).T
    steps = np.array(rule.steps, np.int64)
    return Law(steps, h0, h1, np.zeros(len(steps)), numerical_error=walk.error + 1e-12)
