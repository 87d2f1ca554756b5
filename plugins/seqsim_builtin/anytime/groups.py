"""The one place where outcomes become releases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqsim import Rng, Span
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.sums import (
    BOTH,
    COLUMNS,
    CUBES,
    SQUARES,
    UNITS,
    GivenOutcomes,
    OpenRounds,
    OpenWaves,
    Scaling,
    sum_rounds,
    sum_waves,
)
from seqsim_builtin.anytime.units import Bools, Ints
from seqsim_builtin.evidence import Floats

_STREAMS = {UNITS: "units", SQUARES: "squares", CUBES: "cubes", BOTH: "both arms"}


class OpenGroups:
    """The unfinished groups of some trials. It alone sees outcomes, and gives them out as noisy
    sums, by [row, group, column]."""

    def __init__(self, betting: Betting, trials: int, rng: Rng) -> None:
        units, releases = betting.units, betting.releases
        rates, lattice = releases.by_column(), float(releases.lattice)
        self._scaling = Scaling(units.origin, units.span, units.centre, lattice, BOTH in rates)
        self._withheld = [column for column in COLUMNS[UNITS:] if column not in rates]
        self._noises = [
            (column, rng.child(_STREAMS[column]), rate) for column, rate in rates.items() if rate
        ]
        sums = np.zeros((trials, len(COLUMNS)), np.int64)
        self._held: OpenRounds | OpenWaves
        if betting.in_rounds:
            unfinished = np.zeros((trials, units.per_round)), np.zeros(trials)
            self._held = OpenRounds(units.slots, units.weights, *unfinished, sums)
        else:
            self._held = OpenWaves(np.zeros((trials, 10)), sums)

    def add_rounds(self, looks: Span, values: Floats, ends: Ints, start: int) -> Ints:
        """Take outcomes that follow `start` steps, and release the groups that end among them."""
        assert isinstance(self._held, OpenRounds)
        sums, given = self._ready(looks, values, ends)
        sum_rounds(sums, given, start % len(self._held.slots), self._held, self._scaling)
        return self._noisy(looks, sums)

    def add_waves(
        self, looks: Span, values: Floats, ends: Ints, treated: Bools | None, cuts: Ints
    ) -> Ints:
        """Likewise, where waves end before the columns `cuts`, and before those of `ends`."""
        assert isinstance(self._held, OpenWaves)
        if treated is None or treated.shape != values.shape:
            raise ValueError("arms in any order need an arm for each outcome")
        sums, given = self._ready(looks, values, ends)
        arms, cuts = _packed(treated, np.bool_), np.union1d(cuts, ends)
        sum_waves(sums, given, arms, cuts, self._held, self._scaling)
        return self._noisy(looks, sums)

    def _ready(self, looks: Span, values: Floats, ends: Ints) -> tuple[Ints, GivenOutcomes]:
        sums = np.empty((*looks.shape, len(COLUMNS)), np.int64)
        return sums, GivenOutcomes(_packed(values, np.float64), looks.trials, ends)

    def _noisy(self, looks: Span, sums: Ints) -> Ints:
        if looks.width:
            for column in self._withheld:
                sums[:, :, column] = 0
            for column, rng, rate in self._noises:
                sums[:, :, column] += rng.geometric(rate, looks).astype(np.int64)
        return sums


def _packed(array: NDArray[Any], kind: type) -> NDArray[Any]:
    """One type of array, so that a loop is compiled once."""
    view: NDArray[Any] = np.ascontiguousarray(array, kind).view()
    view.flags.writeable = False
    return view
