"""How an agent is named and drawn, the same in every figure and table."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.presentation import wording
from seqsim.presentation.rows import (
    MeasuredRow,
    ResultRow,
    by_agent,
    measured,
)
from seqsim.report.grid import CellGrid

MOST_DRAWN = 20

# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol, without the pale colours.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288"),
    *("#56b4e9", "#882255", "#999933", "#117733", "#aa4499", "#555555"),
)
# No triangle points down: that would read as the arrow of an upper bound.
_MARKERS = ("o", "s", "^", "D", "P", "X", "*", "<", ">", "p", "d", "h")
_DASHED, _DOTTED = (3, 1.5), (1, 1.2)


@attrs.frozen
class SeriesStyle:
    """The name, colour and marker of an agent, or of any other curve, throughout a page."""

    label: str
    mark: str
    """What a reader must know wherever the agent appears, such as " (unproved)"."""
    colour: str
    marker: str
    dashes: tuple[float, ...] = ()
    """Of its line. A broken line goes with a hollow marker."""

    @property
    def name(self) -> str:
        return self.label + self.mark

    @property
    def unproved(self) -> bool:
        return self.dashes == _DASHED

    @property
    def fill(self) -> str:
        return "white" if self.dashes else self.colour


Styles = Mapping[str, SeriesStyle]


def nth_style(place: int, label: str) -> SeriesStyle:
    """The style of the curve at this place in a legend, counted from 0."""
    lap, turn = divmod(place, len(COLOURS))
    return SeriesStyle(label, "", COLOURS[turn], _MARKERS[(turn + lap) % len(_MARKERS)])


def styles_of(grid: CellGrid, agents: Sequence[str]) -> dict[str, SeriesStyle]:
    rows = by_agent(grid.every_row)
    # A private agent lends its colour and marker to the same design without privacy.
    lender = {plain: private for private, plain in reversed(grid.without_privacy.items())}
    labels = [label for label in agents if label in rows]
    # A sweep's curve has the style of its first agent, so those get the most distinct styles.
    firsts = {rows[label][0].group: label for label in reversed(labels)}.values()
    order = sorted((x for x in labels if x not in lender), key=lambda x: x not in firsts)
    places, styles = {label: place for place, label in enumerate(order)}, {}
    for label in labels:
        style = nth_style(places[lender.get(label, label)], label)
        dashes = _DOTTED if label in lender else ()
        styles[label] = marked(attrs.evolve(style, dashes=dashes), rows[label])
    return styles


def marked(style: SeriesStyle, rows: Sequence[ResultRow]) -> SeriesStyle:
    """The style with the marks that hold in these rows."""
    known = measured(rows)
    marks = list(map(_marks, known))
    words = [
        word if all(word in own for own in marks) else f"{word} in places"
        for word in dict.fromkeys(word for own in marks for word in own)
    ]
    words = [word for word in words if word != "not private" or word not in style.label]
    if not known:
        words = ["failed" if any(row.failure for row in rows) else "no trials"]
    unproved = any(row.privacy.kind == "unproved" for row in known)
    mark = f" ({'; '.join(words)})" if words else ""
    return attrs.evolve(style, mark=mark, dashes=_DASHED if unproved else style.dashes)


def in_cell(styles: Mapping[str, SeriesStyle], rows: Iterable[ResultRow]) -> dict[str, SeriesStyle]:
    """The styles of one cell's agents, with the marks that hold in that cell."""
    return {row.agent: marked(styles[row.agent], [row]) for row in rows}


def weaker_guarantees(row: MeasuredRow) -> list[str]:
    """The marks of guarantees that are only claimed, and of errors neither proved nor exact."""
    marks = ["claimed"] if wording.has_claims(row) else []
    if row.error_guarantee == "none":
        marks.append("no error guarantee")
    elif row.error_guarantee not in ("proved", "exact"):
        marks.append(f"errors {row.error_guarantee}")
    return marks


def _marks(row: MeasuredRow) -> list[str]:
    if not row.privacy.proved:
        return [str(row.privacy), *weaker_guarantees(row)]
    return (["ε above nominal"] if row.over_budget else []) + weaker_guarantees(row)
