import hashlib
import math

import numpy as np
import pytest
from scipy import stats
from support import assert_mean, assert_share

from seqsim import Problem, Rng, Span
from seqsim.maths import beta, variates


def span(trials, width, start=0):
    return Span(np.arange(trials), start, width)


def test_the_generator_is_splitmix64():
    # From java.util.SplittableRandom(1234567).nextLong(), as unsigned numbers.
    words = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    rng = Rng.seeded(5, 3)
    rng._state[2] = 1234567
    assert rng.uniform(span(3, 4))[2].tolist() == [((w >> 11) | 1) * 2.0**-53 for w in words]


RELEASED = [
    ("uniform", (), "a619f1f15b4d8bb5"),
    ("bernoulli", (0.3,), "7d831b1263cda8cb"),
    ("bernoulli", (0.0001,), "72c80ad7c14bab22"),
    ("laplace", (2.5,), "8d047d741ae12f78"),
    ("normal", (2.5,), "dd3574058a167f7f"),
    ("geometric", (0.1,), "3ed333158ac9e8c4"),
    ("geometric", (3.0,), "5480da3c56e39489"),
]


@pytest.mark.parametrize(("kind", "parameter", "digest"), RELEASED)
def test_variates_are_those_of_release_1_0_bit_for_bit(kind, parameter, digest):
    # Of these two million, thousands fall in a wedge of the ziggurat and over 100 in its tail.
    draw = getattr(Rng.seeded(11, 1001, first=3), kind)
    drawn = hashlib.sha256(draw(*parameter).tobytes())
    for every, width in [(1, 1), (2, 3), (1, 16), (3, 67), (1, 2000)]:
        drawn.update(draw(*parameter, Span(np.arange(0, 1001, every), 0, width)).tobytes())
    assert drawn.hexdigest()[:16] == digest


def test_a_bernoulli_draw_is_one_exactly_when_its_uniform_is_below_the_probability():
    uniforms = Rng.seeded(8, 40).uniform()
    beside = [*uniforms, *np.nextafter(uniforms, 0), *np.nextafter(uniforms, 1)]
    for chance in [0, 5e-324, 2.0**-53, 1 - 2.0**-53, 1, 1.5, 1e300, *beside]:
        assert np.array_equal(Rng.seeded(8, 40).bernoulli(chance), uniforms < chance)


def test_noise_at_extreme_parameters():
    rng, block = Rng.seeded(9, 100), span(100, 1000)
    assert_mean(np.abs(rng.geometric(1e-200, block)) * 1e-200, 1)
    assert_mean(rng.geometric(1e-12, block) % 2, 0.5)
    for none in (rng.geometric(1e308, block), rng.laplace(0, block), rng.normal(0, block)):
        assert not none.any()


@pytest.mark.parametrize(
    ("kind", "parameter"),
    [("geometric", 0), ("geometric", math.inf), ("laplace", -1), ("normal", math.nan)],
)
def test_a_parameter_that_has_no_law_is_refused(kind, parameter):
    with pytest.raises(ValueError, match="cannot have the parameter"):
        getattr(Rng.seeded(1, 1), kind)(parameter)


@pytest.mark.parametrize("kind", ["laplace", "normal"])
def test_the_ziggurats_top_layer_has_the_same_area_as_the_rest(kind):
    edges, heights = variates.LAYERS[kind]
    areas = edges[1:-1] * np.diff(heights[1:])
    assert areas == pytest.approx(edges[0] * heights[1], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "law"), [("laplace", stats.laplace), ("normal", stats.norm)])
