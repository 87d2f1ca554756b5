"""One live anytime test, kept as its releases."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from seqsim import Decision, Estimate, Group, Ledger, LookResult, Rng, Span
from seqsim_builtin.anytime.betting import Betting, Bettors, OpenGroups
from seqsim_builtin.anytime.loops import COUNT
from seqsim_builtin.anytime.standing import Finding, Standing
from seqsim_builtin.anytime.tuning import Tuning
from seqsim_builtin.anytime.units import Bools, Ints, wave_size

_TRIAL = np.zeros(1, np.int64)


@attrs.define
class _Kept:
    """What a state holds of the test."""

    tuning: dict[str, Any]
    """As it began: that of waves is not in the design's description."""
    sums: list[list[int]] = attrs.field(factory=list, converter=list)
    planned: list[int] = attrs.field(factory=list, converter=list)
    """Each group's noisy sums, and the units that its bets were chosen for, if not its own."""
    people: int = 0
    finding: Finding | None = None
    overruled: bool = False
    """Whether a stop for futility has been overruled."""


class AnytimeLedger(Ledger):
    """It is carried on by placing the same bets on the same releases again."""

    def __init__(self, betting: Betting, rng: Rng, releases: Mapping[str, Any] | None) -> None:
        self._kept = kept = _Kept(**releases) if releases else _Kept(betting.tuning.described())
        if (tuning := Tuning.restored(kept.tuning)) != betting.tuning:
            betting = attrs.evolve(betting, tuning=tuning)
        self._betting = betting
        self._groups, self._bettors = OpenGroups(betting, 1, rng), Bettors(betting, 1)
        self._standing: Standing | None = None
        self._p_value = 1.0
        if kept.sums:
            self._bet(np.array([kept.sums], np.int64), kept.planned)

    def next_look(self) -> int | None:
        return self._betting.next_look(self._kept.people)

    def look(self, group: Group, occasion: Literal["planned", "called", "final"]) -> LookResult:
        kept, final = self._kept, occasion == "final"
        unused = np.zeros(len(group.values), np.bool_)
        if len(group.values):
            released, unused = self._release(group)
            planned = self._betting.planned_units(kept.people) if final else 0
            kept.people += int(np.count_nonzero(~unused))
            if released[0, 0, COUNT]:
                kept.sums.append(released[0, 0].tolist())
                kept.planned.append(planned)
                self._bet(released, [planned])
        if (standing := self._standing) is None:
            return LookResult(decision=Decision.UNDECIDED, unused=unused)

        kept.finding = self._strongest(kept.finding, standing.finding())
        figures = {name: float(values[-1, 0]) for name, values in standing.figures().items()}
        ends = standing.estimate, standing.low, standing.high
        return LookResult(
            decision=self._decision(final),
            figures=figures,
            estimate=Estimate(*(float(part[-1, 0]) for part in ends)),
            finding=kept.finding,
            p_value=self._p_value,
            means=standing.means(),
            ratio=standing.ratio(len(kept.sums)),
            unused=unused,
        )

    def releases(self) -> dict[str, Any]:
        return attrs.asdict(self._kept)

    def carry_on(self) -> Decision:
        self._kept.overruled |= self._kept.finding == "not-shown"
        return self._decision(final=False)

    def _release(self, group: Group) -> tuple[Ints, Bools]:
        """The group's noisy sums, and who is in none of its units."""
        problem, people = self._betting.problem, len(group.values)
        look, end = Span(_TRIAL, len(self._kept.sums), 1), np.full(1, people, np.int64)
        values, treated = group.values[None], group.treated
        if self._betting.in_rounds:
            if people % problem.round_size:
                raise ValueError("a group in rounds must be of whole rounds")
            return self._groups.add_rounds(look, values, end, 0), np.zeros(people, np.bool_)
        if treated is None or group.waves is None or len(group.waves) != people:
            raise ValueError("a group in waves needs each person's arm and wave")
        starts = np.r_[0, np.flatnonzero(np.diff(group.waves)) + 1].astype(np.int64)
        sizes = np.diff(starts, append=people)
        if sizes.max() > (most := wave_size(problem)):  # The lattice allows for no more.
            raise ValueError(f"a wave has {sizes.max():,} people, and may have {most:,}")
        released = self._groups.add_waves(look, values, end, treated[None], starts[1:])
        in_treated = np.add.reduceat(treated, starts, dtype=np.int64)
        return released, np.repeat((in_treated == 0) | (in_treated == sizes), sizes)

    def _bet(self, released: Ints, planned: list[int]) -> None:
        totals = self._bettors.take(_TRIAL, released, np.array(planned, np.float64))
        self._standing = Standing(self._betting, totals)
        self._p_value = min(self._p_value, self._standing.p_value())

    def _is_h1(self, finding: Finding | None) -> bool:
        two_sided = self._betting.problem.sides == 2
        return finding in ("better", "not-worse") or (finding == "worse" and two_sided)

    def _strongest(self, old: Finding | None, new: Finding | None) -> Finding | None:
        """A finding stands until a stronger one is shown. Futility is judged afresh."""
        if self._is_h1(old):
            return "better" if (old, new) == ("not-worse", "better") else old
        return old if old == "worse" and not self._is_h1(new) else new

    def _decision(self, final: bool) -> Decision:
        finding = self._kept.finding
        if self._is_h1(finding):
            return Decision.H1
        if finding is None or (finding == "not-shown" and self._kept.overruled and not final):
            return Decision.UNDECIDED
        return Decision.H0
