"""What a rule does at given means: on the lattice where that is affordable, or in the limit."""

import math

import numpy as np

from seqsim import Law
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential.contrast import Rates
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.rule import StoppingRule

_MOST_WORK = 2e9


def negligible(rule: StoppingRule) -> float:
    """The chance that a law may drop from each tail, each time."""
    # Two arms cost the cube of the lattice's width, so long trials give up some digits.
    share = 1e-13 if rule.problem.arms == 1 else 1e-9 if rule.rounds[-1] < 5000 else 1e-6
    return share * min(rule.alpha, rule.problem.beta)


def on_lattice(rule: StoppingRule, rates: Rates) -> bool:
    """Whether the law at these means is computed exactly."""
    return work(rule, rates, negligible(rule)) <= _MOST_WORK


def start_walk(rule: StoppingRule, rates: Rates) -> LatticeWalk | LimitWalk:
    begin = LatticeWalk if on_lattice(rule, rates) else LimitWalk.of
    return begin(rule, rates, negligible(rule))


def _endings(rule: StoppingRule, walk: LatticeWalk | LimitWalk) -> Floats:
    """By look, the chances of H0, of H1 on the hoped-for side, and of H1 on the other."""
    ends = []
    for lower, upper in zip(rule.lower, rule.upper, strict=True):
        walk.advance()
        other = walk.stop(-upper, math.inf)[0] if rule.problem.sides == 2 else 0.0
        ends.append((*walk.stop(lower, upper), other))
    return np.array(ends).T


def law(rule: StoppingRule, rates: Rates) -> Law:
    walk = start_walk(rule, rates)
    h0, hoped, other = _endings(rule, walk)
    steps = np.array(rule.steps, np.int64)
    return Law(steps, h0, hoped + other, np.zeros(len(steps)), numerical_error=walk.error + 1e-12)


def power(rule: StoppingRule) -> float:
    """The chance of showing the hoped-for effect, at the planning means."""
    return float(_endings(rule, start_walk(rule, rule.planned))[1].sum())
