"""Result rows as tables: in full, compact for a long sweep, and paired."""

from collections.abc import Callable, Iterable, Sequence

from seqsim.model.cell import Cell
from seqsim.presentation import estimates, wording
from seqsim.presentation.remarks import Remarks
from seqsim.presentation.rows import (
    MeasuredRow,
    PairRow,
    ResultRow,
    Uncertain,
    by_agent,
    by_cell,
    measured,
)
from seqsim.presentation.settings import CellSettings, hypothesis
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING

Columns = dict[str, Callable[[MeasuredRow], str]]
"""How to get each column's entry from a row, by the column's heading."""

_MOST_CELLS_IN_FULL = 4
_WIDEST_SETTINGS = 12


class ResultTables:
    """The tables of one run. Their columns are chosen once, for all its cells."""

    def __init__(
        self, cells: Sequence[Cell], rows: Sequence[ResultRow], *, numbered: bool = True
    ) -> None:
        """A cell's number serves `seqsim trace`, and means nothing to the reader of a paper."""
        self._cells, self._rows, self._numbered = cells, rows, numbered
        self._by_cell = by_cell(rows)
        self._settings = CellSettings(cells)
        self._remarks = Remarks(cells, rows)
        self._exact = any(row.trials is None for row in rows)
        self.long = len(self._by_cell) > _MOST_CELLS_IN_FULL
        self._has_errors = {cells[index].wrong is not None for index in self._by_cell}

    def all(self, *, full: bool = False) -> list[TextTable]:
        """The results, compact if the sweep is long, and then any estimates."""
        if self.long and not full:
            worst = estimates.at_worst(self._cells, measured(self._rows), self._remarks)
            return [self._compact(), *worst]
        return [self.in_full(self._rows), *self.estimates(self._rows)]

    def in_full(self, rows: Sequence[ResultRow]) -> TextTable:
        """Each cell's agents under its title, with the uncertainty of every figure."""
        wrong = "wrong %" if self._exact else "wrong %\n(95% CI)"
        figures: Columns = {
            "mean steps": lambda row: wording.mean_steps(row) + wording.cut_short(row),
            "95th": lambda row: f"{row.steps_95:,}",
            **self._decisions(wrong, wording.error_rate),
        }
        lines: list[list[str]] = []
        for index, own in by_cell(rows).items():
            lines.append([self.title(index)])
            lines += [[row.agent, *_claims(row), *_entries(figures, row)] for row in own]
        return TextTable(
            ["agent", "privacy", "errors", *figures],
            lines,
            names=3,
            notes=self._remarks.notes(rows),
            legend=[*self._remarks.calibrated(rows), self.legend(rows)],
        )

    def legend(self, rows: Sequence[ResultRow]) -> str:
        """What the columns of a table in full mean."""
        spread = "" if self._exact else " ±: a standard error."
        return wording.legend(rows, f"95th: steps by which 95% of trials end.{spread}")

    def estimates(self, rows: Sequence[ResultRow]) -> list[TextTable]:
        """A table of the agents that give an estimate, if any does."""
        return estimates.in_full(self._cells, measured(rows), self._remarks, self.title)

    def title(self, index: int) -> str:
        trials = "" if self._exact else f" ({wording.counted(self._trials(index), 'trial')})"
        number = f"Cell {index}: " if self._numbered else ""
        return f"{number}{self._cells[index]}{trials}"

    def _trials(self, index: int) -> int:
        return max(row.trials or 0 for row in self._by_cell[index])

    def _decisions(self, heading: str, error_rate: Callable[[Uncertain], str]) -> Columns:
        def wrong(row: MeasuredRow) -> str:
            return error_rate(row.error) + self._remarks.error_mark(row) if row.error else NOTHING

        columns: Columns = {heading: wrong} if True in self._has_errors else {}
        if False in self._has_errors:
            columns["accept\nH1 %"] = lambda row: wording.aligned_percent(row.accept_h1)
        return columns

    def _compact(self) -> TextTable:
        """A line for each agent at each setting, with H0 and H1 side by side if that is all."""
        cells = list(self._by_cell)
        pairs = self._settings.groups("truth", cells)
        pairs = [sorted(pair, key=lambda i: hypothesis(self._cells[i]) or "") for pair in pairs]
        folded = self._has_errors == {True} and all(
            [hypothesis(self._cells[index]) for index in pair] == ["H0", "H1"] for pair in pairs
        )
        figures: Columns = {
            "steps": lambda row: wording.steps(row.mean_steps) + wording.cut_short(row),
            **self._decisions("wrong %", wording.brief_error_rate),
        }
        trials = {self._trials(index) for index in cells}
        if len(trials) > 1:
            figures["trials"] = lambda row: f"{row.trials:,}"
        known = measured(self._rows)
        guarantees = set(map(wording.errors_entry, known))
        claims = ["privacy"] if len(guarantees) == 1 else ["privacy", "errors"]
        groups = {
            side_by_side[0]: list(self._lines(side_by_side, figures, len(claims)))
            for side_by_side in (pairs if folded else [[index] for index in cells])
        }
        keys = [key for key in self._settings.swept if not (folded and key == "truth")]
        headings, lines = self._beside_settings(groups, keys)
        headings += ["agent", *claims]
        names = len(headings)
        headings += [f"{h}\nH{k}" for h in figures for k in (0, 1)] if folded else figures
        title = self._settings.titles(cells)[0]
        if len(trials) == 1 and not self._exact:
            title += f" ({wording.counted(max(trials), 'trial')} in each cell)"
        legend = wording.legend(known, _precision(known), errors_column=len(claims) > 1)
        notes, calibrated = self._remarks.notes(known), self._remarks.calibrated(known)
        return TextTable(headings, lines, names, title.strip(), notes, [*calibrated, legend])

    def _lines(self, cells: Sequence[int], figures: Columns, claims: int) -> Iterable[list[str]]:
        agents = by_agent(row for index in cells for row in self._by_cell[index])
        for label, own in agents.items():
            found = {row.cell: _entries(figures, row) for row in own}
            entries = [found.get(index, [NOTHING] * len(figures)) for index in cells]
            side_by_side = [entry for column in zip(*entries, strict=True) for entry in column]
            yield [label, *_claims((measured(own) or own)[0])[:claims], *side_by_side]

    def _beside_settings(
        self, groups: dict[int, list[list[str]]], keys: Sequence[str]
    ) -> tuple[list[str], list[list[str]]]:
        """Headings and lines, with the settings in columns or, if they are wide, as titles."""
        known = {key: [self._settings.of[index].get(key) for index in groups] for key in keys}
        headings = [next((s.heading for s in own if s), key) for key, own in known.items()]
        columns = [[s.value if s else NOTHING for s in own] for own in known.values()]
        width = sum(2 + max(map(len, [h, *c])) for h, c in zip(headings, columns, strict=True))
        if width > _WIDEST_SETTINGS and any(len(lines) > 1 for lines in groups.values()):
            titled = ([[self._settings.phrase(i, keys)], *lines] for i, lines in groups.items())
            return [], [line for lines in titled for line in lines]
        return headings, [
            [*("" if number else column[place] for column in columns), *line]
            for place, lines in enumerate(groups.values())
            for number, line in enumerate(lines)
        ]


