"""A metric's figure: each interval over the looks, and z against its boundaries."""

from collections.abc import Sequence

from seqsim.live.answer import Answer, Figure
from seqsim.live.figures import scale_of
from seqsim.model.outline import INTERVAL_FIGURES
from seqsim.presentation.wording import mean_noun
from seqsim.report.figures.chart import GREY, Chart, Guide, Subplot
from seqsim.report.figures.lines import Curve, Scale, line_plot
from seqsim.report.styles import SeriesStyle, nth_style
from seqsim.study.standing import Compared

_ESTIMATE = nth_style(0, "Estimate, with its interval")
_NO_EFFECT, _H0 = Guide("No difference"), Guide("H0")
_MARGIN, _HOPED = Guide("Margin", (6, 2.5), "#d55e00"), Guide("Hoped for", (1, 1.6), GREY)


def chart(results: Sequence[Compared], stem: str) -> Chart | None:
    """For the comparisons of one metric. None if their looks have nothing to draw."""
    panels: list[Subplot] = []
    legend: dict[SeriesStyle, None] = {}
    for result in results:
        answer = result.answer
        title = "{1} against {0}".format(*result.arms) if len(results) > 1 else ""
        if any(value is not None for value in _figure(answer, INTERVAL_FIGURES[0])):
            panels.append(_interval(answer, title))
            legend[_ESTIMATE] = None
        if curves := _z_curves(answer):
            panels.append(line_plot(title, curves, _people(answer)[1], Scale("z")))
            legend |= dict.fromkeys(curve.style for curve in curves)
    if not panels:
        return None
    title, caption = "Over the looks", "The interval of an early look may run off the scale."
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


def _interval(answer: Answer, title: str) -> Subplot:
    problem, scale = answer.problem, scale_of(answer.problem)
    value, low, high = (_figure(answer, name, scale) for name in INTERVAL_FIGURES)
    if problem.arms == 1:
        label = mean_noun(problem).capitalize() + (" (%)" if scale == 100 else "")
        marks = [(problem.h0, _H0), (problem.h1, _HOPED)]
    else:
        label = "Difference" + (" (percentage points)" if scale == 100 else "")
        marks = [(0, _NO_EFFECT), (problem.margin, _MARGIN), (problem.effect or None, _HOPED)]
    lines = [(place * scale, guide) for place, guide in marks if place is not None]
    x, people = _people(answer)
    # The first intervals can be so wide that the last would be a hairline beside them.
    late = next(place for place, steps in enumerate(x) if steps >= x[-1] / 6)
    seen = [y for ys in (value, low, high) for y in ys[late:] if y is not None]
    seen += [place for place, _ in lines]
    room = (max(seen) - min(seen)) / 10
    height = Scale(label, limits=(min(seen) - room, max(seen) + room))
    curve = Curve(_ESTIMATE, x, value, band=(low, high))
    return line_plot(title, [curve], people, height, horizontal=lines)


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
