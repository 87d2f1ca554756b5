"""Gauss-Kronrod rules for an expectation over a symmetric law known only by its cdf.

With t = −log P(Z < −|z|), each half of the law has density exp(−t) on t > log 2. So the weights
are known, the tails are stretched out evenly, and only quantiles are asked of the law.
"""

import functools
import math

import attrs
import numpy as np
from numpy.polynomial import legendre

from seqsim_builtin.evidence import Floats

_GAUSS = 7
_gauss = functools.cache(legendre.leggauss)


@functools.cache
def _rule() -> tuple[Floats, Floats]:
    """The 15 Kronrod nodes on (−1, 1), and three rows of weights: Kronrod's and two null rules.

    The first null rule is Kronrod's less Gauss's, which measures the integrand's Legendre
    coefficient of degree 14. At a kink that can vanish by chance, so the second measures degree 13.
    """
    gauss, gauss_weights = legendre.leggauss(_GAUSS)
    # The new nodes are the roots of the polynomial of degree 8 that is orthogonal, under the
    # weight P₇, to all of lower degree.
    x, w = legendre.leggauss(3 * _GAUSS)
    basis = legendre.legvander(x, _GAUSS + 1)
    products = (basis[:, :-1].T * w * basis[:, _GAUSS]) @ basis
    series = np.append(np.linalg.solve(products[:, :-1], -products[:, -1]), 1)
    nodes = np.concatenate([gauss, legendre.legroots(series).real])
    coefficients = np.linalg.inv(legendre.legvander(nodes, 2 * _GAUSS))
    scale = gauss_weights @ legendre.legvander(gauss, 2 * _GAUSS)[:, -1]
    return nodes, np.array([2 * coefficients[0], *(scale * coefficients[[-1, -2]])])


@attrs.frozen
class Segment:
    """A range of t on the negative or the positive half of the law, integrated by one rule."""

    sign: int
    start: float
    stop: float

    def rule(self) -> tuple[Floats, Floats]:
        """The tail chances at the nodes, and the weights of the rule and its null rules."""
        return self._placed(*_rule())

    def gauss(self, order: int) -> tuple[Floats, Floats]:
        """The tail chances and weights of a cheaper rule, which cannot judge its own error."""
        return self._placed(*_gauss(order))

    def _placed(self, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        radius = (self.stop - self.start) / 2
        chances = np.exp(-self.start - radius * (1 + nodes))
        return chances, weights * radius * chances

    def halves(self) -> list["Segment"]:
        middle = (self.start + self.stop) / 2
        return [attrs.evolve(self, stop=middle), attrs.evolve(self, start=middle)]


def segments(tail: float) -> list[Segment]:
    """Segments that cover all but this chance at each end. They widen as their weight falls."""
    cuts, width, end = [math.log(2)], 4.0, -math.log(tail)
    while cuts[-1] + 1.5 * width < end:
        cuts.append(cuts[-1] + width)
        width = min(2 * width, 24.0)
    ranges = list(zip(cuts, [*cuts[1:], end], strict=True))
    return [Segment(sign, *limits) for sign in (-1, 1) for limits in ranges]