def paired(cells: Sequence[Cell], pairs: Sequence[PairRow], legend: str) -> TextTable:
    """The head-to-head rows, under their cells' titles."""
    lines: list[list[str]] = []
    for index, own in by_cell(pairs).items():
        lines += [[f"Cell {index}: {cells[index]}"], *map(wording.paired_entries, own)]
    return TextTable(["agent", "other", "steps more", "wrong % more"], lines, 2, legend=[legend])


def _entries(columns: Columns, row: ResultRow) -> list[str]:
    if isinstance(row, MeasuredRow):
        return [entry(row) for entry in columns.values()]
    return ["failed" if row.failure else "no trials", *[""] * (len(columns) - 1)]


def _claims(row: ResultRow) -> list[str]:
    if isinstance(row, MeasuredRow):
        return [wording.privacy_entry(row), wording.errors_entry(row)]
    return [NOTHING, NOTHING]


def _precision(rows: Sequence[MeasuredRow]) -> str:
    """What a compact table says in place of each figure's uncertainty."""
    shares = [row.mean_steps_se / row.mean_steps for row in rows if row.mean_steps_se]
    text = "steps: the mean"
    if shares:
        text += f", with a standard error of at most {wording.percent(max(shares), 2)}% of it"
    if any(row.error and row.error.ci and not row.error.value for row in rows):
        text += ". <: no error was seen, and the 95% interval ends here"
    return text + "."
