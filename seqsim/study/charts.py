"""A metric's figure: each interval over the looks, and z against its boundaries."""

from collections.abc import Sequence

from seqsim.live.answer import Answer, Figure
from seqsim.live.figures import scale_of
from seqsim.model.outline import INTERVAL_FIGURES
from seqsim.model.problem import Problem
from seqsim.report.figures.chart import Chart, Guide, Subplot
from seqsim.report.figures.lines import Curve, Scale, line_plot
from seqsim.report.styles import SeriesStyle, nth_style
from seqsim.study.standing import Compared

_ESTIMATE = nth_style(0, "Estimate, with its interval")
_NO_EFFECT, _H0 = Guide("No difference"), Guide("H0")
_MARGIN, _HOPED = Guide("Margin", (6, 2.5), "#d55e00"), Guide("Hoped for", (1, 1.6))


def chart(results: Sequence[Compared], stem: str) -> Chart | None:
    """For the comparisons of one metric. None if their looks have nothing to draw."""
    panels: list[Subplot] = []
    legend: dict[SeriesStyle, None] = {}
    axis = _effects([result.answer for result in results])
    for result in results:
        answer = result.answer
        title = "{1} against {0}".format(*result.arms) if len(results) > 1 else ""
        if any(value is not None for value in _figure(answer, INTERVAL_FIGURES[0])):
            panels.append(_interval(answer, title, axis))
            legend[_ESTIMATE] = None
        if curves := _z_curves(answer):
            panels.append(line_plot(title, curves, _people(answer)[1], Scale("z")))
            legend |= dict.fromkeys(curve.style for curve in curves)
    if not panels:
        return None
    title, caption = (
        "Over the looks",
        "Each look is drawn as it stood then. Early intervals may be cut off.",
    )
    return Chart(
        stem=stem, title=title, caption=caption, setting="", panels=panels, legend=list(legend)
    )


def _figure(answer: Answer, name: str, scale: float = 1) -> list[Figure]:
    values = (look.figures.get(name) for look in answer.looks)
    return [None if value is None else value * scale for value in values]


def _people(answer: Answer) -> tuple[list[float], Scale]:
    """The place of each look, and the axis."""
    label = "People so far" if answer.settings.has_units else "Observations so far"
    if answer.looks[-1].steps < 50_000:
        return [look.steps for look in answer.looks], Scale(label, "count")
    return [look.steps / 1000 for look in answer.looks], Scale(f"{label} (thousands)", "count")


def _marks(problem: Problem) -> list[tuple[float, Guide]]:
    """The heights that an interval is read against."""
    marks = [(0, _NO_EFFECT), (problem.margin, _MARGIN), (problem.effect or None, _HOPED)]
    if problem.arms == 1:
        marks = [(problem.h0, _H0), (problem.h1, _HOPED)]
    return [(place * scale_of(problem), guide) for place, guide in marks if place is not None]


def _effects(answers: Sequence[Answer]) -> Scale:
    """One axis for all the variants. It leaves out the first intervals, which dwarf the rest."""
    problem, scale = answers[0].problem, scale_of(answers[0].problem)
    seen = [place for place, _ in _marks(problem)]
    for answer in answers:
        late = (look for look in answer.looks if look.steps >= answer.looks[-1].steps / 6)
        figures = (look.figures.get(name) for look in late for name in INTERVAL_FIGURES)
        seen += [figure * scale for figure in figures if figure is not None]
    label = "Difference (percentage points)" if scale == 100 else "Difference"
    if problem.arms == 1:
        label = "Rate (%)" if scale == 100 else "Mean"
    room = (max(seen) - min(seen)) / 10
    return Scale(label, limits=(min(seen) - room, max(seen) + room))


def _interval(answer: Answer, title: str, axis: Scale) -> Subplot:
    value, low, high = (
        _figure(answer, name, scale_of(answer.problem)) for name in INTERVAL_FIGURES
    )
    x, people = _people(answer)
    curve = Curve(_ESTIMATE, x, value, band=(low, high))
    return line_plot(title, [curve], people, axis, horizontal=_marks(answer.problem))


def _z_curves(answer: Answer) -> list[Curve]:
    """The statistic and its boundaries, as far as the looks give them."""
    figures = [figure for figure in answer.outline.figures if figure.kind == "z"]
    curves = []
    for place, figure in enumerate(figures):
        values = _figure(answer, figure.name)
        if any(value is not None for value in values):
            # The first style is the estimate's.
            style = nth_style(place or len(figures), figure.heading)
            curves.append(Curve(style, _people(answer)[0], values))
    return curves
