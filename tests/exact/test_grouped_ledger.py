"""A live grouped SPRT: that it is the batch's test, and what a look off its schedule does."""

import json

import numpy as np
import pytest

from seqsim import Block, Decision, Group, Problem, Rng
from seqsim_builtin import GroupedSprt

PROBLEM = Problem(h0=0.3, h1=0.7, epsilon=1, max_steps=36)


@pytest.mark.slow
@pytest.mark.parametrize("truncate", [False, True])
def test_reopened_at_every_look_it_decides_as_the_batch_does(truncate):
    design = GroupedSprt(truncate=truncate).prepare(PROBLEM)
    data = 1.0 * (np.random.default_rng(1).random((100, 36)) < 0.5)
    verdict = design.start(100, Rng.seeded(1, 100)).advance(Block(np.arange(100), 0, 36, data))
    assert len(set(verdict.column)) > 2
    for trial, values in enumerate(data):
        rng, kept, taken, decision = Rng.seeded(1, 1, first=trial), None, 0, Decision.UNDECIDED
        while decision == Decision.UNDECIDED:
            ledger = design.ledger(rng, kept, in_rounds=True)
            if (look := ledger.next_look()) is None:
                break
            decision = ledger.look(Group(values[taken:look]), "planned").decision
            kept, taken = json.loads(json.dumps(ledger.releases())), look
        assert decision == verdict.decision[trial]
        assert decision == Decision.UNDECIDED or taken == verdict.column[trial] + 1
    assert design.outline().group_size == design.next_look(0)
    assert design.outline().size == design.describe().get("size")


@pytest.mark.parametrize("occasion", ["called", "final"])
def test_a_look_off_the_schedule_releases_whole_groups_only(occasion):
    design = GroupedSprt(group_size=4, thresholds="guaranteed").prepare(PROBLEM)
    kept = []
    for rest in (0.0, 1.0):
        ledger = design.ledger(Rng.seeded(1, 1), None, in_rounds=True)
        result = ledger.look(Group(np.array([0, 1, 0, 1, rest, rest, rest])), occasion)
        assert (result.decision, result.finding) == (Decision.UNDECIDED, None)
        assert list(result.unused) == [False] * 4 + [True] * 3
        assert ledger.next_look() == 8
        kept.append(ledger.releases())
    assert kept[0] == kept[1]
