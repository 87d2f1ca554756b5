"""The checks on arms in any order, on a ledger and on an outline."""

import math

import attrs
import numpy as np
import pytest

import seqsim
from seqsim import Decision, Guarantees, LookResult, Outline, PlannedLook, Privacy, Problem, testing
from seqsim_builtin import Anytime, GroupSequential

PROBLEM = Problem(h0=0.3, h1=0.7, arms=2)


@attrs.define(slots=False)
class Pairing(seqsim.Stepwise):
    """A sign test on 40 pairs. It pairs through a queue, or else only people who came together."""

    name = "pairing"
    arms = 2
    any_order = True

    queue: bool = True
    errors: str = "approximate"

    def guarantees(self, problem):
        return Guarantees(Privacy.none(), self.errors)

    def begin(self, problem, rng):
        self.waiting, self.steps, self.differences = {"control": [], "treated": []}, 0, []

    def observe(self, x, arm):
        self.steps += 1
        self.waiting[arm].append(x)
        control, treated = self.waiting.values()
        if control and treated:
            self.differences.append(treated.pop(0) - control.pop(0))
        if not self.queue and self.steps % 2 == 0:
            self.waiting = {"control": [], "treated": []}
        if len(self.differences) < 40:
            return None
        untied = sum(map(abs, self.differences))
        return Decision(sum(self.differences) > 1.645 * math.sqrt(untied))


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["approximate", "none"])
def test_pairing_by_a_queue_fails_under_drift_and_a_coin(errors):
    with pytest.raises(AssertionError, match=r"(?s)declares any_order.*by a coin.*queue"):
        testing.check_any_order(Pairing(errors=errors), PROBLEM)


@pytest.mark.slow
def test_pairing_neighbours_passes():
    testing.check_any_order(Pairing(queue=False), PROBLEM, trials=4000)


def test_a_method_that_reads_its_arms_from_the_step_is_found():
    class ByStep(Pairing):
        def observe(self, x, arm):
            return super().observe(x, ("control", "treated")[self.steps % 2])

    with pytest.raises(AssertionError, match=r"(?s)H1 true.*accepted H0.*arms by a coin"):
        testing.check_errors(ByStep(), PROBLEM, trials=100)


def test_a_method_that_declares_two_sides_and_tests_one_is_found():
    class OneSided(Pairing):
        any_order, two_sided = False, True

    with pytest.raises(AssertionError, match=r"declares two_sided.*accepted H0 in 500 of 500"):
        testing.check_errors(OneSided(), attrs.evolve(PROBLEM, sides=2), trials=100)


@attrs.frozen
class Tally(seqsim.Method, seqsim.Design):
    """Releases a noisy count of each ten outcomes, and decides at the third release."""

    name = "tally"

    fault: str = ""

    def prepare(self, problem):
        return self

    def outline(self):
        steps = {"misses a look": (10, 20, 40), "ends early": (10, 20), "falls": (20, 10, 30)}
        looks = tuple(PlannedLook(steps=n) for n in steps.get(self.fault, (10, 20, 30)))
        return Outline(looks=looks, size=looks[-1].steps)

    def start(self, trials, rng):
        return _TallyBatch(rng, np.zeros(trials))

    def ledger(self, rng, releases, *, in_rounds):
        return _TallyLedger(self.fault, rng, **releases or {})


@attrs.frozen
class _TallyBatch:
    rng: seqsim.Rng
    totals: np.ndarray

    def advance(self, block):
        noise = self.rng.laplace(1, block) * (block.steps % 10 == 0)
        sums = self.totals[block.trials, None] + np.cumsum(block.values + noise, axis=1)
        self.totals[block.trials] = sums[:, -1]
        edge = np.where(block.steps == 30, 0, np.inf)
        looks = [(at, {"total": sums[:, at]}) for at in np.flatnonzero(block.steps % 10 == 0)]
        return attrs.evolve(seqsim.Verdict.crossing(sums - 15, -edge, edge), looks=looks)


@attrs.define
class _TallyLedger(seqsim.Ledger):
    fault: str
    rng: seqsim.Rng
    people: int = 0
    total: float = 0.0

    def next_look(self):
        return self.people + 10 if self.people < 30 else None

    def look(self, group, occasion):
        self.people += len(group.values)
        scale = 0.95 if self.fault == "has less noise" else 1
        self.total += group.values.sum() + self.rng.laplace(scale)[0]
        decision = Decision(int(self.total > 15)) if self.people == 30 else Decision.UNDECIDED
        return LookResult(decision=decision, figures={"total": self.total})

    def releases(self):
        total = {"rounds": round(self.total), "is not JSON": np.array(self.total)}
        return {"people": self.people, "total": total.get(self.fault, self.total)}


@pytest.mark.slow
def test_a_sound_ledger_and_outline_pass():
    testing.check_method(Tally())


@pytest.mark.parametrize(
    ("check", "fault", "seen"),
    [
        ("ledger", "rounds", "not carried on.*at look 2, total should be"),
        ("ledger", "is not JSON", "in its ledger, TypeError"),
        ("ledger", "has less noise", "disagrees with its batch.*'total' at the last look"),
        ("outline", "misses a look", "no look at step 30, but a trial decided there"),
        ("outline", "ends early", "a size of 20, but a trial took 30 steps"),
        ("outline", "falls", "do not rise"),
    ],
)
def test_a_faulty_ledger_or_outline_is_found(check, fault, seen):
    with pytest.raises(AssertionError, match=seen):
        getattr(testing, f"check_{check}")(Tally(fault))


@pytest.mark.slow
@pytest.mark.parametrize("method", [Anytime(), GroupSequential()], ids=lambda method: method.name)
@pytest.mark.parametrize("kind", [{"sides": 2}, {"margin": -0.2}], ids=str)
def test_a_private_built_in_adds_the_same_noise_in_its_ledger_as_in_its_batch(method, kind):
    ratings = {"family": "bounded", "bounds": (1, 5), "sd": 1, "h0": 3, "h1": 3.8}
    testing.check_ledger(method, Problem(**ratings, **kind, arms=2, allocation="1:2", epsilon=1))
