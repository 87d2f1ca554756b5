"""Result rows as typed records, each read once from the JSON that a run or `exact` gives."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs

from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.privacy import Privacy
from seqsim.model.targets import AGAINST_A_GUARANTEE, GUARANTEED, promised_error
from seqsim.model.until import Until, fixed_risk
from seqsim.presentation.authors import by_another_author

JsonRow = Mapping[str, Any]


class Uncertain(NamedTuple):
    """A figure with its 95% interval, which one that was computed exactly does not have."""

    value: float
    ci: tuple[float, float] | None

    @property
    def ends(self) -> tuple[float, float]:
        return self.ci or (self.value, self.value)


@attrs.frozen(kw_only=True)
class ResultRow:
    """One agent in one cell. If it failed or has no trials there, this is all that is known."""

    agent: str
    method: str
    cell: int
    trials: int | None  # None if the results were computed, and not simulated.
    failure: str | None
    privacy: Privacy
    error_guarantee: str
    claimed: bool  # Whether its guarantees rest on another author's word.
    options: Mapping[str, Any] | None
    group: str  # The name that it shares with the rest of its sweep, or else its own.
    swept: Mapping[str, Any]  # The values of its swept options.
    fields: JsonRow  # The whole JSON row, with whatever further analysers have added.


class EstimateFigures(NamedTuple):
    """How an agent's estimates and intervals fared."""

    mean: float
    width: float  # The mean width, which is infinite if some interval has no end.
    level: float | None
    guarantee: str
    coverage: Uncertain | None  # None if the true value moves.


@attrs.frozen(kw_only=True)
class MeasuredRow(ResultRow):
    """A row that has results."""

    epsilon: float | None  # The cell's, which `privacy` is held to.
    independent: bool
    # Whether the guarantees speak of this source. Arms that come at random allow for drift.
    in_scope: bool
    mean_steps: float
    mean_steps_se: float | None
    steps_95: int  # By which 95% of trials end.
    middle_steps: tuple[int, int]  # Between which the middle 95% end.
    lower_bound: float | None
    accept_h1: float
    undecided: float
    error: Uncertain | None  # None if neither decision is wrong.
    target: float | None  # The error that was promised here, if any.
    numerical_error: float
    until: Until | None  # The rule that could end the trials early.
    estimate: EstimateFigures | None
    note: str | None  # What the design says of itself.
    calibrated: Mapping[str, object]  # The values that calibration chose, by option.

    @property
    def cut_short(self) -> bool:
        return self.undecided > (0 if self.trials else 1e-6)

    @property
    def over_budget(self) -> bool:
        proved = self.privacy.proved
        return proved and self.epsilon is not None and not self.privacy.within(self.epsilon)

    def misses_target(self, comparisons: int = 1) -> bool:
        """Whether the error rate is above its target by more than chance or rounding explains.

        An agent that is judged in several cells at once gives their number as `comparisons`.
        """
        if self.error is None or self.target is None:
            return False
        if self.trials is None:
            return self.error.value - self.numerical_error > self.target
        # A calibrated agent sits right on its target, and would lose its rank in one cell in 40.
        risk = AGAINST_A_GUARANTEE if self.error_guarantee in GUARANTEED else 0.025 / comparisons
        wrong = round(self.error.value * self.trials)
        return lower_share(wrong, self.trials, fixed_risk(risk, self.until)) > self.target


class PairRow(NamedTuple):
    """Two agents on the same streams. Each difference is the agent's figure less the other's."""

    cell: int
    agent: ResultRow
    other: ResultRow
    steps: Uncertain
    error: Uncertain | None


_Row = TypeVar("_Row", bound=ResultRow)
_InCell = TypeVar("_InCell", bound=ResultRow | PairRow)


def measured(rows: Iterable[ResultRow]) -> list[MeasuredRow]:
    return [row for row in rows if isinstance(row, MeasuredRow)]


def by_cell(rows: Iterable[_InCell]) -> dict[int, list[_InCell]]:
    cells: dict[int, list[_InCell]] = {}
    for row in rows:
        cells.setdefault(row.cell, []).append(row)
    return cells


