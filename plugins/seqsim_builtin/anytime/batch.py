"""Many trials of the anytime test, block by block."""

from collections.abc import Callable

import numpy as np

from seqsim import Block, Decision, Estimate, Rng, Span, Verdict
from seqsim_builtin.anytime.betting import Betting, Bettors, OpenGroups
from seqsim_builtin.anytime.standing import Standing
from seqsim_builtin.anytime.units import Ints, wave_size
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
            wave = wave_size(betting.problem)
            cuts = np.arange(wave - block.start % wave, block.width + 1, wave, dtype=np.int64)
            released = self._groups.add_waves(looks, block.values, ends, block.treated, cuts)
        if not len(ends):
            going = np.full(len(rows), -1, np.int64), np.full(len(rows), -1, np.int8)
            return Verdict(*going, self._path(block, ends, None))
        standing = Standing(betting, self._bettors.take(rows, released, np.zeros(len(ends))))
        return _verdict(standing, ends - 1, self._path(block, ends, standing))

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
        planned = np.full(1, float(betting.planned_units(begins)))
        return _verdict(Standing(betting, self._bettors.take(rows, released, planned)), now, None)

    def _begin(self, in_rounds: bool) -> None:
        self._begun, self._betting = True, self._betting_for(in_rounds)
        self._groups = OpenGroups(self._betting, self._trials, self._rng)
        self._bettors = Bettors(self._betting, self._trials)
        self._last_path = np.full((3, self._trials), np.nan)

    def _rows(self, span: Span) -> Ints:
        return np.arange(self._trials, dtype=np.int64)[span.trials]  # The loops do not check.

    def _path(
        self, block: Block, ends: Ints, standing: Standing | None
    ) -> tuple[Floats, Floats, Floats] | None:
        """For each step of a traced block, the path as of the latest look."""
        if not block.traced:
            return None
        by_look = self._last_path[:, None, block.trials]
        if standing is not None:
            by_look = np.concatenate([by_look, standing.path()], axis=1)
            self._last_path[:, block.trials] = by_look[:, -1]
        taken = np.searchsorted(ends - 1, np.arange(block.width), side="right")
        statistic, lower, upper = by_look[:, taken].transpose(0, 2, 1)
        return statistic, lower, upper


def _verdict(
    standing: Standing, columns: Ints, path: tuple[Floats, Floats, Floats] | None
) -> Verdict:
    """Each trial stops at the first of these looks that refutes a hypothesis."""
    decides = standing.shown | standing.futile
    rows = decides.shape[1]
    column, decision = np.full(rows, -1, np.int64), np.full(rows, Decision.UNDECIDED, np.int8)
    stopped = np.flatnonzero(decides.any(axis=0))
    stop = decides[:, stopped].argmax(axis=0), stopped
    column[stopped] = columns[stop[0]]
    decision[stopped] = np.where(standing.shown[stop], Decision.H1, Decision.H0)

    ends = standing.estimate, standing.low, standing.high
    latest = np.array([part[-1] for part in ends])
    latest[:, stopped] = [part[stop] for part in ends]
    figures = standing.figures()
    looks = [
        (place, {name: values[look] for name, values in figures.items()})
        for look, place in enumerate(columns.tolist())
    ]
    return Verdict(column, decision, path, Estimate(*latest), looks)
