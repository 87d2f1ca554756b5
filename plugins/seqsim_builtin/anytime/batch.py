"""Many trials of the anytime test, block by block."""

from collections.abc import Callable

import attrs
import numpy as np

from seqsim import Block, Decision, Estimate, Rng, Span, Verdict
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.groups import OpenGroups
from seqsim_builtin.anytime.loops import Figures
from seqsim_builtin.anytime.units import Ints
from seqsim_builtin.evidence import Floats


class AnytimeBatch:
    """Its first block says whether the arms come in rounds, and so which `Betting` it follows."""

    def __init__(self, betting_for: Callable[[bool], Betting], trials: int, rng: Rng) -> None:
        self._betting_for, self._trials, self._rng = betting_for, trials, rng
        self._begun = False

    def advance(self, block: Block) -> Verdict:
        if not self._begun:
            self._begin(block.in_rounds)
        betting, rows = self._betting, self._rows(block)
        steps = [block.start, block.start + block.width]
        first, last = np.searchsorted(betting.looks, steps, side="right")
        ends, looks = betting.looks[first:last] - block.start, Span(rows, first, last - first)
        if block.values.shape != block.shape:
            raise ValueError("the block does not fit the batch")
        if betting.in_rounds:
            released = self._groups.add_rounds(looks, block.values, ends, block.start)
        else:
            wave = betting.tuning.wave
            cuts = np.arange(wave - block.start % wave, block.width + 1, wave, dtype=np.int64)
            released = self._groups.add_waves(looks, block.values, ends, block.treated, cuts)
        if not len(ends):
            going = np.full(len(rows), -1, np.int64), np.full(len(rows), -1, np.int8)
            verdict, paths = Verdict(*going), np.empty((3, 0, len(rows)))
            return self._traced(verdict, block, ends, paths) if block.traced else verdict
        figures = betting.take_looks(self._purse, rows, released)
        verdict = self._verdict(figures, ends - 1)
        return self._traced(verdict, block, ends, self._paths(figures)) if block.traced else verdict

    def finish(self, span: Span) -> Verdict | None:
        """Look at all who came since the last look. None if nobody has."""
        betting, rows, steps = self._betting, self._rows(span), span.start + span.width
        look = int(np.searchsorted(betting.looks, steps, side="right"))
        begins = int(betting.looks[look - 1]) if look else 0
        if steps - begins < (betting.problem.round_size if betting.in_rounds else 1):
            return None
        looks, nobody, now = Span(rows, look, 1), np.empty((len(rows), 0)), np.zeros(1, np.int64)
        if betting.in_rounds:
            released = self._groups.add_rounds(looks, nobody, now, steps)
        else:
            released = self._groups.add_waves(looks, nobody, now, nobody > 0, now)
        planned = betting.planned_units(begins)
        return self._verdict(betting.take_looks(self._purse, rows, released, planned), now)

    def _begin(self, in_rounds: bool) -> None:
        self._begun, self._betting = True, self._betting_for(in_rounds)
        self._groups = OpenGroups(self._betting, self._trials, self._rng)
        self._purse = self._betting.empty_purse(self._trials)
        self._last_path = np.full((3, self._trials), np.nan)

    def _rows(self, span: Span) -> Ints:
        return np.arange(self._trials, dtype=np.int64)[span.trials]  # The loops do not check.

    def _verdict(self, figures: Figures, columns: Ints) -> Verdict:
        decided = np.where(self._betting.refutes_h0(figures), Decision.H1, Decision.H0)
        decision = np.where(figures.stop < 0, Decision.UNDECIDED, decided).astype(np.int8)
        latest = Estimate(figures.estimate[-1], figures.low[-1], figures.high[-1])
        published = self._betting.published(figures)
        looks = [
            (column, {name: values[look] for name, values in published.items()})
            for look, column in enumerate(columns.tolist())
        ]
        return Verdict(np.append(columns, -1)[figures.stop], decision, None, latest, looks)

    def _traced(self, verdict: Verdict, block: Block, ends: Ints, paths: Floats) -> Verdict:
        """With the path of each step, as of its latest look. `paths` is by [part, look, row]."""
        paths = np.concatenate([self._last_path[:, None, block.trials], paths], axis=1)
        self._last_path[:, block.trials] = paths[:, -1]
        taken = np.searchsorted(ends - 1, np.arange(block.width), side="right")
        statistic, lower, upper = paths[:, taken].transpose(0, 2, 1)
        return attrs.evolve(verdict, path=(statistic, lower, upper))

    def _paths(self, figures: Figures) -> Floats:
        """The estimate, and what it must fall below or rise above to decide, with H1 upward."""
        h0, h1 = self._betting.units.hypotheses
        estimate, low, high = figures.estimate, figures.low, figures.high
        if self._betting.problem.sides == 2:
            size, inner = np.abs(estimate), np.where(estimate < 0, -high, low)
            return np.array([size, abs(h1) - (figures.reach - size), size - inner])
        if h1 < h0:
            estimate, low, high, h0, h1 = -estimate, -high, -low, -h0, -h1
        return np.array([estimate, h1 - (high - estimate), h0 + (estimate - low)])
