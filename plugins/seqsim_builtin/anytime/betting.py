"""From releases to an interval, as the batch and the ledger share it."""

import math
from functools import cached_property

import attrs
import numpy as np

from seqsim import Problem
from seqsim_builtin.anytime import loops
from seqsim_builtin.anytime.bets import Bets, ReleasePlan
from seqsim_builtin.anytime.sums import COLUMNS, SQUARES, UNITS
from seqsim_builtin.anytime.tuning import Tuning, error_of_end
from seqsim_builtin.anytime.units import Bools, Ints, Units
from seqsim_builtin.evidence import Floats

_RESERVE = 0.02


@attrs.frozen(eq=False, slots=False)
class Betting:
    """The units, looks, releases and bets of a design, for arms in rounds or else in waves."""

    problem: Problem
    epsilon: float | None
    tuning: Tuning

    @property
    def in_rounds(self) -> bool:
        return not self.tuning.wave

    @cached_property
    def units(self) -> Units:
        return Units.of(self.problem, in_rounds=self.in_rounds)

    @cached_property
    def releases(self) -> ReleasePlan:
        tuning = self.tuning
        shares = tuning.shares
        return ReleasePlan.of(self.units, tuning.lattice, shares, self.epsilon, tuning.means_share)

    @cached_property
    def bets(self) -> tuple[Bets, Bets]:
        """The upward bets and the downward."""
        grid = self.tuning.smallest_bet, self.tuning.bet_ratio
        upward, downward = (
            Bets.against(self.units, self.releases, side, *grid) for side in (True, False)
        )
        return upward, downward

    @property
    def reserve(self) -> float:
        """The share of each end's error that is kept for the interval of the arms' means, so that
        the ratio's interval has the level of the difference's."""
        return _RESERVE if self.tuning.means_share else 0.0

    def threshold(self, error: float) -> float:
        """The gain that refutes a mean, with at most this chance of error."""
        return -math.log(error * (1 - self.reserve))

    @cached_property
    def rule(self) -> loops.Rule:
        units, problem = self.units, self.problem
        lower, upper = (self.threshold(error_of_end(problem, upward)) for upward in (True, False))
        return loops.Rule(
            zero=units.zero,
            span=units.span,
            floor=units.limits[0],
            ceiling=units.limits[1],
            log_weights=np.log(self.tuning.weights),
            nulls=(units.contest(True)[0], units.contest(False)[0]),
            thresholds=(lower, upper),
            futile_gain=self.threshold(problem.beta),
            futile_reach=abs(units.hypotheses[1]) if problem.sides == 2 else 0.0,
        )

    @cached_property
    def strategy(self) -> loops.Strategy:
        return loops.Strategy(self._table(), self._guesses(), self._learning())

    def _table(self) -> loops.BetTable:
        upward, downward = (np.c_[b.gains, b.refunds, b.noise_costs, b.slopes] for b in self.bets)
        fence = np.full(upward.shape[1], np.nan)
        return loops.BetTable(*np.vstack([fence, upward, fence, downward, fence]).T.copy())

    def _guesses(self) -> loops.Guesses:
        """Of the upward bettors and then the downward: one of each for each aim."""
        units, tuning, guesses = self.units, self.tuning, []
        for upward, sign in ((True, 1), (False, -1)):
            for aim in tuning.aims:
                mean = units.aimed_at(upward, aim)
                moments = *units.moments(mean, tuning.variance), units.least_square(mean)
                guesses.append((mean, *moments, sign if aim == max(tuning.aims) else 0))
        return loops.Guesses(*np.array(guesses).T.copy())

    def _learning(self) -> loops.Learning:
        units, tuning = self.units, self.tuning
        return loops.Learning(
            patience=tuning.patience,
            hedge=tuning.hedge,
            surprise=tuning.surprise,
            units_noise=self.releases.variance(UNITS),
            squares_noise=self.releases.variance(SQUARES),
            least_offset=units.least - units.centre,
            most_offset=1 - units.centre,
            spacing=1 / tuning.lattice,
        )

    @cached_property
    def looks(self) -> Ints:
        """The step of every look. The last takes all that it can within the step limit."""
        tuning, size, last = self.tuning, self.problem.round_size, self.problem.max_steps
        stride = 1 if self.in_rounds else tuning.wave // size
        if self.in_rounds:
            last -= last % size
        rounds, ends = tuning.first_group, []
        while rounds * size < last:
            ends.append(rounds * size)
            rounds += max(tuning.group, rounds // tuning.growth // stride * stride)
        return np.array([*ends, last] if last else [], np.int64)

    def next_look(self, steps: int) -> int | None:
        later = self.looks[self.looks > steps]
        return int(later[0]) if len(later) else None

    def planned_units(self, steps: int) -> int:
        """The units that the bets on a last group are chosen for, if it begins after these steps.

        In rounds it keeps the bets of the whole group. A group of waves is bet on at its own size.
        """
        if not self.in_rounds or (look := self.next_look(steps)) is None:
            return 0
        return (look - steps) // self.problem.round_size * self.units.per_round

    def empty_purse(self, trials: int) -> loops.Purse:
        """Each bettor begins its climb from the smallest bet of its side."""
        smallest = np.repeat([1, 2 + len(self.bets[0].slopes)], len(self.tuning.aims))
        bets = np.tile(smallest.astype(np.int64), (trials, 1))
        sums, looks = np.zeros((trials, len(COLUMNS))), np.zeros(trials, np.int64)
        return loops.Purse(sums, looks, bets, np.zeros(bets.shape), np.zeros(bets.shape))

    def take_looks(
        self, purse: loops.Purse, rows: Ints, released: Ints, planned: int = 0
    ) -> loops.Figures:
        """Bet on these releases of these trials, until each stops."""
        estimate, low, high, reach, both = np.empty((5, released.shape[1], len(rows)))
        figures = loops.Figures(estimate, low, high, reach, both, np.empty(len(rows), np.int64))
        loops.take_looks(figures, released, planned, rows, purse, self.strategy, self.rule)
        return figures

    def refutes_h0(self, figures: loops.Figures) -> Bools:
        """For each row, as of its last look."""
        above, below = figures.low[-1] > self.rule.nulls[0], figures.high[-1] < self.rule.nulls[1]
        if self.problem.sides == 2:
            return np.asarray(above | below)
        return np.asarray(above if self.problem.direction > 0 else below)

    def means(self, figures: loops.Figures) -> tuple[Floats, Floats]:
        """The control's and the treated's, if the sum of both arms is released."""
        units = self.units
        middle, half = units.origin + units.span * figures.both / 2, figures.estimate / 2
        control, treated = np.clip([middle - half, middle + half], units.origin, units.top)
        return control, treated

    def published(self, figures: loops.Figures) -> dict[str, Floats]:
        """The figures that the outline explains."""
        named = {"estimate": figures.estimate, "low": figures.low, "high": figures.high}
        if self.tuning.means_share:
            named["control_mean"] = self.means(figures)[0]
        return named
