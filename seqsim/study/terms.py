"""What a study has promised in its state, which no later call may change."""

import hashlib

import attrs

from seqsim.data.inputs import DataInput, Query
from seqsim.model.errors import InputError, listed, shown
from seqsim.study.reader import Study


@attrs.frozen(kw_only=True)
class Terms:
    """How a study's ε is divided. Each comparison keeps its own settings besides."""

    epsilon: float | None
    parts: dict[str, float]
    """Each metric's part of the whole."""
    variants: list[str]
    """Empty if there is only one, which need not be named."""
    query: str | None
    """A digest of the query that last gave the data, if one did."""

    @classmethod
    def of(cls, study: Study, data: DataInput) -> "Terms":
        sql = " ".join(data.sql.split()) if isinstance(data, Query) else None
        return cls(
            epsilon=study.epsilon,
            parts={metric.name: metric.part for metric in study.metrics},
            variants=sorted(study.variants) if len(study.variants) > 1 else [],
            query=sql and hashlib.sha256(sql.encode()).hexdigest(),
        )

    def refuse_changes(self, new: "Terms", study: Study) -> None:
        """Refuse a study that divides its budget otherwise, at the line that does so."""
        root = study.node
        metrics, fix = root.at(("metrics",)), f"put it back as it was. {self.budget}"
        if new.epsilon != self.epsilon:
            began = "without one" if self.epsilon is None else f"with {self.epsilon:g}"
            error = InputError(f"the study began {began}", key="epsilon", fix=fix)
            raise root.locate(error)
        if added := [metric.node for metric in study.metrics if metric.name not in self.parts]:
            raise added[0].error("the study began without this metric", f"remove it. {self.budget}")
        if removed := [shown(name) for name in self.parts if name not in new.parts]:
            raise metrics.error(f"the study began with {listed(removed)} too", fix)
        if new.variants != self.variants:
            began = listed(map(shown, self.variants)) or "one variant"
            raise root.locate(InputError(f"the study began with {began}", key="variants", fix=fix))
        for each in study.metrics:
            if self.epsilon is not None and each.part != (was := self.parts[each.name]):
                problem = f"its share was {100 * was:.4g}% and is now {100 * each.part:.4g}%"
                raise each.node.error(problem, fix)

    @property
    def budget(self) -> str:
        """Why the study cannot change."""
        metrics = listed(map(shown, self.parts), most=6)
        if self.epsilon is None:
            return f"The study's α was set for {metrics}, before any result was seen"
        return (
            f"The study's whole budget, ε={self.epsilon:g}, is already divided among {metrics}. "
            "Another study of the same people spends its own ε on top of that"
        )
