"""How an agent is named and drawn, the same in every figure and table."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.analysis.run import Run
from seqsim.presentation import wording
from seqsim.presentation.wording import Row

MOST_DRAWN = 20

# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol, without the pale colours.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288"),
    *("#56b4e9", "#882255", "#999933", "#117733", "#aa4499", "#555555"),
)
# No triangle points down: that would read as the arrow of an upper bound.
_MARKERS = ("o", "s", "D", "P", "X", "^", "p", "<", ">", "*", "d", "h")


@attrs.frozen
class SeriesStyle:
    """The name, colour and marker of an agent, or of any other curve, throughout a page."""

    label: str
    mark: str
    """What a reader must know wherever the agent appears, such as " (unproved)"."""
    colour: str
    marker: str
    unproved: bool
    """Drawn with a hollow marker and a dashed line."""

    @property
    def name(self) -> str:
        return self.label + self.mark

    @property
    def fill(self) -> str:
        return "white" if self.unproved else self.colour


def nth_style(place: int, label: str) -> SeriesStyle:
    """The style of the curve at this place in a legend, counted from 0."""
    lap, turn = divmod(place, len(_COLOURS))
    return SeriesStyle(label, "", _COLOURS[turn], _MARKERS[(turn + lap) % len(_MARKERS)], False)


def styles_of(run: Run) -> dict[str, SeriesStyle]:
    styles = {}
    for place, label in enumerate(run.agents):
        rows = run.rows[place :: len(run.agents)]
        measured = [row for row in rows if row["trials"]]
        marks = [_marks(row) for row in measured]
        words = [
            word if all(word in own for own in marks) else f"{word} in some cells"
            for word in dict.fromkeys(word for own in marks for word in own)
        ]
        if not measured:
            words = ["failed" if any(row["failure"] for row in rows) else "no trials"]
        styles[label] = attrs.evolve(
            nth_style(place, label),
            mark=_bracketed(words),
            unproved=any(row["privacy"]["kind"] == "unproved" for row in measured),
        )
    return styles


def in_cell(styles: Mapping[str, SeriesStyle], rows: Iterable[Row]) -> dict[str, SeriesStyle]:
    """The styles of one cell's agents, with the marks that hold in that cell."""
    own = {row["agent"]: (styles[row["agent"]], row) for row in rows}
    return {
        label: attrs.evolve(style, mark=_bracketed(_marks(row))) if row["trials"] else style
        for label, (style, row) in own.items()
    }


def _bracketed(words: Sequence[str]) -> str:
    return f" ({'; '.join(words)})" if words else ""


def _marks(row: Row) -> list[str]:
    claim = wording.privacy(row)
    marks = [] if claim.proved else [str(claim)]
    if claim.proved and row["epsilon"] is not None and not claim.within(row["epsilon"]):
        marks.append("ε above nominal")
    if row["error_guarantee"] == "none":
        marks.append("no error guarantee")
    return marks
