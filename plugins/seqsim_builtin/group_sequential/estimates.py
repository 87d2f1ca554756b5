"""The median-unbiased estimate and its interval, under the stage-wise ordering of outcomes.

An outcome is more extreme if it accepts H1 at an earlier look, accepts H0 at a later one, or has
a larger z at the same look (Jennison and Turnbull, 2000, chapter 8). Only the releases are used.
"""

import functools
import math
from statistics import NormalDist
from typing import TypeVar

import attrs
import numpy as np

from seqsim import Estimate
from seqsim_builtin.evidence import Floats
from seqsim_builtin.group_sequential import laws
from seqsim_builtin.group_sequential.contrast import Contrast, halved
from seqsim_builtin.group_sequential.lattice import LatticeWalk, work
from seqsim_builtin.group_sequential.limit import Limit, LimitWalk
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import StoppingRule

_EXACT_WORK = 1e8
_RATES_PER_SE = 64
_Z = np.linspace(-10, 10, 201)

Walk = TypeVar("Walk", LatticeWalk, LimitWalk)


def is_exact(rule: StoppingRule) -> bool:
    """Whether the interval inverts the exact law, as it does with one arm of moderate size."""
    rates = ((rate, rate) for rate in rule.planned)
    cheap = all(work(rule, both, laws.negligible(rule)) <= _EXACT_WORK for both in rates)
    return rule.problem.arms == 1 and cheap


def estimate(
    rule: StoppingRule, look: int, contrast: Contrast, totals: Totals, *, decided: bool = True
) -> Estimate:
    """For trials that stopped at this look or, if it has not `decided`, that ran on to it."""
    z, taken = contrast.z(totals), rule.until(look)
    if is_exact(rule):
        counts, places = np.unique(totals.treated, return_inverse=True)
        ends = _exact(taken, counts, rule.alpha)[:, places]
    else:
        ends = contrast.shifted(totals, rule.sign * _shifts(taken, z))
    if not decided:
        return _ordered(rule, *ends)
    return _agreed(rule, look, contrast.edge, z, ends, far_too=rule.problem.sides == 2)


def repeated(rule: StoppingRule, look: int, totals: Totals) -> Estimate:
    """The effect seen, and those that this look's boundary would not reject on either side.

    Such intervals hold at all the looks together, wherever the trial stops (their chapter 9).
    """
    contrast, upper = rule.at(look), rule.upper[look]
    seen = np.clip(contrast.seen(totals), *contrast.limits)
    if upper == math.inf:
        return Estimate(seen, *(np.full_like(seen, limit) for limit in contrast.limits))
    if is_exact(rule):
        alone = StoppingRule(rule.problem, rule.epsilon, (rule.sizes[look],))
        near, _, far = _exact(
            alone, np.asarray(totals.treated), math.erfc(upper / math.sqrt(2)) / 2
        )
    else:
        near, far = contrast.shifted(totals, rule.sign * np.array([[-upper], [upper]]))
    mirrored = rule.problem.arms == 2 and rule.problem.margin is None
    ends = np.array([near, seen, far])
    return _agreed(rule, look, contrast.edge, contrast.z(totals), ends, far_too=mirrored)


def _agreed(
    rule: StoppingRule, look: int, edge: float, z: Floats, ends: Floats, *, far_too: bool
) -> Estimate:
    """With the limit on H0's side, or both, past the edge of H0 just when z is past the boundary.

    Widening an interval to that end costs no coverage, and nor does narrowing it by a test that is
    itself within α.
    """
    sign, upper, (near, value, far) = rule.sign, rule.upper[look], ends
    near = np.where((sign * (near - edge) > 0) == (z >= upper), near, edge)
    if far_too:
        far = np.where((sign * (far - edge) < 0) == (z <= -upper), far, edge)
    return _ordered(rule, near, value, far)


def _ordered(rule: StoppingRule, near: Floats, value: Floats, far: Floats) -> Estimate:
    low, high = (near, np.maximum(near, far)) if rule.sign > 0 else (np.minimum(near, far), near)
    return Estimate(np.clip(value, low, high), low, high)


def p_value(rule: StoppingRule, look: int, totals: Totals, *, last: bool) -> float:
    """The chance at the edge of H0 of an outcome at least as extreme, were futility ignored.

    At a `last` look, z is scaled so that the boundary has a p-value of α, as the exact law says.
    """
    problem, z = rule.problem, rule.at(look).z(totals).item()
    taken = attrs.evolve(rule.until(look), lower=(-math.inf,) * (look + 1))
    if is_exact(rule):
        least, tails = _tails(taken, problem.h0)
        place = int(rule.sign * np.asarray(totals.treated).item() - least)
        return float(np.clip(tails.take(place, mode="clip"), laws.negligible(rule), 1))
    limit = Limit.of(taken, rule.planned).standardised(0.0)
    walk, earlier = _up_to_last(taken, limit.walk(1e-30, cells=64))
    if last and rule.upper[look] < math.inf and earlier < rule.alpha:
        z *= (
            max(walk.point(float(walk.above(-math.inf)) + earlier - rule.alpha), 0)
            / rule.upper[look]
        )
    beyond = earlier + float(walk.above(abs(z) if problem.sides == 2 else z))
    return float(np.clip(problem.sides * beyond, 1e-25, 1))


