"""The settings of cells in words: what a run's cells share, and what tells them apart."""

from collections.abc import Collection, Iterable, Sequence

import attrs

from seqsim.model.cell import Cell
from seqsim.presentation.wording import with_aside


@attrs.frozen
class Setting:
    """One setting of one cell: under a column's heading, and in a sentence."""

    heading: str
    value: str
    phrase: str


class CellSettings:
    """Each cell's settings by their keys in a scenario, such as `epsilon`."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.beta_follows = all(cell.problem.alpha == cell.problem.beta for cell in cells)
        self.of = [self._settings(cell) for cell in cells]
        self.swept = self.differing(range(len(cells)))

    def differing(self, cells: Iterable[int]) -> list[str]:
        """The keys of the settings in which these cells are not all alike."""
        own = [self.of[index] for index in cells]
        return [key for key in _KEYS if len({settings.get(key) for settings in own}) > 1]

    def phrase(self, cell: int, keys: Collection[str]) -> str:
        return ", ".join(own.phrase for key, own in self.of[cell].items() if key in keys)

    def name(self, cell: int) -> str:
        """What tells the cell from the run's others."""
        return self.phrase(cell, self.swept or _KEYS)

    def titles(self, cells: Sequence[int], along: str = "") -> tuple[str, list[str]]:
        """The settings that these cells share, and each one's own, but for the one on an axis."""
        keys, differing = set(_KEYS) - {along}, set(self.differing(cells))
        own = [self.phrase(cell, keys & differing) for cell in cells]
        return self.phrase(cells[0], keys - differing), own

    def groups(self, key: str, cells: Iterable[int]) -> list[list[int]]:
        """The cells in groups that differ in this setting alone."""
        groups: dict[tuple[Setting, ...], list[int]] = {}
        for index in cells:
            others = tuple(own for other, own in self.of[index].items() if other != key)
            groups.setdefault(others, []).append(index)
        return list(groups.values())

    def _settings(self, cell: Cell) -> dict[str, Setting]:
        p = cell.problem
        details = [] if p.bounds is None else [" to ".join(map(_exactly, p.bounds))]
        details += [] if p.sd is None else [f"sd {_exactly(p.sd)}"]
        details += [f"two arms, {p.ratio}"] if p.arms == 2 else []
        details += [] if cell.assignment.in_rounds else [str(cell.assignment)]
        details += ["two sides"] if p.sides == 2 else []
        details += [] if p.margin is None else [f"margin {_exactly(p.margin)}"]
        family = "" if p.family == "bernoulli" else f"{p.family} "
        means = with_aside(f"{family}{_exactly(p.h0)} vs {_exactly(p.h1)}", ", ".join(details))
        numbers = {
            "alpha": ("α=β" if self.beta_follows else "α", "=", p.alpha),
            "beta": ("β", "=", None if self.beta_follows else p.beta),
            "epsilon": ("ε", "=", p.epsilon),
            "baseline": ("baseline", " ", cell.baseline),
        }
        settings = {"hypotheses": Setting("hypotheses", means, means)}
        for key, (name, joint, number) in numbers.items():
            if number is not None:
                settings[key] = Setting(name, _exactly(number), name + joint + _exactly(number))
        return settings | {"truth": _truth(cell)}


_KEYS = ("hypotheses", "alpha", "beta", "epsilon", "baseline", "truth")


def hypothesis(cell: Cell) -> str | None:
    """H0 or H1, if the truth is exactly that."""
    return dict(zip(cell.hypotheses, ("H0", "H1"), strict=True)).get(cell.truth)


def true_value(cell: Cell) -> float:
    """The true mean or, with two arms, treated less control; where it began, if it drifts."""
    return cell.truth if cell.baseline is None else float(f"{cell.truth - cell.baseline:.12g}")


def _truth(cell: Cell) -> Setting:
    named, drift = hypothesis(cell), "" if cell.steady else " at first"
    value = (named or _exactly(true_value(cell))) + drift
    heading = "truth" if cell.baseline is None else "effect"
    return Setting(heading, value, f"{'truth' if named else heading} {value}")


def _exactly(value: float) -> str:
    # Enough digits that neighbours in a fine sweep do not share a name.
    return f"{value:.12g}"
