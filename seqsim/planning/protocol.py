"""The figures that go into a trial's protocol, from a design and its laws."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.law import Law
from seqsim.model.outline import PlannedLook
from seqsim.model.problem import Problem
from seqsim.planning.fixed import fixed_size
from seqsim.planning.jobs import HYPOTHESES, PlannedDesign


@attrs.frozen
class Headcount:
    """Some people and, with two arms, how many of them are in each."""

    steps: float
    control: float | None = None
    treated: float | None = None

    @classmethod
    def of(cls, problem: Problem, steps: float) -> "Headcount":
        """A whole number is split as rounds split it, and a mean by the allocation."""
        if problem.arms == 1:
            return cls(steps)
        if isinstance(steps, int):
            return cls(steps, *problem.by_arm(steps))
        return cls(steps, *(steps / problem.round_size * share for share in problem.allocation))

    def to_dict(self) -> dict[str, float]:
        return attrs.asdict(self, filter=lambda _, value: value is not None)


@attrs.frozen
class TrialSizes:
    """The most people that a design takes, if there is a most, and those expected."""

    most: Headcount | None
    expected: Sequence[Headcount]

    @classmethod
    def of(cls, problem: Problem, record: DesignRecord, laws: Sequence[Law]) -> "TrialSizes":
        most = record.outline().size
        # A plug-in that states no outline may mean something else by its `size`.
        is_most = most is not None and all(law.steps[-1] <= most for law in laws)
        return cls(
            Headcount.of(problem, most) if most and is_most else None,
            [Headcount.of(problem, law.mean) for law in laws],
        )

    def to_recruit(self, problem: Problem, dropout: float) -> "TrialSizes":
        """The people who give this many outcomes on average, if this share of them give none."""
        most = None
        if self.most is not None:
            rounds = math.ceil(round(self.most.steps / problem.round_size / (1 - dropout), 6))
            most = Headcount.of(problem, rounds * problem.round_size)
        expected = [Headcount.of(problem, mean.steps / (1 - dropout)) for mean in self.expected]
        return TrialSizes(most, expected)

    def to_dict(self) -> dict[str, Any]:
        expected = (mean.to_dict() for mean in self.expected)
        return {
            "most": self.most and self.most.to_dict(),
            "expected": dict(zip(HYPOTHESES, expected, strict=True)),
        }


@attrs.frozen
class Boundary:
    """One boundary of a look, on each scale that its design gives."""

    z: float
    p: float | None
    """Its nominal p-value."""
    difference: float | None


@attrs.frozen
class StopChances:
    """The chance of stopping at a look with each decision."""

    accept_h0: float
    accept_h1: float

    @classmethod
    def at(cls, step: int, law: Law) -> "StopChances":
        weights = (law.weights(d)[law.steps == step].sum() for d in (Decision.H0, Decision.H1))
        return cls(*(float(weight / law.weights().sum()) for weight in weights))


@attrs.frozen(kw_only=True)
class ProtocolLook:
    """What happens at one look of a design that has a set size."""

    people: Headcount
    upper: Boundary | None
    lower: Boundary | None
    opposite: Boundary | None
    """With two sides, the boundary that accepts H1 on the side that was not hoped for."""
    alpha_spent: float | None
    chances: Sequence[StopChances]
    stated: Mapping[str, Any]
    """All that the design says of this look, which goes into the JSON as it is."""

    @classmethod
    def of(
        cls, problem: Problem, look: PlannedLook, stated: Mapping[str, Any], laws: Sequence[Law]
    ) -> "ProtocolLook":
        def figure(name: str) -> float | None:
            return value if isinstance(value := stated.get(name), int | float) else None

        def boundary(name: str, z: float | None) -> Boundary | None:
            scales = figure(f"{name}_p"), figure(f"{name}_difference")
            return None if z is None else Boundary(z, *scales)

        mirrored = -look.upper if problem.sides == 2 and look.upper is not None else None
        return cls(
            people=Headcount.of(problem, look.steps),
            upper=boundary("upper", look.upper),
            lower=boundary("lower", look.lower if problem.sides == 1 else None),
            opposite=boundary("opposite", mirrored),
            alpha_spent=figure("alpha_spent"),
            chances=[StopChances.at(look.steps, law) for law in laws],
            stated=stated,
        )

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(HYPOTHESES, self.chances, strict=True)
        chances = {f"if_{name}": attrs.asdict(own) for name, own in pairs}
        return {**self.people.to_dict(), **self.stated, **chances}


@attrs.frozen(kw_only=True)
class TrialProtocol:
    """The size, errors and looks of the design that a plan chose."""

    sizes: TrialSizes
    without_privacy: TrialSizes | None
    fixed: Headcount
    dropout: float | None
    recruit: TrialSizes | None
    """With a dropout, the people to recruit."""
    type_1_error: float
    power: float
    trials: int | None
    """Those behind the figures, if they are simulated."""
    first_looks: Sequence[int]
    looks: Sequence[ProtocolLook]
    methods: str | None
    noise_changes: Sequence[float] | None = None
    """The share of trials in which a second run, on the same outcomes, decides otherwise."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        planned: PlannedDesign,
        laws: Sequence[Law],
        without_privacy: TrialSizes | None,
        dropout: float | None,
    ) -> "TrialProtocol":
        sizes = TrialSizes.of(problem, planned.record, laws)
        recruit = sizes.to_recruit(problem, dropout) if dropout else None
        methods = planned.protocol.get("methods")
        if methods and recruit and dropout:
            methods = f"{methods} {_on_dropout(recruit, dropout)}"
        return cls(
            sizes=sizes,
            without_privacy=without_privacy,
            fixed=Headcount.of(problem, fixed_size(problem)),
            dropout=dropout,
            recruit=recruit,
            type_1_error=laws[0].share(Decision.H1),
            power=laws[1].share(Decision.H1),
            trials=laws[0].trials,
            first_looks=planned.first_looks,
            looks=[
                ProtocolLook.of(problem, look, _stated(planned, number), laws)
                for number, look in enumerate(planned.record.outline().looks)
            ],
            methods=methods,
        )

    def to_dict(self) -> dict[str, Any]:
        changes = self.noise_changes
        return {
            **self.sizes.to_dict(),
            "type_1_error": self.type_1_error,
            "power": self.power,
            "trials": self.trials,
            "first_looks": list(self.first_looks),
            "looks": [look.to_dict() for look in self.looks],
            "fixed": self.fixed.to_dict(),
            "methods": self.methods,
            "without_privacy": self.without_privacy and self.without_privacy.to_dict(),
            "recruit": self.recruit and {"dropout": self.dropout, **self.recruit.to_dict()},
            "noise_changes": changes and dict(zip(HYPOTHESES, changes, strict=True)),
        }


def _on_dropout(recruit: TrialSizes, dropout: float) -> str:
    allowance = f", so up to {recruit.most.steps:,} will be recruited" if recruit.most else ""
    return (
        f"{100 * dropout:.4g}% of participants are expected to have no outcome{allowance}. They "
        "are left out, which assumes that having no outcome is unrelated to what it would be."
    )


def _stated(planned: PlannedDesign, look: int) -> dict[str, Any]:
    """What `Design.describe` and `Design.protocol` list for this look."""
    stated: dict[str, Any] = {}
    for listed in (planned.record.design.get("looks"), planned.protocol.get("looks")):
        if isinstance(listed, list) and look < len(listed) and isinstance(listed[look], dict):
            stated |= listed[look]
    return stated
