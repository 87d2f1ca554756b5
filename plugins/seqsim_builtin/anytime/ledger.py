"""One live anytime test, kept as its releases."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from seqsim import Decision, Finding, Group, Ledger, LookResult, Occasion, Rng, Span
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.groups import OpenGroups
from seqsim_builtin.anytime.readout import Readout
from seqsim_builtin.anytime.sums import COUNT
from seqsim_builtin.anytime.tuning import Tuning
from seqsim_builtin.anytime.units import Bools, Ints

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
    unused: int = 0
    """All who have come, and those of them who are in no unit."""
    finding: Finding | None = None
    p_value: float = 1.0
    overruled: bool = False
    """Whether a stop for futility has been overruled."""


class AnytimeLedger(Ledger):
    """It is carried on by placing the same bets on the same releases again."""

    def __init__(self, betting: Betting, rng: Rng, releases: Mapping[str, Any] | None) -> None:
        self._kept = kept = _Kept(**releases) if releases else _Kept(betting.tuning.described())
        if (tuning := Tuning.restored(kept.tuning)) != betting.tuning:
            betting = attrs.evolve(betting, tuning=tuning)
        self._betting = betting
        self._groups, self._purse = OpenGroups(betting, 1, rng), betting.empty_purse(1)
        self._readout: Readout | None = None
        for sums, planned in zip(kept.sums, kept.planned, strict=True):
            self._bet(np.array([[sums]], np.int64), planned)

    def next_look(self) -> int | None:
        look = self._betting.next_look(self._kept.people)
        return None if look is None else look - self._kept.unused

    def look(self, group: Group, occasion: Occasion) -> LookResult:
        kept, final = self._kept, occasion == "final"
        unused = np.zeros(len(group.values), np.bool_)
        if len(group.values):
            released, unused = self._release(group)
            planned = self._betting.planned_units(kept.people) if final else 0
            kept.people += len(unused)
            kept.unused += int(np.count_nonzero(unused))
            if released[0, 0, COUNT]:
                kept.sums.append(released[0, 0].tolist())
                kept.planned.append(planned)
                self._bet(released, planned)
        if (readout := self._readout) is None:
            return LookResult(decision=Decision.UNDECIDED, unused=unused)

        kept.finding = self._strongest(kept.finding, readout.finding())
        kept.p_value = min(kept.p_value, readout.p_value())
        published = self._betting.published(readout.figures)
        return LookResult(
            decision=self._decision(final),
            figures={name: values.item() for name, values in published.items()},
            estimate=readout.estimate,
            finding=kept.finding,
            p_value=kept.p_value,
            means=readout.means(),
            ratio=readout.ratio(),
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
        if sizes.max() > (most := self._betting.tuning.wave):  # The lattice allows for no more.
            raise ValueError(f"a wave has {sizes.max():,} people, and may have {most:,}")
        released = self._groups.add_waves(look, values, end, treated[None], starts[1:])
        in_treated = np.add.reduceat(treated, starts, dtype=np.int64)
        return released, np.repeat((in_treated == 0) | (in_treated == sizes), sizes)

    def _bet(self, released: Ints, planned: int) -> None:
        figures = self._betting.take_looks(self._purse, _TRIAL, released, planned)
        self._readout = Readout(self._betting, self._purse, figures)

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
