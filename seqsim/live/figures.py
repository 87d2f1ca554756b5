"""The figures that a live test publishes, rounded and put in tables."""

import math
import statistics
from collections.abc import Iterator, Sequence

from seqsim.live.answer import Answer, ByArm, Figure, Interval, TakenLook
from seqsim.model.outline import FigureKind
from seqsim.model.problem import Problem
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING

_MOST_LOOKS_SHOWN = 100


def scale_of(problem: Problem) -> int:
    """What means and differences are multiplied by in a sentence: rates are in per cent."""
    return 100 if problem.family == "bernoulli" else 1


def rounded(interval: Interval, scale: float = 1, *, signed: bool = False) -> list[str]:
    """The value and the ends, to two digits of the interval's half-width."""
    value = interval.value * scale
    low, high = (None if end is None else end * scale for end in interval[1:])
    spread = abs(value) / 10 if low is None or high is None else (high - low) / 2
    decimals = max(int(spread < 100), _decimals(spread, 2))
    form = f"{'+' if signed else ''},.{_apart_from_zero([low, high], decimals)}f"
    return [
        format(value + 0.0, form),
        "-∞" if low is None else format(low + 0.0, form),
        "+∞" if high is None else format(high + 0.0, form),
    ]


def rounded_means(answer: Answer) -> list[str]:
    """The control's and the treated's, as finely as their difference is given."""
    assert answer.means is not None
    scale = scale_of(answer.problem)
    like = rounded(answer.estimate or Interval(answer.means[0], None, None), scale)[0]
    decimals, unit = len(like.partition(".")[2]), "%" if scale == 100 else ""
    return [f"{mean * scale:,.{decimals}f}{unit}" for mean in answer.means]


def rounded_lift(ratio: Interval) -> list[str]:
    """A ratio and its ends as changes in per cent."""
    low, high = (None if end is None else end - 1 for end in ratio[1:])
    parts = rounded(Interval(ratio.value - 1, low, high), 100, signed=True)
    return [part if "∞" in part else f"{part}%" for part in parts]


def rounded_p(p_value: float) -> str:
    if p_value < 1e-4:
        return "<0.0001"
    return ">0.99" if p_value > 0.99 else f"{p_value:.{_decimals(p_value, 2)}f}"


def looks_table(answer: Answer) -> TextTable:
    """A row for each look, with what its columns mean. The first column numbers the looks."""
    first = max(0, len(answer.looks) - _MOST_LOOKS_SHOWN)
    looks, outline = answer.looks[first:], answer.outline
    numbers = [str(number) for number in range(first + 1, len(answer.looks) + 1)]
    columns = [("look", numbers), *_sizes(looks)]
    shown = [outline.figure(name) for name in {n: None for look in looks for n in look.figures}]
    by_kind: dict[FigureKind, list[Figure]] = {}
    for figure in shown:
        by_kind.setdefault(figure.kind, []).extend(look.figures.get(figure.name) for look in looks)
    for figure in shown:
        values = [look.figures.get(figure.name) for look in looks]
        if figure.kind == "chance":
            columns.append((figure.heading, list(map(_chance, values))))
        else:
            columns.append((figure.heading, _column(values, by_kind[figure.kind])))
    legend = [outline.reading] if outline.reading else []
    if "effect" in by_kind and scale_of(answer.problem) == 100:
        legend.append("Estimates are proportions, so 0.01 is one percentage point.")
    if any(count is not None and count < 0 for count in by_kind.get("count", ())):
        legend.append(
            "A count can fall below zero, as noise is added to it. The test allows for that."
        )
    headings, cells = zip(*columns, strict=True)
    notes = [f"The first {first:,} are in the JSON answer."] if first else []
    return TextTable(list(headings), list(zip(*cells, strict=True)), 1, "Looks", notes, legend)


def _sizes(looks: Sequence[TakenLook]) -> Iterator[tuple[str, list[str]]]:
    def column(counts: Sequence[ByArm | None], arm: int) -> list[str]:
        return [NOTHING if count is None else f"{count[arm]:,}" for count in counts]

    sizes, missing = [look.sizes for look in looks], [look.missing for look in looks]
    lacking = any(any(count) for count in missing if count)
    if sizes[0] is None:
        yield "observations", [f"{look.steps:,}" for look in looks]
        if lacking:
            yield "missing", column(missing, 0)
        return
    yield from (("controls", column(sizes, 0)), ("treated", column(sizes, 1)))
    if lacking:
        yield "controls missing", column(missing, 0)
        yield "treated missing", column(missing, 1)


def _chance(value: Figure) -> str:
    if value is None:
        return NOTHING
    return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"


def _column(figures: Sequence[Figure], alike: Sequence[Figure]) -> list[str]:
    """With the decimals of the figures of its kind, or more if these are all small."""
    known = [abs(figure) for figure in figures if figure is not None]
    decimals = 0
    if any(figure % 1 for figure in known):
        typical = statistics.median(abs(x) for x in alike if x and x % 1)
        usual = max(3 if typical < 10 else 2, _decimals(typical, 2))
        decimals = _apart_from_zero(figures, max(usual, _decimals(max(known), 2)))
    return [NOTHING if x is None else f"{x + 0.0:,.{decimals}f}" for x in figures]


def _apart_from_zero(figures: Sequence[Figure], decimals: int) -> int:
    """More decimals, within reason, if these would hide which side of zero a figure is on."""
    for enough in range(decimals, decimals + 5):
        if all(round(figure, enough) for figure in figures if figure):
            return enough
    return decimals


def _decimals(size: float, digits: int) -> int:
    """The decimals that show so many digits of a number of this size."""
    return digits - 1 - math.floor(math.log10(size)) if size else digits
