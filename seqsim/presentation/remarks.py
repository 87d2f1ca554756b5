"""What a reader of result rows must not miss: marks on figures, and notes that explain them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import NormalDist

from seqsim.model.cell import Cell
from seqsim.model.targets import GUARANTEED, error_target, misses_target
from seqsim.presentation import wording
from seqsim.presentation.settings import CellSettings
from seqsim.presentation.wording import Row, has_results, listed

MARKS = MISSED, NOT_PROMISED, CUT_SHORT, OVER_BUDGET = "*", "†", "‡", "§"

_MOST_NAMES = 8
_MOST_VALUES = 10
_MOST_DESIGN_NOTES = 2  # Of one agent: a note that quotes a figure differs from cell to cell.


class Remarks:
    """Judges each row in the light of the whole run, so that every table of it agrees."""

    def __init__(self, cells: Sequence[Cell], rows: Sequence[Row]) -> None:
        self._cells = cells
        self._settings = CellSettings(cells)
        self._rows = [row for row in rows if has_results(row)]
        self._targets = Counter(row["agent"] for row in self._rows if self.target(row))
        self._intervals = Counter(row["agent"] for row in self._rows if coverage_ci(row))

    def target(self, row: Row) -> float | None:
        return error_target(self._cells[row["cell"]], row)

    def missed(self, row: Row) -> bool:
        """Whether the error rate is above its target, allowing for the agent's number of cells."""
        count = self._targets[row["agent"]] or 1
        return misses_target(self._cells[row["cell"]], row, comparisons=count)

    def not_promised(self, row: Row) -> bool:
        return row["error_rate"] is not None and self.target(row) is None

    def undercovers(self, row: Row) -> bool:
        """Whether the intervals cover less often than was claimed, beyond chance."""
        interval, level = coverage_ci(row), row.get("interval_level")
        if not (interval and level and row["independent"]):
            return False
        # Widening the row's own interval keeps whatever allowance it makes for stopping early.
        risk = 1e-5 if row["interval_guarantee"] in GUARANTEED else 0.025
        widening = NormalDist().inv_cdf(min(risk, 0.025 / self._intervals[row["agent"]])) / -1.96
        return bool(row["coverage"] + widening * (interval[1] - row["coverage"]) < level)

    def error_mark(self, row: Row) -> str:
        return MISSED * self.missed(row) + NOT_PROMISED * self.not_promised(row)

    def notes(self, rows: Iterable[Row]) -> list[str]:
        """The warnings about these rows, each once."""
        rows = [row for row in rows if has_results(row)]
        dependent = any(self._cells[r["cell"]].steady and not r["independent"] for r in rows)
        notes = [wording.DEPENDENT] * dependent
        for holds, mark, sentence in (
            (self.missed, MISSED, "{names}: {its} error rate is above the target."),
            (self.not_promised, NOT_PROMISED, "{names} promised β at the baseline h0 only."),
            (cut_short, CUT_SHORT, "The mean is cut short by undecided trials: {names}."),
            (over_budget, OVER_BUDGET, "{names}: {its} proved ε is above the one asked for."),
        ):
            if agents := by_agent(filter(holds, rows)):
                names = map(_undecided, agents.values()) if mark == CUT_SHORT else agents
                its = "its" if len(agents) == 1 else "their"
                notes.append(f"{mark} {sentence.format(names=listed(names, _MOST_NAMES), its=its)}")
        return notes + _design_notes(rows)

    def calibrated(self, rows: Iterable[Row]) -> list[str]:
        """The values that calibration chose, in a sentence for each agent and option."""
        found: dict[tuple[str, str], dict[str, str]] = {}
        rows = [row for row in rows if has_results(row)]
        # One design serves every truth and baseline.
        keys = set(self._settings.differing({row["cell"] for row in rows})) - {"truth", "baseline"}
        for row in rows:
            for option, value in _calibrated(row).items():
                values = found.setdefault((row["agent"], option), {})
                values[self._settings.phrase(row["cell"], keys)] = wording.value(value)
        texts = []
        for (label, option), values in found.items():
            parts = [value + f" ({place})" * bool(place) for place, value in values.items()]
            texts.append(f"{label}: {option} is calibrated to {listed(parts, _MOST_VALUES)}.")
        return texts


def cut_short(row: Row) -> bool:
    return bool(row["undecided"] > (0 if row["trials"] else 1e-6))


def over_budget(row: Row) -> bool:
    claim = wording.privacy(row)
    return claim.proved and row["epsilon"] is not None and not claim.within(row["epsilon"])


def has_estimates(row: Row) -> bool:
    # An analyser may have a field of its own under one of these names.
    others = row["mean_interval_width"], row["coverage_ci"]
    return isinstance(row["mean_estimate"], float) and others != (None, None)


def coverage_ci(row: Row) -> Sequence[float] | None:
    return row["coverage_ci"] if has_estimates(row) else None


def by_agent(rows: Iterable[Row]) -> dict[str, list[Row]]:
    agents: dict[str, list[Row]] = {}
    for row in rows:
        agents.setdefault(row["agent"], []).append(row)
    return agents


def _undecided(rows: Sequence[Row]) -> str:
    most = wording.percent(max(row["undecided"] for row in rows))
    return f"{'up to ' * (len(rows) > 1)}{most}% for {rows[0]['agent']}"


def _design_notes(rows: Sequence[Row]) -> list[str]:
    agents_of: dict[str, list[str]] = {}
    for label, own in by_agent(rows).items():
        notes = [row["design"].get("note") for row in own]
        distinct = list(dict.fromkeys(note for note in notes if isinstance(note, str)))
        if (more := len(distinct) - _MOST_DESIGN_NOTES) > 0:
            distinct[_MOST_DESIGN_NOTES:] = [f"{wording.counted(more, 'more note')} in the JSON."]
        for note in distinct:
            agents_of.setdefault(note, []).append(label)
    return [f"{listed(labels, _MOST_NAMES)}: {note}" for note, labels in agents_of.items()]


def _calibrated(row: Row) -> dict[str, object]:
    design, options = row["design"], row.get("options")
    # A method may offer its own calibration, as the value `calibrate` of an option.
    asked = [k for k, v in options.items() if v == "calibrate"] if isinstance(options, dict) else []
    values = {key: design[key] for key in asked if key in design}
    search = design.get("calibration")
    if isinstance(search, dict) and {"option", "value"} <= search.keys():
        values[search["option"]] = search["value"]
    return values
