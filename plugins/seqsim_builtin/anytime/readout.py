"""What a live test reads from its bets beyond the interval: a finding, a p-value and a ratio."""

import math

import attrs
import numpy as np

from seqsim import Estimate, Finding
from seqsim_builtin.anytime import loops
from seqsim_builtin.anytime.bets import log_geometric_mgf
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.sums import BOTH, COUNT
from seqsim_builtin.anytime.tuning import error_of_end

_TILTS = 2.0 ** -np.arange(12)


@attrs.frozen(eq=False)
class Readout:
    """How a single trial stands, from its purse and the figures of its latest look."""

    betting: Betting
    purse: loops.Purse
    figures: loops.Figures

    @property
    def estimate(self) -> Estimate:
        figures = self.figures
        return Estimate(figures.estimate.item(), figures.low.item(), figures.high.item())

    def finding(self) -> Finding | None:
        problem = self.betting.problem
        if self.figures.stop.item() < 0:
            return None
        better, worse = (self._beyond_no_effect(sign * problem.direction > 0) for sign in (1, -1))
        if not self.betting.refutes_h0(self.figures).item():
            return "worse" if worse else "not-shown"
        if better:
            return "better"
        return "worse" if problem.sides == 2 else "not-worse"

    def p_value(self) -> float:
        """The least α at which this look would refute H0."""
        betting, problem = self.betting, self.betting.problem
        upward = self.figures.estimate.item() > betting.units.hypotheses[0]
        if problem.sides == 1 and upward != (problem.direction > 0):
            return 1.0
        upward_gains, downward_gains = np.split(self.purse.gains[0], 2)
        gains = (upward_gains if upward else downward_gains) + betting.rule.log_weights
        excess = np.logaddexp.reduce(gains) - betting.threshold(1 / problem.sides)
        return math.exp(-max(excess, 0))

    def means(self) -> tuple[float, float] | None:
        if not self.betting.tuning.means_share:
            return None
        control, treated = self.betting.means(self.figures)
        return control.item(), treated.item()

    def ratio(self) -> Estimate | None:
        """Treated over control. Its interval covers whenever those of its two parts do."""
        if (means := self.means()) is None or means[0] <= 0:
            return None
        value, origin = means[1] / means[0], self.betting.units.origin
        # It is monotone in the arms' midpoint and in their difference, so the corners bound it.
        middle = np.array(self._midpoint_ends())[:, None]
        half = np.array([self.figures.low.item(), self.figures.high.item()]) / 2
        control, treated = middle - half, middle + half
        if origin < 0 and control.min() <= 0:
            return Estimate(value, -math.inf, math.inf)
        corners = np.divide(treated, control, out=np.full((2, 2), np.inf), where=control > 0)
        if origin >= 0:
            corners = np.maximum(corners, 0)
        return Estimate(value, float(min(corners.min(), value)), float(max(corners.max(), value)))

    def _beyond_no_effect(self, upward: bool) -> bool:
        """Whether the lower end of level α is above no effect, or else the upper end below it."""
        betting, problem, rule = self.betting, self.betting.problem, self.betting.rule
        first = 0 if upward else len(rule.log_weights)
        threshold = betting.threshold(problem.alpha / problem.sides)
        gains, slopes = self.purse.gains, self.purse.slopes
        shift = loops.crossing(gains, slopes, 0, first, rule.log_weights, threshold)
        ends = betting.units.contest(upward)[0] + rule.span * shift, self.figures.estimate.item()
        no_effect = 0.0 if problem.arms == 2 else problem.h0
        return bool(min(ends) > no_effect if upward else max(ends) < no_effect)

    def _midpoint_ends(self) -> list[float]:
        """A confidence sequence for the midpoint of the arms' means, by a mixture over tilts λ.

        An outcome x in [0, 1] with a weight w ≤ 1 has E exp(λwx) ≤ exp((exp(λ) − 1)·w·E x).
        """
        betting, units, releases = self.betting, self.betting.units, self.betting.releases
        count, both = self.purse.sums[0, [COUNT, BOTH]]
        rounding = 0 if units.whole else count / releases.lattice
        tilts, costs = _TILTS, np.zeros(len(_TILTS))
        if releases.both_rate:
            tilts = tilts * min(1, 0.9 * releases.both_rate * releases.lattice)
            costs = self.purse.looks * log_geometric_mgf(
                tilts / releases.lattice, releases.both_rate
            )
        errors = error_of_end(betting.problem, True) + error_of_end(betting.problem, False)
        threshold = -math.log(betting.reserve * errors / 2)
        ends, log_weights = [], np.full(len(tilts), -math.log(len(tilts)))
        for signed in (tilts[None], -tilts[None]):
            gains = signed * both - tilts * rounding - costs
            expected = loops.crossing(gains, np.expm1(signed), 0, 0, log_weights, threshold)
            ends.append(units.origin + units.span * min(max(expected / (2 * count), 0), 1))
        return ends
