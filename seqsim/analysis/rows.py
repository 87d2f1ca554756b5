"""Result rows, the same for a simulated law and an exact one."""

from typing import Any

import attrs

from seqsim.log.manifest import CellRecord
from seqsim.model.analyser import Analyser, Events, Section
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, explain
from seqsim.model.law import Law
from seqsim.model.plain import plain
from seqsim.registry.plugins import Registry

_FIGURES = (
    *("accept_h0", "accept_h1", "undecided", "error_rate", "error_ci"),
    *("mean_steps", "mean_steps_se", "sd_steps", "quantiles"),
)
_OF_ESTIMATES = ("coverage", "coverage_ci", "mean_estimate", "mean_interval_width")
# A plug-in's analyser may have had fields of these names before rows did, and it keeps them.
_YIELDING = {*_OF_ESTIMATES, "options", "swept", "until", "interval_level", "interval_guarantee"}


class Analysers:
    """Every registered analyser. One that fails is set aside and named in `failures`."""

    def __init__(self, registry: Registry) -> None:
        self.failures: list[dict[str, Any]] = []
        self._active: dict[str, Analyser] = {}
        for name, entry in registry.entries["analyser"].items():
            try:
                self._active[name] = entry.cls()
            except PLUGIN_FAULTS as error:
                self._fail(name, error)

    def row(
        self,
        label: str,
        method: str,
        index: int,
        record: CellRecord,
        prepared: DesignRecord | None,
        law: Law | None,
        failure: str | None = None,
        *,
        swept: dict[str, Any] | None = None,
        until: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Without a law, because the agent failed or has no trials yet, the figures are None."""
        cell = record.cell
        known = prepared is not None and prepared.failure is None
        claims = (prepared or DesignRecord()).held_in(cell, record.independent)
        # The private bound is proved for pure DP only; Wald's holds for every test.
        epsilon = claims.privacy.epsilon if claims.privacy.kind == "pure" else None
        bounded = known and record.independent
        two_arms = cell.problem.arms == 2
        row: dict[str, Any] = {
            "agent": label,
            "method": method,
            "cell": index,
            **cell.fields(),
            "independent": record.independent,
            "trials": 0 if law is None else law.trials,
            **({} if until is None else {"until": until}),
            **dict.fromkeys((*_FIGURES, *_OF_ESTIMATES)),
            "lower_bound": cell.problem.lower_bound(cell.truth, epsilon) if bounded else None,
            "privacy": attrs.asdict(claims.privacy),
            "error_guarantee": claims.error_guarantee,
            **({"beta_at_any_baseline": claims.beta_at_any_baseline} if two_arms else {}),
            "interval_level": claims.interval_level,
            "interval_guarantee": claims.interval_guarantee,
            "options": claims.options,
            "swept": swept,
            "design": claims.design,
            "failure": failure,
        }
        if law is None:
            return row
        if law.trials is None:
            row["numerical_error"] = float(law.numerical_error)
        free = set(_FIGURES)
        for name, analyser in list(self._active.items()):
            try:
                fields = plain(dict(analyser.fields(cell, law)))
                if taken := sorted(fields.keys() & (row.keys() - free - _YIELDING)):
                    raise ValueError(f"a row already has the field {taken[0]!r}")
                row |= fields
                free -= fields.keys()
            except PLUGIN_FAULTS as error:
                self._fail(name, error)
        return row

    def sections(self, run: Events) -> dict[str, Section]:
        sections = {}
        for name, analyser in list(self._active.items()):
            try:
                if (section := analyser.section(run)) is not None:
                    rows = [plain(dict(row)) for row in section.rows]
                    sections[name] = attrs.evolve(section, rows=rows)
            except PLUGIN_FAULTS as error:
                self._fail(name, error)
        return sections

    def _fail(self, name: str, error: BaseException) -> None:
        self._active.pop(name, None)
        message = f"the analyser {name!r} failed: {explain(error)}"
        self.failures.append({"analyser": name, "message": message})


def agent_failure(label: str, index: int, cell: Cell, seed: int, why: str) -> dict[str, Any]:
    message = f"agent {label!r} failed in cell {index} ({cell}) with seed {seed}: {why}"
    return {"agent": label, "cell": index, "seed": seed, "message": message}
