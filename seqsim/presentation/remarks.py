"""What a reader of result rows must not miss: marks on figures, and notes that explain them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from statistics import NormalDist

from seqsim.model.cell import Cell
from seqsim.model.errors import listed
from seqsim.model.targets import GUARANTEED
from seqsim.presentation import wording
from seqsim.presentation.rows import MeasuredRow, ResultRow, by_agent, measured
from seqsim.presentation.settings import CellSettings
from seqsim.presentation.wording import CUT_SHORT, MISSED, NOT_PROMISED, OVER_BUDGET

_MOST_NAMES = 8
_MOST_VALUES = 10
_MOST_DESIGN_NOTES = 2  # Of one agent: a note that quotes a figure differs from cell to cell.


class Remarks:
    """Judges each row in the light of the whole run, so that every table of it agrees."""

    def __init__(self, cells: Sequence[Cell], rows: Sequence[ResultRow]) -> None:
        self._cells = cells
        self._settings = CellSettings(cells)
        known = measured(rows)
        self._targets = Counter(row.agent for row in known if row.target)
        self._intervals = Counter(r.agent for r in known if r.estimate and r.estimate.coverage)

    def missed(self, row: MeasuredRow) -> bool:
        """Whether the error rate is above its target, allowing for the agent's number of cells."""
        return row.misses_target(comparisons=self._targets[row.agent] or 1)

    def at_another_baseline(self, row: MeasuredRow) -> bool:
        """Whether β is no target here, because it was promised only at the baseline h0."""
        return row.target is None and self._cells[row.cell].error_target is not None

    def on_the_other_side(self, row: MeasuredRow) -> bool:
        """Whether β is no target here, because the arms differ in the way not hoped for."""
        return row.error is not None and self._cells[row.cell].error_target is None

    def undercovers(self, row: MeasuredRow) -> bool:
        """Whether the intervals cover less often than was stated, beyond chance."""
        found = row.estimate
        if not (found and found.coverage and found.level and row.in_scope):
            return False
        # Widening the row's own interval keeps whatever allowance it makes for stopping early.
        risk = 1e-5 if found.guarantee in GUARANTEED else 0.025
        widening = NormalDist().inv_cdf(min(risk, 0.025 / self._intervals[row.agent])) / -1.96
        share, (_, high) = found.coverage.value, found.coverage.ends
        return share + widening * (high - share) < found.level

    def error_mark(self, row: MeasuredRow) -> str:
        if row.error and row.target is None:
            return NOT_PROMISED
        return MISSED if self.missed(row) else ""

    def of_the_source(self, rows: Sequence[MeasuredRow]) -> list[str]:
        """What becomes of the guarantees if the draws depend or drift, or the split changes."""
        moving = (row for row in rows if self._cells[row.cell].steady and not row.independent)
        notes = list({wording.AT_RANDOM if r.in_scope else wording.DEPENDENT: 0 for r in moving})
        if any(r.independent and self._cells[r.cell].assignment.kind == "given" for r in rows):
            notes.append(wording.GIVEN_ARMS)
        drifting = (row for row in rows if row.in_scope and not row.independent)
        if names := named(row for row in drifting if row.calibrated):
            notes.append(f"{names}: calibration saw no drift, so go by the errors measured here.")
        changing = (row for row in rows if self._cells[row.cell].assignment.changes)
        if names := named(row for row in changing if row.error_guarantee == "none"):
            notes.append(f"{names}: no guarantee of α and β holds under this change of split.")
        return notes

    def notes(self, rows: Iterable[ResultRow]) -> list[str]:
        """The warnings about these rows, each once."""
        known = measured(rows)
        return [*self.of_the_source(known), *self._marks(known), *_design_notes(known)]

    def _marks(self, rows: Sequence[MeasuredRow]) -> Iterator[str]:
        def whose(own: Sequence[MeasuredRow]) -> str:
            return f"{named(own, _MOST_NAMES)}: {'its' if len(by_agent(own)) == 1 else 'their'}"

        if missed := list(filter(self.missed, rows)):
            yield f"{MISSED} {whose(missed)} error rate is above the target."
        if names := named((row for row in rows if self.at_another_baseline(row)), _MOST_NAMES):
            yield f"{NOT_PROMISED} Away from the baseline h0, β is no target for {names}."
        if any(map(self.on_the_other_side, rows)):
            yield f"{NOT_PROMISED} {wording.OTHER_SIDE}"
        if agents := by_agent(row for row in rows if row.cut_short):
            names = listed(map(_undecided, agents.values()), most=_MOST_NAMES)
            yield f"{CUT_SHORT} The mean is cut short by undecided trials: {names}."
        if over := [row for row in rows if row.over_budget]:
            stated = "stated" if any(row.claimed for row in over) else "proved"
            yield f"{OVER_BUDGET} {whose(over)} {stated} ε is above the one asked for."

    def calibrated(self, rows: Iterable[ResultRow]) -> list[str]:
        """The values that calibration chose, in a sentence for each agent and option."""
        found: dict[tuple[str, str], dict[str, str]] = {}
        known = measured(rows)
        # One design serves every truth and baseline.
        keys = set(self._settings.differing({row.cell for row in known})) - {"truth", "baseline"}
        for row in known:
            for option, value in row.calibrated.items():
                values = found.setdefault((row.agent, option), {})
                values[self._settings.phrase(row.cell, keys)] = wording.value(value)
        texts = []
        for (label, option), values in found.items():
            parts = [wording.with_aside(value, place) for place, value in values.items()]
            texts.append(f"{label}: {option} is calibrated to {listed(parts, most=_MOST_VALUES)}.")
        return texts


def named(rows: Iterable[ResultRow], most: int = 4) -> str:
    """The agents of these rows, as a sentence lists them."""
    return listed(by_agent(rows), most=most)


def _undecided(rows: Sequence[MeasuredRow]) -> str:
    most = f"{wording.percent(max(row.undecided for row in rows))}% for {rows[0].agent}"
    return f"up to {most}" if len(rows) > 1 else most


def _design_notes(rows: Sequence[MeasuredRow]) -> list[str]:
    agents_of: dict[str, list[str]] = {}
    for label, own in by_agent(rows).items():
        distinct = list(dict.fromkeys(row.note for row in own if row.note is not None))
        if (more := len(distinct) - _MOST_DESIGN_NOTES) > 0:
            distinct[_MOST_DESIGN_NOTES:] = [f"{wording.counted(more, 'more note')} in the JSON."]
        for note in distinct:
            agents_of.setdefault(note, []).append(label)
    return [f"{listed(labels, most=_MOST_NAMES)}: {note}" for note, labels in agents_of.items()]