def test_variates_follow_their_law_far_into_the_tails(kind, law):
    tail = [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3]
    levels = np.array([0, *tail, *np.linspace(0.002, 0.998, 499), *(1 - np.array(tail[::-1])), 1])
    rng, counts = Rng.seeded(1, 1000), 0
    for _ in range(20):
        draws = getattr(rng, kind)(2.5, span(1000, 1000))
        counts += np.histogram(draws, 2.5 * law.ppf(levels))[0]
    assert stats.chisquare(counts, np.diff(levels) * counts.sum()).pvalue > 1e-4
    for beyond in range(1, 8):
        share = (counts[:beyond].sum() + counts[-beyond:].sum()) / counts.sum()
        assert_share(share, 2 * levels[beyond], counts.sum())


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "law"), [("laplace", stats.laplace), ("normal", stats.norm)])
def test_the_law_beyond_the_ziggurats_last_layer(kind, law):
    base, rng, far = variates.LAYERS[kind][0, 1], Rng.seeded(7, 1000), []
    for _ in range(100):
        draws = np.abs(getattr(rng, kind)(1, span(1000, 1000)))
        far += draws[draws > base].tolist()
    assert_share(len(far) / 1e8, 2 * law.sf(base), 1e8)
    assert stats.kstest(law.sf(far) / law.sf(base), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("epsilon", [0.1, 1, 5])
def test_geometric_noise_has_the_stated_probabilities(epsilon):
    draws = Rng.seeded(2, 1000).geometric(epsilon, span(1000, 1000))
    for k in range(-2, 3):
        assert_share(np.mean(draws == k), stats.dlaplace.pmf(k, epsilon), draws.size)


def test_a_trials_draws_depend_on_neither_its_batch_nor_the_cuts():
    whole = Rng.seeded(3, 10).laplace(1, span(10, 50))
    rng, rows = Rng.seeded(3, 4, first=6), np.array([1, 3])
    pieces = [rng.laplace(1, Span(rows, start, width)) for start, width in [(0, 1), (1, 49)]]
    assert np.array_equal(np.hstack(pieces), whole[[7, 9]])


def test_first_draws_of_neighbouring_trials_and_of_children_are_unrelated():
    rng = Rng.seeded(4, 200_000)
    first, child = rng.normal(1), rng.child("other").normal(1)
    assert_mean(first[1:] * first[:-1], 0)
    assert_mean(first * child, 0)
    assert stats.kstest(first, "norm").pvalue > 1e-4


def test_a_span_outside_the_batch_is_refused_before_the_compiled_loop():
    with pytest.raises(IndexError):
        Rng.seeded(1, 3).uniform(span(4, 1))


FAMILIES = [
    ({"family": "bernoulli", "h0": 0.2, "h1": 0.4}, stats.bernoulli),
    ({"family": "gaussian", "h0": 1, "h1": -2, "sd": 3}, lambda mean: stats.norm(mean, 3)),
    ({"family": "poisson", "h0": 2, "h1": 3.5}, stats.poisson),
    ({"family": "poisson", "h0": 5000, "h1": 5010}, stats.poisson),
    ({"family": "exponential", "h0": 2, "h1": 0.5}, lambda mean: stats.expon(scale=mean)),
]


@pytest.mark.parametrize(("keys", "law"), FAMILIES)
def test_a_familys_draws_ratio_and_divergence_agree_with_scipy(keys, law):
    problem = Problem(**keys)
    null, other = law(problem.h0), law(problem.h1)
    x = problem.model.sample(problem.h0, Rng.seeded(6, 200), span(200, 500))
    for level in (0.05, 0.5, 0.95):
        cut = null.ppf(level)
        assert_share(np.mean(x <= cut), null.cdf(cut), x.size)
    density = "logpmf" if hasattr(null.dist, "pmf") else "logpdf"
    ratio = getattr(other, density)(x) - getattr(null, density)(x)
    assert np.allclose(problem.gap * (x - problem.slope), ratio, atol=1e-9)
    assert_mean(-ratio, problem.model.kl(problem.h0, problem.h1))
    assert math.copysign(1, problem.gap) == math.copysign(1, problem.h1 - problem.h0)


@pytest.mark.parametrize(
    ("a", "b"), [(0.05, 0.3), (0.4, 7), (3, 0.9), (1, 1), (1.01, 2.5), (40, 9), (1e9, 3e9)]
)
def test_beta_variates_follow_their_law(a, b):
    values = Rng.seeded(10, 1000).uniform(span(1000, 1000))
    beta.from_uniforms(values, np.full(1000, float(a)), np.full(1000, float(b)))
    levels = np.array([1e-4, 1e-3, *np.linspace(0.01, 0.99, 99), 0.999])
    counts = np.histogram(values, [0, *stats.beta.ppf(levels, a, b), 1])[0]
    assert stats.chisquare(counts, np.diff([0, *levels, 1]) * values.size).pvalue > 1e-4


def test_beta_variates_with_tiny_shapes_are_zeros_and_ones():
    values = Rng.seeded(10, 100).uniform(span(100, 1000))
    beta.from_uniforms(values, np.full(1000, 3e-13), np.full(1000, 7e-13))
    assert set(values.ravel()) == {0, 1}
    assert_share(values.mean(), 0.3, values.size)
