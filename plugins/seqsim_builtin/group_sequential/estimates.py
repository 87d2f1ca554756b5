"""The median-unbiased estimate and its interval, under the stage-wise ordering of outcomes.

An outcome is more extreme if it accepts H1 at an earlier look, accepts H0 at a later one, or has
a larger z at the same look (Jennison and Turnbull, 2000, chapter 8). Only the releases are used.
"""

import functools
import math

import numpy as np

from seqsim import Estimate
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import LimitWalk
from seqsim_builtin.group_sequential.rule import StoppingRule

_EXACT_WORK = 1e8
_RATES_PER_SE = 64
_Z = np.linspace(-10, 10, 201)


def is_exact(rule: StoppingRule) -> bool:
    """Whether the interval inverts the exact law, as it does with one arm of moderate size."""
    rates = ((rate, rate) for rate in rule.planned)
    cheap = all(work(rule, both, laws.negligible(rule)) <= _EXACT_WORK for both in rates)
    return rule.problem.arms == 1 and cheap


def estimate(rule: StoppingRule, look: int, control: Floats, treated: Floats) -> Estimate:
    """For trials that stopped at this look with these running noisy counts."""
    z, taken = rule.z(look, control, treated), rule.until(look)
    if is_exact(rule):
        counts, places = np.unique(treated, return_inverse=True)
        near, value, far = _exact(taken, counts)[:, places]
    else:
        near, value, far = _approximate(taken, z, control + treated)
    # The limit on H0's side must agree with the decision. Widening the interval to do so costs no
    # coverage, and nor does narrowing it by a test that is itself within α.
    sign, null = rule.sign, rule.problem.h0 if rule.problem.arms == 1 else 0.0
    near = np.where((sign * (near - null) > 0) == (z >= rule.upper[look]), near, null)
    value, far = (sign * np.maximum(sign * part, sign * near) for part in (value, far))
    return Estimate(value, *((near, far) if sign > 0 else (far, near)))


@functools.lru_cache(maxsize=4096)
def _tails(rule: StoppingRule, rate: float) -> tuple[float, Floats]:
    """With one arm: the last look's least count, and for it and each one up, P(that or beyond).

    Counts are signed, so that H1 lies upward. The last entry is for those past the greatest.
    """
    walk, earlier = LatticeWalk(rule, (rate, rate), laws.negligible(rule)), 0.0
    for lower, upper in zip(rule.lower[:-1], rule.upper[:-1], strict=True):
        walk.advance()
        earlier += walk.stop(lower, upper)[1]
    walk.advance()
    tails = earlier + np.append(walk.mass[:: -rule.sign].cumsum()[::-1], 0.0)
    return float((rule.sign * walk.counts[0]).min()), tails


def _exact(rule: StoppingRule, counts: Floats) -> Floats:
    """The limit on H0's side, the estimate and the limit on H1's, as rates for one arm.

    Each is found by halving on a grid of rates, and the limits are rounded outward.
    """
    last = math.ceil(math.pi * math.sqrt(rule.rounds[-1]) * _RATES_PER_SE)
    signed, alpha = rule.sign * counts, rule.problem.alpha

    def rate(place: Floats) -> Floats:
        return np.asarray((1 - rule.sign * np.cos(math.pi * place / last)) / 2)

    # The outcome itself counts as beyond for one limit, not for the other, and half for the median.
    own, targets = np.array([1, 0.5, 0]), np.array([alpha, 0.5, 1 - alpha])
    below, above = np.full((3, len(counts)), -1), np.full((3, len(counts)), last + 1)
    while (searching := above - below > 1).any():
        middle = (below + above) // 2
        for place in np.unique(middle[searching]):
            part, column = np.nonzero(searching & (middle == place))
            least, tails = _tails(rule, float(rate(place)))
            index = (signed[column] - least).astype(np.intp)
            with_own, without = (tails.take(index + step, mode="clip") for step in (0, 1))
            under = own[part] * with_own + (1 - own[part]) * without < targets[part]
            below[part[under], column[under]] = above[part[~under], column[~under]] = place
    return rate(np.clip([below[0], (below[1] + above[1]) / 2, above[2]], 0, last))


@functools.lru_cache(maxsize=128)
def _shifts(rule: StoppingRule) -> Floats:
    """For each of `_Z` at the last look, the means of z that give it p-values α, 1/2 and 1 − α."""
    from scipy.special import ndtri

    added, alpha = np.diff((0, *rule.rounds)), rule.problem.alpha
    variance = rule.round_variance(*rule.planned)
    noises = [rule.noise * weight**2 for weight in rule.weights]
    scales = [math.sqrt(n * variance + rule.noise_variance(k)) for k, n in enumerate(rule.rounds)]
    reach = _Z[-1] - 1.5 * math.log(alpha)
    means = np.linspace(-reach, reach, 2 * math.ceil(3 * reach) + 1)
    beyond = np.zeros((len(means), len(_Z)))
    for row, mean in zip(beyond, means, strict=True):
        drifts = (added * mean * scales[-1] / rule.rounds[-1]).tolist()
        variances = (added * variance).tolist()
        walk = LimitWalk(drifts, variances, noises, scales, tail=1e-5 * alpha, cells=16)
        for lower, upper in zip(rule.lower[:-1], rule.upper[:-1], strict=True):
            walk.advance()
            row += walk.stop(lower, upper)[1]
        walk.advance()
        row += walk.above(_Z)
    # On this scale a p-value is nearly straight in the mean, so a coarse table is enough.
    probits = np.maximum.accumulate(ndtri(np.clip(beyond, 1e-16, 1 - 1e-16)))
    wanted = ndtri([alpha, 0.5, 1 - alpha])
    return np.array([np.interp(wanted, column, means) for column in probits.T]).T


def _approximate(rule: StoppingRule, z: Floats, ones: Floats) -> Floats:
    """The limit on H0's side, the estimate and the limit on H1's, from the large-sample law."""
    look, (a, b), problem = len(rule.rounds) - 1, rule.allocation, rule.problem
    rounds, past = rule.rounds[-1], z - np.clip(z, _Z[0], _Z[-1])
    shifts = np.array(
        [
            np.interp(z, _Z, means)
            + past * np.diff(means)[np.where(past > 0, -1, 0)] / (_Z[1] - _Z[0])
            - z
            for means in _shifts(rule)
        ]
    )
    scale = rule.sign / (rounds * rule.gain)
    seen, pooled = z * rule.null_sd(look, ones) * scale, (ones + 1) / (rule.steps[-1] + 2)
    least, most = (-1, 1) if a else (-problem.h0, 1 - problem.h0)
    # Each difference is tested with the standard error that it implies, as in a score interval.
    # z's own, which pools the arms, is too small when the larger arm has the rarer outcome.
    difference = np.clip(seen + shifts * rule.null_sd(look, ones) * scale, least, most)
    for _ in range(6):
        control = pooled - difference * b / (a + b) if a else np.full_like(difference, problem.h0)
        control = np.clip(control, np.maximum(-difference, 0), np.minimum(1 - difference, 1))
        variance = rounds * rule.round_variance(control, control + difference)
        sd = np.sqrt(np.maximum(variance, 0) + rule.noise_variance(look))
        difference = np.clip(seen + shifts * sd * scale, least, most)
    return np.asarray(difference if a else np.clip(problem.h0 + difference, 0, 1))