def by_agent(rows: Iterable[_Row]) -> dict[str, list[_Row]]:
    agents: dict[str, list[_Row]] = {}
    for row in rows:
        agents.setdefault(row.agent, []).append(row)
    return agents


def read_rows(cells: Sequence[Cell], rows: Iterable[JsonRow]) -> list[ResultRow]:
    return [_read(cells[row["cell"]], row) for row in rows]


def read_pairs(rows: Iterable[ResultRow], pairs: Iterable[JsonRow]) -> list[PairRow]:
    found = {(row.cell, row.agent): row for row in rows}
    return [
        PairRow(
            pair["cell"],
            found[pair["cell"], pair["agent"]],
            found[pair["cell"], pair["other"]],
            _uncertain(pair["steps_difference"], pair["steps_difference_ci"]),
            _if_known(pair["error_difference"], pair["error_difference_ci"]),
        )
        for pair in pairs
    ]


def _read(cell: Cell, row: JsonRow) -> ResultRow:
    """An analyser may own `options`, `swept`, `until` or an estimate's fields, in any shape."""
    options = row["options"] if isinstance(row["options"], dict) else None
    group, swept, until = row["agent"], {}, None
    match row["swept"]:
        case {"group": str(name), "options": dict(values)} if values:
            group, swept = name, values
    match row.get("until"):
        case {"errors": int(errors), "agents": int(agents)}:
            until = Until(errors, agents)
    known = ResultRow(
        agent=row["agent"],
        method=row["method"],
        cell=row["cell"],
        trials=row["trials"],
        failure=row["failure"],
        privacy=Privacy(**row["privacy"]),
        error_guarantee=row["error_guarantee"],
        claimed=by_another_author(row["method"], options),
        options=options,
        group=group,
        swept=swept,
        fields=row,
    )
    if row["mean_steps"] is None:
        return known
    note, quantiles = row["design"].get("note"), row["quantiles"]
    drifts = not row["independent"] and cell.assignment.kind not in ("rounds", "given")
    any_baseline = row.get("beta_at_any_baseline", False)
    target = promised_error(cell, any_baseline)
    if drifts and cell.wrong is Decision.H0 and not any_baseline:
        target = None  # A baseline that moves is not the one at which β was promised.
    return MeasuredRow(
        **attrs.asdict(known, recurse=False),
        epsilon=cell.problem.epsilon,
        independent=row["independent"],
        in_scope=row["independent"] or drifts,
        mean_steps=row["mean_steps"],
        mean_steps_se=row["mean_steps_se"],
        steps_95=quantiles["95"],
        middle_steps=(quantiles["2.5"], quantiles["97.5"]),
        lower_bound=row["lower_bound"],
        accept_h1=row["accept_h1"],
        undecided=row["undecided"],
        error=_if_known(row["error_rate"], row["error_ci"]),
        target=target,
        numerical_error=row.get("numerical_error", 0),
        until=until,
        estimate=_estimate(row),
        note=note if isinstance(note, str) else None,
        calibrated=_calibrated(row["design"], options or {}),
    )


def _uncertain(value: float, ci: Sequence[float] | None) -> Uncertain:
    return Uncertain(value, (ci[0], ci[1]) if ci else None)


def _if_known(value: float | None, ci: Sequence[float] | None) -> Uncertain | None:
    return None if value is None else _uncertain(value, ci)


def _estimate(row: JsonRow) -> EstimateFigures | None:
    mean, width, ci = row["mean_estimate"], row["mean_interval_width"], row["coverage_ci"]
    if not isinstance(mean, float) or (width, ci) == (None, None):
        return None
    return EstimateFigures(
        mean,
        width if isinstance(width, float) else math.inf,
        row["interval_level"],
        row["interval_guarantee"],
        _uncertain(row["coverage"], ci) if ci else None,
    )


def _calibrated(design: JsonRow, options: Mapping[str, Any]) -> dict[str, object]:
    # A method may offer its own calibration, as the value `calibrate` of an option.
    values = {key: design[key] for key in options if options[key] == "calibrate" and key in design}
    match design.get("calibration"):
        case {"option": option, "value": value}:
            values[option] = value
    return values
