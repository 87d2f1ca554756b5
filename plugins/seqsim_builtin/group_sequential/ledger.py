"""A live test: its looks at the sizes that occur, and what is reported at each."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from seqsim import Decision, Estimate, Finding, Group, Ledger, LookResult, Occasion, Rng
from seqsim_builtin.group_sequential import estimates, figures, laws, looks, type_one
from seqsim_builtin.group_sequential.limit import Limit
from seqsim_builtin.group_sequential.releases import Totals
from seqsim_builtin.group_sequential.rule import LookSize, StoppingRule
from seqsim_builtin.group_sequential.spending import Shape


class GroupSequentialLedger(Ledger):
    """One trial of a planned rule, as its looks and the sum of its releases."""

    def __init__(
        self, plan: StoppingRule, shape: Shape, rng: Rng, releases: Mapping[str, Any] | None
    ) -> None:
        self._plan, self._shape, self._rng = plan, shape, rng
        self._taken, self._released = plan.until(-1), plan.sums.zeros(1)
        self._decision = Decision.UNDECIDED
        self._finding: Finding | None = None
        self._ended = False
        """Whether it has taken a last look, which spends all of α."""
        if releases is not None:
            for look in releases["looks"]:
                size = LookSize(*(look[name] for name in LookSize._fields))
                self._taken = self._taken.then(size, *figures.boundaries(look))
            self._released[:, :, 0] = releases["sums"]
            self._decision = Decision[releases["decision"].upper()]
            self._finding, self._ended = releases["finding"], releases["ended"]

    def releases(self) -> dict[str, Any]:
        taken = zip(self._taken.sizes, self._taken.upper, self._taken.lower, strict=True)
        return {
            "looks": [
                {**size._asdict(), "upper": figures.finite(upper), "lower": figures.finite(lower)}
                for size, upper, lower in taken
            ],
            "sums": self._released[:, :, 0].tolist(),
            "decision": str(self._decision),
            "finding": self._finding,
            "ended": self._ended,
        }

    @property
    def _size(self) -> LookSize:
        return self._taken.sizes[-1] if self._taken.sizes else LookSize(0, 0, 0)

    def next_look(self) -> int | None:
        if self._decision != Decision.UNDECIDED:
            return None
        return next(steps for steps in self._plan.steps if steps > self._size.people)

    def carry_on(self) -> Decision:
        if self._decision == Decision.H0 and not self._ended:
            self._taken = attrs.evolve(self._taken, lower=(*self._taken.lower[:-1], -math.inf))
            self._decision, self._finding = Decision.UNDECIDED, None
        return self._decision

    def look(self, group: Group, occasion: Occasion) -> LookResult:
        size = self._release(group) if len(group.values) else self._size
        if self._decision != Decision.UNDECIDED:
            return self._overrun(size)
        if not size.people:
            return LookResult(decision=Decision.UNDECIDED)
        self._ended = occasion == "final" or size.people >= self._plan.steps[-1]
        if size == self._size:
            self._taken = looks.ended_early(self._taken, size)
        else:
            self._taken = looks.with_look(
                self._plan, self._shape, self._taken, size, last=self._ended
            )
        return self._decide()

    def _release(self, group: Group) -> LookSize:
        """Add the group's noisy sums, and give the sizes that there are then."""
        sums, before = self._plan.sums, self._size
        treated = np.ones(len(group.values), bool) if group.treated is None else group.treated
        secret = sums.of(group.values[None], treated)
        self._released += sums.release(secret, self._rng, np.arange(1), before.releases)
        count = int(treated.sum())
        control = before.control + len(treated) - count
        return LookSize(control, before.treated + count, before.releases + 1)

    @property
    def _totals(self) -> Totals:
        return self._plan.sums.totals(self._released, self._size.control, self._size.treated)

    def _decide(self) -> LookResult:
        plan, taken, totals = self._plan, self._taken, self._totals
        look, whole = len(taken.sizes) - 1, taken if self._ended else looks.projected(plan, taken)
        repeated = _scalars(estimates.repeated(whole, look, totals))
        shown = self._figures() | dict(zip(("estimate", "low", "high"), repeated, strict=True))
        if taken.accepts_h1(look, np.asarray(shown["z"])):
            self._decision = Decision.H1
        elif shown["z"] <= taken.lower[look]:
            self._decision = Decision.H0
        # A committee that may overrule a stop for futility wants this most of all.
        if self._decision != Decision.H1 and not self._ended:
            shown["conditional_power"] = _conditional_power(whole, look, shown["z"])
        power_left = None if whole.steps == plan.steps else laws.power(whole)
        if self._ended and power_left is not None:
            shown["power"] = power_left
        result = LookResult(
            decision=self._decision,
            figures=shown,
            power_left=power_left,
            approximate=not looks.follows(plan, taken.sizes) and not type_one.is_exact(taken),
        )
        if self._decision == Decision.UNDECIDED:
            return result
        self._finding = _finding(taken, self._decision, shown["z"], repeated)
        return self._concluded(result, whole, decided=True)

    def _overrun(self, size: LookSize) -> LookResult:
        """Let a look after the stop take the place of the one that stopped (Whitehead, 1992)."""
        earlier = self._taken.until(len(self._taken.sizes) - 2)
        if size != self._size:
            self._taken = earlier.then(size, math.inf, -math.inf)
        result = LookResult(decision=self._decision, figures=self._figures())
        decided = math.isfinite(self._taken.upper[-1]) or math.isfinite(self._taken.lower[-1])
        return self._concluded(result, self._taken, decided=decided)

    def _figures(self) -> dict[str, float]:
        look = len(self._taken.sizes) - 1
        shown = figures.of_look(self._taken, look, self._taken.at(look), self._totals)
        return {name: np.asarray(value).item() for name, value in shown.items()}

    def _concluded(self, result: LookResult, rule: StoppingRule, *, decided: bool) -> LookResult:
        """With what is reported at the end, whether or not the latest look `decided`."""
        look, totals, problem = len(self._taken.sizes) - 1, self._totals, rule.problem
        effect = estimates.estimate(rule, look, rule.at(look), totals, decided=decided)
        p_value = estimates.p_value(rule, look, totals, last=decided and self._ended)
        if decided and self._decision == Decision.H1:
            p_value = min(p_value, problem.alpha)
        elif decided:
            p_value = max(p_value, math.nextafter(problem.alpha, 1))
        result = attrs.evolve(
            result, estimate=Estimate(*_scalars(effect)), finding=self._finding, p_value=p_value
        )
        if problem.arms == 1:
            return result
        control, treated = (
            np.clip(total / size, *problem.model.means).item()
            for total, size in zip(totals[:2], self._size[:2], strict=True)
        )
        ratio = estimates.ratio(rule, look, totals, effect)
        return attrs.evolve(
            result, means=(control, treated), ratio=ratio and Estimate(*_scalars(ratio))
        )


def _scalars(estimate: Estimate) -> list[float]:
    return [np.asarray(part).item() for part in estimate]


def _finding(rule: StoppingRule, decision: Decision, z: float, repeated: list[float]) -> Finding:
    """What a stop shows. Any difference from no effect rests on the repeated interval."""
    problem, (_, low, high) = rule.problem, repeated
    no_effect = problem.h0 if problem.arms == 1 else 0.0
    least, most = sorted(rule.sign * (limit - no_effect) for limit in (low, high))
    if decision == Decision.H0:
        mirrored = problem.arms == 2 and problem.margin is None
        return "worse" if (z <= -rule.upper[-1] if mirrored else most < 0) else "not-shown"
    if problem.margin is not None and rule.sign * problem.margin < 0:
        return "better" if least > 0 else "not-worse"
    return "better" if z > 0 else "worse"


def _conditional_power(rule: StoppingRule, look: int, z: float) -> float:
    """The chance of going on to show the planned effect, if it is true and futility is ignored."""
    walk, power = Limit.of(rule, rule.planned).after(look, z).walk(1e-9), 0.0
    for upper in rule.upper[look + 1 :]:
        walk.advance()
        power += walk.stop(-math.inf, upper)[1]
    return min(power, 1.0)
