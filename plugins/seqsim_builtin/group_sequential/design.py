"""A group-sequential design: its rule, what it claims, and how it describes itself."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from seqsim import Batch, Design, Guarantees, Law, Outline, Privacy, Problem, Rng, Span, Verdict
from seqsim_builtin.group_sequential import estimates, figures, laws, protocol, type_one
from seqsim_builtin.group_sequential.batch import GroupSequentialBatch
from seqsim_builtin.group_sequential.ledger import GroupSequentialLedger
from seqsim_builtin.group_sequential.rule import StoppingRule
from seqsim_builtin.group_sequential.sizing import SizedRule
from seqsim_builtin.group_sequential.spending import Shape

# The people in an arm from which two-valued outcomes, the worst, err at most 1.1α when bounded.
# Unequal arms need fewer, as their difference takes more values.
_ENOUGH_IF_EQUAL, _ENOUGH_IF_UNEQUAL = 200, 30


@attrs.frozen
class GroupSequentialDesign(Design):
    """The looks and boundaries that `group-sequential` chose for a problem."""

    rule: StoppingRule
    shape: Shape
    calculation: Literal["exact", "approximate"]
    """How its errors were computed."""
    power: float
    """At the planning rates."""
    power_met: bool

    @classmethod
    def of(cls, sized: SizedRule, shape: Shape) -> "GroupSequentialDesign":
        rule = sized.rule
        exact = type_one.is_exact(rule) and laws.on_lattice(rule, rule.planned)
        power = max(math.floor((1 - sized.miss) * 1e6) / 1e6, 0.0)
        return cls(rule, shape, "exact" if exact else "approximate", power, sized.has_power)

    @classmethod
    def restored(
        cls,
        problem: Problem,
        epsilon: float | None,
        shape: Shape,
        described: Mapping[str, Any],
    ) -> "GroupSequentialDesign":
        """The inverse of `describe`."""
        looks = described["looks"]
        rounds = tuple(look["steps"] // problem.round_size for look in looks)
        upper, lower = zip(*map(figures.boundaries, looks), strict=True)
        rule = StoppingRule.in_rounds(problem, epsilon, rounds, upper, (*lower[:-1], upper[-1]))
        return cls(rule, shape, *(described[key] for key in ("calculation", "power", "power_met")))

    def guarantees(self) -> Guarantees:
        epsilon = self.rule.epsilon
        return Guarantees(
            Privacy.none() if epsilon is None else Privacy.pure(epsilon),
            self.calculation if self.power_met else "none",
            interval_level=round(1 - 2 * self.rule.alpha, 15),
            interval="exact" if estimates.is_exact(self.rule) else "approximate",
            errors_in_any_order="approximate" if self.power_met else None,
        )

    def describe(self) -> dict[str, Any]:
        rule = self.rule
        looks = [
            {
                "steps": size.people,
                **({"control": size.control, "treated": size.treated} if size.control else {}),
                "upper": figures.finite(upper),
                "lower": figures.finite(lower),
            }
            for size, upper, lower in zip(rule.sizes, rule.upper, rule.lower, strict=True)
        ]
        notes = self._notes()
        return {
            "size": rule.steps[-1],
            "looks": looks,
            "power": self.power,
            "power_met": self.power_met,
            "calculation": self.calculation,
            **({"note": " ".join(notes)} if notes else {}),
        }

    def _notes(self) -> list[str]:
        problem, size, notes = self.rule.problem, self.rule.sizes[-1], []
        if not self.power_met:
            notes.append(
                f"With {size.people:,} observations the power is {self.power:.4g}, short of "
                f"{1 - problem.beta:.6g}. The chance of accepting H1 wrongly is still within α."
            )
        enough = _ENOUGH_IF_EQUAL if problem.allocation == (1, 1) else _ENOUGH_IF_UNEQUAL
        if problem.bounds is not None and min(size.control or size.treated, size.treated) < enough:
            notes.append(
                f"With under {enough} people in an arm, α is only roughly kept if the outcomes "
                "take few values: with two, the error can be 1.2α, or more in a tiny trial."
            )
        return notes

    def outline(self) -> Outline:
        return figures.outline(self.rule)

    def ledger(
        self, rng: Rng, releases: Mapping[str, Any] | None, *, in_rounds: bool
    ) -> GroupSequentialLedger:
        return GroupSequentialLedger(self.rule, self.shape, rng, releases)

    def protocol(self) -> dict[str, Any]:
        exact = self.calculation == "exact"
        return {
            "looks": protocol.look_figures(self.rule),
            "methods": protocol.methods(self.rule, self.shape, self.power, exact),
        }

    def exact(self, mean: float) -> Law:
        return laws.law(self.rule, (self.rule.problem.h0, mean))

    def exact_two_arms(self, control: float, treated: float) -> Law:
        return laws.law(self.rule, (control, treated))

    def next_look(self, steps: int) -> int | None:
        return next((look for look in self.rule.steps if look > steps), None)

    def start(self, trials: int, rng: Rng) -> Batch:
        return GroupSequentialBatch(self.rule, trials, rng)

    def finish(self, batch: Batch, span: Span) -> Verdict:
        assert isinstance(batch, GroupSequentialBatch)
        return batch.finish(span)
