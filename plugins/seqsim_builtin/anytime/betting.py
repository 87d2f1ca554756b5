"""From outcomes to bets: what the batch and the ledger share, in rounds or in waves."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqsim import Problem, Rng, Span
from seqsim_builtin.anytime import loops
from seqsim_builtin.anytime.bets import Bets, ReleasePlan
from seqsim_builtin.anytime.loops import BOTH, COLUMNS, CUBES, SQUARES, UNITS
from seqsim_builtin.anytime.tuning import Tuning
from seqsim_builtin.anytime.units import Bools, Ints, Units, wave_size
from seqsim_builtin.evidence import Floats

_STREAMS = {UNITS: "units", SQUARES: "squares", CUBES: "cubes", BOTH: "both arms"}


@attrs.frozen(eq=False, slots=False)
class Betting:
    """The units, looks, releases and bets of a design, for arms in rounds or else in waves."""

    problem: Problem
    epsilon: float | None
    tuning: Tuning
    in_rounds: bool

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

    @cached_property
    def table(self) -> loops.BetTable:
        upward, downward = (np.c_[b.gains, b.noise_costs, b.slopes] for b in self.bets)
        fence = np.full(upward.shape[1], np.nan)
        return loops.BetTable(*np.vstack([fence, upward, fence, downward, fence]).T.copy())

    @cached_property
    def guesses(self) -> loops.Guesses:
        """Of the upward bettors and then the downward: one of each for each aim."""
        units, tuning, guesses = self.units, self.tuning, []
        for upward, sign in ((True, 1), (False, -1)):
            for aim in tuning.aims:
                mean = units.aimed_at(upward, aim)
                moments = *units.moments(mean, tuning.variance), units.least_square(mean)
                guesses.append((mean, *moments, sign if aim == max(tuning.aims) else 0))
        return loops.Guesses(*np.array(guesses).T.copy())

    @cached_property
    def learning(self) -> loops.Learning:
        units, tuning = self.units, self.tuning
        return loops.Learning(
            patience=tuning.patience,
            hedge=tuning.hedge,
            surprise=tuning.surprise,
            units_noise=self.releases.variance(UNITS),
            squares_noise=self.releases.variance(SQUARES),
            least_offset=units.least - units.centre,
            most_offset=1 - units.centre,
            lattice=float(tuning.lattice),
        )

    @cached_property
    def looks(self) -> Ints:
        """The step of every look. The last takes all that it can within the step limit."""
        tuning, size, last = self.tuning, self.problem.round_size, self.problem.max_steps
        stride = 1 if self.in_rounds else wave_size(self.problem) // size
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


class OpenGroups:
    """The unfinished groups of some trials. It alone sees outcomes, and gives them out as noisy
    sums, by [row, group, column]."""

    def __init__(self, betting: Betting, trials: int, rng: Rng) -> None:
        units, releases = betting.units, betting.releases
        self._scaling = loops.Scaling(
            units.origin, units.span, units.centre, 1.0 * releases.lattice
        )
        rates = releases.by_column()
        self._withheld = [column for column in _STREAMS if column not in rates]
        self._noises = [
            (column, rng.child(_STREAMS[column]), rate) for column, rate in rates.items() if rate
        ]
        sums = np.zeros((trials, len(COLUMNS)), np.int64)
        self._held: loops.OpenRounds | loops.OpenWaves
        if betting.in_rounds:
            unfinished = np.zeros((trials, units.per_round)), np.zeros(trials)
            self._held = loops.OpenRounds(units.slots, units.weights, *unfinished, sums)
        else:
            self._held = loops.OpenWaves(np.zeros((trials, 8)), sums)

    def add_rounds(self, looks: Span, values: Floats, ends: Ints, start: int) -> Ints:
        """Take outcomes that follow `start` steps, and release the groups that end among them."""
        assert isinstance(self._held, loops.OpenRounds)
        sums, given = self._ready(looks, values, ends)
        loops.sum_rounds(sums, given, start % len(self._held.slots), self._held, self._scaling)
        return self._noisy(looks, sums)

    def add_waves(
        self, looks: Span, values: Floats, ends: Ints, treated: Bools | None, cuts: Ints
    ) -> Ints:
        """Likewise, where waves end before the columns `cuts`, and before those of `ends`."""
        assert isinstance(self._held, loops.OpenWaves)
        if treated is None or treated.shape != values.shape:
            raise ValueError("arms in any order need an arm for each outcome")
        sums, given = self._ready(looks, values, ends)
        arms, cuts = _packed(treated, np.bool_), np.union1d(cuts, ends)
        loops.sum_waves(sums, given, arms, cuts, self._held, self._scaling)
        return self._noisy(looks, sums)

    def _ready(self, looks: Span, values: Floats, ends: Ints) -> tuple[Ints, loops.GivenOutcomes]:
        sums = np.empty((*looks.shape, len(COLUMNS)), np.int64)
        return sums, loops.GivenOutcomes(_packed(values, np.float64), looks.trials, ends)

    def _noisy(self, looks: Span, sums: Ints) -> Ints:
        if looks.width:
            for column in self._withheld:
                sums[:, :, column] = 0
            for column, rng, rate in self._noises:
                sums[:, :, column] += rng.geometric(rate, looks).astype(np.int64)
        return sums


class Bettors:
    """The bets of some trials, which rest on their releases alone."""

    def __init__(self, betting: Betting, trials: int) -> None:
        self._betting = betting
        smallest = np.repeat([1, 2 + len(betting.bets[0].slopes)], len(betting.tuning.aims))
        bets = np.repeat(smallest.astype(np.int64)[:, None], trials, axis=1)
        self.purse = loops.Purse(self._zeros(trials), np.zeros(trials, np.int64), bets)

    def take(self, rows: Ints, released: Ints, planned: Floats) -> loops.Totals:
        """Bet on these groups in turn, and give the totals after each, by [..., group, row]."""
        betting, history = self._betting, self._zeros(len(planned), len(rows))
        fixed = betting.table, betting.guesses, betting.learning
        loops.place_bets(history, released, planned, rows, self.purse, *fixed)
        return history

    def _zeros(self, *shape: int) -> loops.Totals:
        gains, slopes = np.zeros((2, len(self._betting.guesses.mean), *shape))
        return loops.Totals(np.zeros((len(COLUMNS), *shape)), gains, slopes)


def _packed(array: NDArray[Any], kind: type) -> NDArray[Any]:
    """One type of array, so that a loop is compiled once."""
    view: NDArray[Any] = np.ascontiguousarray(array, kind).view()
    view.flags.writeable = False
    return view
