"""The anytime test's looks, its releases and its stopping rule."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from seqsim import (
    Batch,
    Block,
    Decision,
    Design,
    Estimate,
    Guarantees,
    Privacy,
    Problem,
    Rng,
    Span,
    Verdict,
)
from seqsim_builtin.anytime import loops
from seqsim_builtin.anytime.bets import Bets, ReleasePlan
from seqsim_builtin.anytime.protocol import methods_paragraph
from seqsim_builtin.anytime.tuning import Tuning, log_threshold
from seqsim_builtin.anytime.units import Ints, Units
from seqsim_builtin.evidence import Floats

_SUMS = ("units", "squares", "cubes")


@attrs.frozen(eq=False, slots=False)
class AnytimeDesign(Design):
    """The anytime test, fitted to a problem. `epsilon` is None if it adds no noise."""

    problem: Problem
    epsilon: float | None
    tuning: Tuning

    @cached_property
    def units(self) -> Units:
        return Units.of(self.problem)

    @cached_property
    def releases(self) -> ReleasePlan:
        return ReleasePlan.of(self.units, self.tuning.lattice, self.tuning.shares, self.epsilon)

    @cached_property
    def bets(self) -> tuple[Bets, Bets]:
        """The upward bets and the downward."""
        grid = self.tuning.smallest_bet, self.tuning.bet_ratio
        upward, downward = (
            Bets.against(self.units, self.releases, side, *grid) for side in (True, False)
        )
        return upward, downward

    @cached_property
    def sides(self) -> Floats:
        """What each side of the test is against, and expects, as `loops.take_looks` takes it."""
        units, rows = self.units, []
        sides = zip((True, False), sorted(units.hypotheses), units.means[::-1], strict=True)
        for upward, null, mean in sides:
            guess = (mean, *units.moments(mean, self.tuning.variance), units.least_square(mean))
            rows.append((null, log_threshold(self.problem, upward), *guess))
        return np.array(rows)

    @cached_property
    def looks(self) -> Ints:
        """The step of every look. The last takes the whole rounds within the step limit."""
        tuning, size = self.tuning, self.problem.round_size
        most, rounds, ends = self.problem.max_steps // size, tuning.first_group, []
        while rounds < most:
            ends.append(rounds)
            rounds += max(tuning.group, rounds // tuning.growth)
        return np.array([*ends, most] if most else [], np.int64) * size

    def guarantees(self) -> Guarantees:
        return Guarantees(
            Privacy.none() if self.epsilon is None else Privacy.pure(self.epsilon),
            "proved",
            beta_at_any_baseline=True,
            interval_level=min(round(1 - self.problem.alpha - self.problem.beta, 15), 1 - 2**-53),
            interval="proved",
        )

    def describe(self) -> dict[str, Any]:
        return {**attrs.asdict(self.tuning), "shares": list(self.tuning.shares)}

    def protocol(self) -> dict[str, Any]:
        return {"methods": methods_paragraph(self.problem, self.epsilon, self.tuning)}

    def next_look(self, steps: int) -> int | None:
        later = self.looks[self.looks > steps]
        return int(later[0]) if len(later) else None

    def start(self, trials: int, rng: Rng) -> Batch:
        return _Batch(self, trials, rng)

    def finish(self, batch: Batch, span: Span) -> Verdict | None:
        assert isinstance(batch, _Batch)
        return batch.finish(span)


class _Batch:
    def __init__(self, design: AnytimeDesign, trials: int, rng: Rng) -> None:
        self._design = design
        self._noises = [
            (rng.child(name), rate)
            for name, rate in zip(_SUMS, design.releases.rates, strict=False)
        ]
        # These two are secret. All the rest is made from releases.
        self._open_units = np.zeros((trials, design.units.per_round))
        self._open_sums = np.zeros((trials, len(_SUMS)), np.int64)

        self._totals = np.zeros((trials, 7))
        self._figures = np.full((3, trials), np.nan)
        upward, downward = (np.c_[b.gains, b.noise_costs, b.slopes] for b in design.bets)
        fence = np.full(upward.shape[1], np.nan)
        self._table = np.vstack([fence, upward, fence, downward, fence])
        self._bets = np.tile(np.array([1, 2 + len(upward)], np.int64), (trials, 1))
        after = design.looks // design.problem.round_size * design.units.per_round
        sizes = np.diff(after, prepend=0)
        self._groups = np.c_[sizes, sizes, after - sizes, np.arange(len(sizes))].astype(float)

    def advance(self, block: Block) -> Verdict:
        design, units = self._design, self._design.units
        rows = np.arange(len(self._totals))[block.trials]  # Checked, as the loops do not check.
        first, last = np.searchsorted(
            design.looks, [block.start, block.start + block.width], side="right"
        )
        ends = design.looks[first:last] - block.start
        sums = np.empty((len(rows), len(ends), len(_SUMS)), np.int64)
        values = np.ascontiguousarray(block.values, np.float64).view()
        values.flags.writeable = False  # One type of array, so that the loop is compiled once.
        loops.sum_groups(
            *(sums, values, rows, ends, block.start % design.problem.round_size),
            *(self._open_units, self._open_sums, units.slots, units.weights),
            *(units.origin, units.span, units.centre, float(design.releases.lattice)),
        )
        earlier = self._figures[:, None, rows] if block.traced else None
        verdict, figures = self._look(rows, sums, self._groups[first:last], ends - 1)
        if earlier is None:
            return verdict
        taken = np.searchsorted(ends - 1, np.arange(block.width), side="right")
        shown = np.concatenate([earlier, figures], axis=1)[:, taken].transpose(0, 2, 1)
        return attrs.evolve(verdict, path=self._path(*shown))

    def finish(self, span: Span) -> Verdict | None:
        """Look at the rounds since the last look, with the bets planned for their whole group."""
        design, steps = self._design, span.start + span.width
        look = int(np.searchsorted(design.looks, steps))
        if look == len(design.looks) or design.looks[look] == steps:
            return None
        group = self._groups[look : look + 1].copy()
        group[0, 1] = steps // design.problem.round_size * design.units.per_round - group[0, 2]
        if not group[0, 1]:
            return None
        rows = np.arange(len(self._totals))[span.trials]
        return self._look(rows, self._open_sums[rows][:, None], group, np.zeros(1, np.int64))[0]

    def _look(
        self, rows: Ints, sums: Ints, groups: Floats, columns: Ints
    ) -> tuple[Verdict, Floats]:
        """Release these groups' sums, and give the verdict and the figures by [name, look, row]."""
        design = self._design
        units, releases, tuning = design.units, design.releases, design.tuning
        figures, stops = np.empty((3, len(groups), len(rows))), np.full(len(rows), -1, np.int64)
        decision = np.full(len(rows), Decision.UNDECIDED, np.int8)
        if not len(groups):
            return Verdict(stops, decision), figures

        sums[:, :, releases.powers :] = 0
        looks = Span(rows, int(groups[0, 3]), len(groups))
        for power, (rng, rate) in enumerate(self._noises):
            sums[:, :, power] += rng.geometric(rate, looks).astype(np.int64)

        noise = releases.variance(1), releases.variance(2)
        loops.take_looks(
            *(figures, stops, sums, rows, groups),
            *(self._totals, self._bets, self._table, design.sides),
            (units.zero, units.span, units.least, units.centre, float(releases.lattice)),
            units.limits,
            (tuning.patience, tuning.hedge, tuning.surprise, *noise),
        )
        self._figures[:, rows] = figures[:, -1]
        latest = Estimate(*figures[:, -1])
        h0, h1 = units.hypotheses
        effect = figures[1, -1] > h0 if h0 < h1 else figures[2, -1] < h0
        decision[stops >= 0] = np.where(effect, Decision.H1, Decision.H0)[stops >= 0]
        shown = [
            (column, {"estimate": estimate, "low": low, "high": high})
            for column, estimate, low, high in zip(columns.tolist(), *figures, strict=True)
        ]
        return Verdict(np.append(columns, -1)[stops], decision, None, latest, shown), figures

    def _path(self, estimate: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """The estimate, and what it must pass to decide. Negated if h1 < h0, so that H1 is up."""
        h0, h1 = self._design.units.hypotheses
        if h1 < h0:
            estimate, low, high, h0, h1 = -estimate, -high, -low, -h0, -h1
        return estimate, h1 - (high - estimate), h0 + (estimate - low)
