"""How an agent is named and drawn, the same in every figure and table."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.presentation import wording
from seqsim.presentation.remarks import by_agent, over_budget
from seqsim.presentation.wording import Row, has_results
from seqsim.report.grid import CellGrid, sweep_of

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


def nth_style(place: int, label: str) -> SeriesStyle:
    """The style of the curve at this place in a legend, counted from 0."""
    lap, turn = divmod(place, len(COLOURS))
    return SeriesStyle(label, "", COLOURS[turn], _MARKERS[(turn + lap) % len(_MARKERS)])


def styles_of(grid: CellGrid, agents: Sequence[str]) -> dict[str, SeriesStyle]:
    rows = by_agent(row for index in range(len(grid.cells)) for row in grid.all_rows(index))
    # A private agent lends its colour and marker to the same design without privacy.
    lender = {plain: private for private, plain in reversed(grid.without_privacy.items())}
    labels = [label for label in agents if label in rows]
    # A sweep's curve has the style of its first agent, so those get the most distinct styles.
    firsts = {sweep_of(rows[label][0])[0]: label for label in reversed(labels)}.values()
    order = sorted((x for x in labels if x not in lender), key=lambda x: x not in firsts)
    places, styles = {label: place for place, label in enumerate(order)}, {}
    for label in labels:
        style = nth_style(places[lender.get(label, label)], label)
        styles[label] = marked(attrs.evolve(style, dashes=_DOTTED * (label in lender)), rows[label])
    return styles


def marked(style: SeriesStyle, rows: Sequence[Row]) -> SeriesStyle:
    """The style with the marks that hold in these rows."""
    measured = list(filter(has_results, rows))
    marks = list(map(_marks, measured))
    words = [
        word if all(word in own for own in marks) else f"{word} in places"
        for word in dict.fromkeys(word for own in marks for word in own)
    ]
    words = [word for word in words if word != "not private" or word not in style.label]
    if not measured:
        words = ["failed" if any(row["failure"] for row in rows) else "no trials"]
    unproved = any(row["privacy"]["kind"] == "unproved" for row in measured)
    mark = f" ({'; '.join(words)})" if words else ""
    return attrs.evolve(style, mark=mark, dashes=_DASHED if unproved else style.dashes)


def in_cell(styles: Mapping[str, SeriesStyle], rows: Iterable[Row]) -> dict[str, SeriesStyle]:
    """The styles of one cell's agents, with the marks that hold in that cell."""
    return {row["agent"]: marked(styles[row["agent"]], [row]) for row in rows}


def weaker_errors(row: Row) -> str:
    """The mark of error rates that are neither proved nor exact, if they are not."""
    guarantee = row["error_guarantee"]
    if guarantee in ("proved", "exact"):
        return ""
    return "no error guarantee" if guarantee == "none" else f"errors {guarantee}"


def _marks(row: Row) -> list[str]:
    claim = wording.privacy(row)
    privacy = "ε above nominal" * over_budget(row) if claim.proved else str(claim)
    return [mark for mark in (privacy, weaker_errors(row)) if mark]
