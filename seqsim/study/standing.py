"""How a study stands. Its words, its page and its JSON are made from this alone."""

import math
from typing import Any

import attrs

from seqsim.live.answer import Answer
from seqsim.model.privacy import Privacy
from seqsim.presentation.claims import ANY_ARMS, ArmNames


@attrs.frozen
class Compared:
    """The answer for one metric and one variant."""

    metric: str
    arms: ArmNames
    answer: Answer

    @property
    def label(self) -> str:
        return f"{self.metric} ({self.arms.treated})"


@attrs.frozen(kw_only=True)
class Standing:
    """The answers of all of a study's comparisons."""

    name: str
    results: list[Compared]
    epsilon: float | None = None
    """For a person, as it was asked for."""
    shared_alpha: float | None = None
    """That which the comparisons without a margin divide among them. None if each has its own."""
    dry_run: bool = False

    @classmethod
    def of_test(cls, answer: Answer) -> "Standing":
        """One test, as a study of one comparison."""
        selection = answer.settings.selection
        name = (selection and selection.column) or "outcome"
        return cls(name=name, results=[Compared(name, ANY_ARMS, answer)])

    @property
    def answers(self) -> list[Answer]:
        return [result.answer for result in self.results]

    @property
    def finished(self) -> bool:
        return all(answer.finished for answer in self.answers)

    @property
    def has_estimates(self) -> bool:
        return any(answer.estimate is not None for answer in self.answers)

    @property
    def privacy(self) -> Privacy:
        """That of someone who is in every comparison, as a control is."""
        each = [answer.privacy for answer in self.answers]
        if not all(privacy.proved for privacy in each):
            return Privacy.none()
        epsilon = math.fsum(privacy.epsilon or 0 for privacy in each)
        delta = math.fsum(privacy.delta or 0 for privacy in each)
        return Privacy.approximate(epsilon, delta) if delta else Privacy.pure(epsilon)

    def to_dict(self) -> dict[str, Any]:
        """As `seqsim monitor --json` prints it."""
        results = []
        for result in self.results:
            fields = result.answer.to_dict()
            if self.dry_run:
                fields = {key: fields[key] for key in ("rows", "epsilon", "alpha")}
            results.append({"metric": result.metric, "variant": result.arms.treated, **fields})
        epsilon = self.epsilon if self.privacy.proved else None
        return {"epsilon": epsilon, "results": results}
