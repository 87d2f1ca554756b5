"""Which settings a run grid, and which of its cells a page has room for."""

from collections.abc import Collection, Iterable, Sequence
from typing import TypeVar

from seqsim.analysis.run import Run
from seqsim.model.cell import Cell
from seqsim.presentation.wording import Row

T = TypeVar("T")

MOST_PANELS = 6
SYMBOLS = {"alpha": "α", "beta": "β", "epsilon": "ε"}


def spread(things: Sequence[T], most: int) -> list[T]:
    """At most this many, evenly spaced from the first to the last."""
    if len(things) <= most:
        return list(things)
    return [things[round(k * (len(things) - 1) / (most - 1))] for k in range(most)]


def left_out(shown: int, total: int, what: str, flags: str = "--csv") -> list[str]:
    if shown == total:
        return []
    return [f"Shown: {shown:,} of {total:,} {what}. “seqsim analyse RUN {flags}” has them all."]


def position(cell: Cell, key: str) -> float:
    """The cell's place along a numeric sweep."""
    return cell.truth if key == "truth" else float(getattr(cell.problem, key))


def at_hypothesis(cell: Cell) -> bool:
    return cell.truth in (cell.problem.h0, cell.problem.h1)


class CellGrid:
    def __init__(self, run: Run) -> None:
        self.cells = run.cells
        self._rows, self._width = run.rows, len(run.agents)
        self.measured = [index for index in range(len(run.cells)) if self.rows(index)]
        """The cells in which some agent has results."""
        self.beta_follows = all(cell.problem.alpha == cell.problem.beta for cell in run.cells)
        self._settings = [self._settings_of(cell) for cell in run.cells]
        self._swept = self._differing(range(len(run.cells)))

    def all_rows(self, cell: int) -> list[Row]:
        return [*self._rows[cell * self._width : (cell + 1) * self._width]]

    def rows(self, cell: int) -> list[Row]:
        """Of the agents that have results in the cell."""
        return [row for row in self.all_rows(cell) if row["trials"]]

    def series(self, key: str, cells: Iterable[int]) -> list[list[int]]:
        """The cells in groups that differ in this setting alone, each in ascending order."""
        groups: dict[tuple[str, ...], list[int]] = {}
        for index in cells:
            others = tuple(text for own, text in self._settings[index].items() if own != key)
            groups.setdefault(others, []).append(index)
        return [sorted(g, key=lambda i: position(self.cells[i], key)) for g in groups.values()]

    def is_swept(self, key: str) -> bool:
        return key in self._swept

    def name(self, cell: int) -> str:
        """What tells the cell from the run's others."""
        return self._words(cell, self._swept or self._settings[cell])

    def titles(self, cells: Sequence[int], along: str = "") -> tuple[str, list[str]]:
        """The settings that these cells share, and each one's own, but for the one on an axis."""
        keys, differing = self._settings[cells[0]].keys() - {along}, self._differing(cells)
        own = [self._words(cell, keys & differing) for cell in cells]
        return self._words(cells[0], keys - differing), own

    def _words(self, cell: int, keys: Collection[str]) -> str:
        return ", ".join(text for key, text in self._settings[cell].items() if key in keys)

    def _differing(self, cells: Sequence[int]) -> set[str]:
        first = self._settings[cells[0]]
        return {key for key in first if any(self._settings[i][key] != first[key] for i in cells)}

    def _settings_of(self, cell: Cell) -> dict[str, str]:
        p = cell.problem
        family = "" if p.family == "bernoulli" else f"{p.family} "
        sd = "" if p.sd is None else f" (sd {_exactly(p.sd)})"
        settings = {"hypotheses": f"{family}{_exactly(p.h0)} vs {_exactly(p.h1)}{sd}"}
        if self.beta_follows:
            settings["alpha"] = f"α=β={_exactly(p.alpha)}"
        else:
            settings |= {"alpha": f"α={_exactly(p.alpha)}", "beta": f"β={_exactly(p.beta)}"}
        if p.epsilon is not None:
            settings["epsilon"] = f"ε={_exactly(p.epsilon)}"
        truth = {p.h0: "H0", p.h1: "H1"}.get(cell.truth, _exactly(cell.truth))
        return settings | {"truth": f"truth {truth}" + ("" if cell.steady else " at first")}


def _exactly(value: float) -> str:
    # Enough digits that neighbours in a fine sweep do not share a name.
    return f"{value:.12g}"