def ratio(rule: StoppingRule, look: int, totals: Totals, effect: Estimate) -> Estimate | None:
    """The treated's mean over the control's, by Fieller's method at the shifts of the estimate.

    None unless outcomes are never negative and the control's mean is seen to be above 0.
    """
    contrast = rule.at(look)
    control, treated = totals.control / contrast.control, totals.treated / contrast.treated
    if rule.problem.model.means[0] < 0 or np.any(control <= 0):
        return None
    shifts = np.sort(rule.sign * _shifts(rule.until(look), contrast.z(totals)), axis=0)

    def is_short(angle: Floats) -> np.ndarray:
        c, t = np.cos(angle), np.sin(angle)  # In the ratio of the means, which may be infinite.
        scale = (totals.control + totals.treated) / (c * contrast.control + t * contrast.treated)
        spreads = contrast.spreads(totals, c * scale, t * scale)
        of_control, of_treated = (
            spread / size + contrast.arm_noise / size**2
            for spread, size in zip(spreads, (contrast.control, contrast.treated), strict=True)
        )
        sd = np.sqrt(c**2 * of_treated + t**2 * of_control)
        return np.asarray(t * control < c * treated + shifts * sd)

    seen = np.arctan2(np.maximum(treated, 0), control)
    angles = halved(is_short, np.where(shifts > 0, seen, 0), np.where(shifts > 0, np.pi / 2, seen))
    low, value, high = np.where(angles < np.pi / 2, np.tan(angles), math.inf)
    # It excludes 1 just when the difference's interval excludes 0.
    low = np.where((low > 1) == np.greater(effect.low, 0), low, 1.0)
    high = np.where((high < 1) == np.less(effect.high, 0), high, 1.0)
    return Estimate(np.clip(value, low, high), low, high) if np.isfinite(value).all() else None


def _up_to_last(rule: StoppingRule, walk: Walk) -> tuple[Walk, float]:
    """The walk at the rule's last look, and the chance that it passed an earlier upper boundary."""
    earlier = 0.0
    for look in range(len(rule.sizes) - 1):
        walk.advance()
        earlier += walk.stop(rule.floor(look), rule.upper[look])[1]
    walk.advance()
    return walk, earlier


@functools.lru_cache(maxsize=4096)
def _tails(rule: StoppingRule, rate: float) -> tuple[float, Floats]:
    """With one arm: the last look's least count, and for it and each one up, P(that or beyond).

    Counts are signed, so that H1 lies upward. The last entry is for those past the greatest.
    """
    walk, earlier = _up_to_last(rule, LatticeWalk(rule, (rate, rate), laws.negligible(rule)))
    tails = earlier + np.append(walk.mass[:: -rule.sign].cumsum()[::-1], 0.0)
    return float((rule.sign * walk.counts[0]).min()), tails


def _exact(rule: StoppingRule, counts: Floats, alpha: float) -> Floats:
    """The limit on H0's side, the estimate and the limit on H1's, as rates for one arm.

    Each is found by halving on a grid of rates, and the limits are rounded outward.
    """
    last = math.ceil(math.pi * math.sqrt(rule.rounds[-1]) * _RATES_PER_SE)
    signed = rule.sign * counts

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
def _means(rule: StoppingRule) -> Floats:
    """For each of `_Z` at the last look, the means of z that give it p-values α, 1/2 and 1 − α."""
    from scipy.special import ndtri

    limit, alpha = Limit.of(rule, rule.planned), rule.alpha
    reach = _Z[-1] - 1.5 * math.log(alpha)
    means = np.linspace(-reach, reach, 2 * math.ceil(3 * reach) + 1)
    walks = (limit.standardised(mean).walk(1e-5 * alpha, cells=16) for mean in means)
    ends = (_up_to_last(rule, walk) for walk in walks)
    beyond = np.array([earlier + walk.above(_Z) for walk, earlier in ends])
    # On this scale a p-value is nearly straight in the mean, so a coarse table is enough.
    probits = np.maximum.accumulate(ndtri(np.clip(beyond, 1e-16, 1 - 1e-16)))
    wanted = ndtri([alpha, 0.5, 1 - alpha])
    return np.array([np.interp(wanted, column, means) for column in probits.T]).T


def _shifts(rule: StoppingRule, z: Floats) -> Floats:
    """How far from z the limit on H0's side, the estimate and the limit on H1's lie.

    A last group that is wholly unlike the others leaves z outside those limits, as the ordering
    then heeds only the earlier looks. The estimate is then what is seen, and the interval is
    widened to hold that of a single look.
    """
    past = z - np.clip(z, _Z[0], _Z[-1])
    shifts = np.array(
        [
            np.interp(z, _Z, means)
            + past * np.diff(means)[np.where(past > 0, -1, 0)] / (_Z[1] - _Z[0])
            - z
            for means in _means(rule)
        ]
    )
    astray, single = (shifts[0] > 0) | (shifts[2] < 0), -NormalDist().inv_cdf(rule.alpha)
    near, far = np.minimum(shifts[0], -single), np.maximum(shifts[2], single)
    shifts = np.where(astray, [near, np.zeros_like(z), far], shifts)
    if rule.problem.sides == 1:  # Harm that the repeated interval shows is shown by this one too.
        upper = rule.upper[-1]
        shifts[2] = np.where(z <= -upper, np.minimum(shifts[2], max(upper, single)), shifts[2])
    return shifts
