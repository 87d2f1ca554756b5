"""One live grouped SPRT, kept as the total score of its releases."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seqsim import Batch, Block, Decision, Design, Group, Ledger, LookResult, Occasion
from seqsim_builtin.evidence import Floats


class GroupedLedger(Ledger):
    """It gives its batch whole groups only, so the batch holds nothing but `points`.

    The thresholds hold for groups of the planned size alone. So whatever the occasion of a look,
    those who do not fill a group stay unused, and the test may stay undecided.
    """

    def __init__(
        self, design: Design, batch: Batch, points: Floats, releases: Mapping[str, Any] | None
    ) -> None:
        self._design, self._batch, self._points = design, batch, points
        self._people = 0
        self._decision = Decision.UNDECIDED
        if releases:
            self._people, points[0] = releases["people"], releases["points"]
            self._decision = Decision(releases["decision"])

    def next_look(self) -> int | None:
        return self._design.next_look(self._people)

    def look(self, group: Group, occasion: Occasion) -> LookResult:
        taken = 0
        while self._decision is Decision.UNDECIDED and (look := self.next_look()) is not None:
            size = look - self._people
            if taken + size > len(group.values):
                break
            values = group.values[None, taken : taken + size]
            verdict = self._batch.advance(Block(np.arange(1), self._people, size, values))
            self._people, self._decision, taken = look, Decision(verdict.decision[0]), taken + size
        unused = np.arange(len(group.values)) >= taken
        if self._decision is Decision.UNDECIDED:
            return LookResult(decision=self._decision, unused=unused)
        better = self._decision is Decision.H1
        return LookResult(
            decision=self._decision, finding="better" if better else "not-shown", unused=unused
        )

    def releases(self) -> dict[str, Any]:
        points, decision = float(self._points[0]), int(self._decision)
        return {"people": self._people, "points": points, "decision": decision}
