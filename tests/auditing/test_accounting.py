import math

import attrs
import numpy as np
import pytest
from auditing import leaky
from scipy import optimize

from seqsim import Noise, Privacy, Problem
from seqsim_builtin import (
    DpSprt,
    DpSprtSubsampled,
    Gaussian,
    GroupedSprt,
    PrivSprt,
    Sprt,
    Subsample,
)

FIXED_PRIVSPRT = PrivSprt(threshold=50.0)


@attrs.frozen
class Quiet(Noise):
    name = "quiet"

    def scales(self, epsilon, delta):
        return 4 / epsilon, 2 / epsilon

    def sample(self, rng, scale, span):
        return rng.laplace(scale, span)

    def correction(self, level, epsilon, delta):
        return 6 * level / epsilon


def design(method, epsilon=1, **keys):
    return method.prepare(Problem(h0=0.3, h1=0.7, epsilon=epsilon, **keys))


def privacy(method, epsilon=1, **keys):
    return design(method, epsilon, **keys).guarantees().privacy


@pytest.mark.parametrize(
    ("nominal", "proved", "digits"), [(0.1, 0.085, 3), (1, 0.909, 3), (5, 4.94, 2)]
)
def test_gaussian_dp_sprt_has_the_known_values(nominal, proved, digits):
    stated = privacy(DpSprt(noise=Gaussian()), nominal)
    assert (stated.kind, stated.delta) == ("approximate", 1e-5)
    assert round(stated.epsilon, digits) == proved


@pytest.mark.parametrize(("truncation", "steps"), [(1, 100_000), (0.2, 10**9), (3, 50)])
def test_privsprt_agrees_with_the_formula_minimised_another_way(truncation, steps):
    sigma_1 = 2 * math.sqrt(2) * truncation * math.sqrt(8 * math.log(1.25e5))
    sigma_2, change = 2 * sigma_1, 2 * truncation

    def epsilon(order):
        noises = order * change**2 * (1 / (2 * sigma_1**2) + 2 / sigma_2**2)
        renyi = 2 * (noises + np.log(steps + 1) / (order - 1))
        return renyi + np.log(1 - 1 / order) - np.log(1e-5 * order) / (order - 1)

    least = optimize.minimize_scalar(epsilon, bounds=(1.1, 1e4)).fun
    stated = privacy(attrs.evolve(FIXED_PRIVSPRT, truncation=truncation), max_steps=steps)
    assert least - 1e-9 <= stated.epsilon <= least + 1e-5


@pytest.mark.parametrize("method", [DpSprt(), DpSprt(kappa=0), GroupedSprt(group_size=5)])
def test_laplace_and_geometric_noise_give_pure_privacy(method):
    assert privacy(method, 0.7) == Privacy.pure(0.7)


def test_subsampling_amplifies_laplace_dp_sprt():
    wrapped = design(Subsample(inner=DpSprt(), rate=0.25))
    inner = math.log(1 + 4 * (math.e - 1))
    assert wrapped.guarantees().privacy == Privacy.pure(1)
    assert wrapped.describe()["inner"]["query_scale"] == pytest.approx(4 / inner)


@pytest.mark.parametrize(
    "inner",
    [
        Sprt(),
        FIXED_PRIVSPRT,
        DpSprt(noise=Gaussian()),
        DpSprt(noise=Quiet()),
        DpSprt(noise=leaky.Scaled()),
        leaky.OneByOne(),
        leaky.Silent(),
    ],
)
def test_subsampling_claims_nothing_more_for_anything_else(inner):
    wrapped = design(Subsample(inner=inner, rate=0.25))
    assert wrapped.guarantees().privacy == privacy(inner)
    assert wrapped.describe()["inner_epsilon"] == privacy(inner).epsilon


@pytest.mark.parametrize(
    "method", [leaky.Silent(), leaky.Endless(), DpSprt(noise=Quiet()), DpSprtSubsampled()]
)
def test_what_states_nothing_is_unproved(method):
    assert privacy(method) == Privacy.unproved()
