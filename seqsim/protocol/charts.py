"""A plan's figures: its boundaries, and how it fares at other effects and baselines."""

from collections.abc import Iterator, Sequence

from seqsim.model.problem import Problem
from seqsim.protocol.tables import Figures
from seqsim.report.figures.chart import HYPOTHESES, Chart, Guide
from seqsim.report.figures.lines import Curve, Scale, line_plot
from seqsim.report.styles import nth_style

_POWER = Guide("Target power", (6, 2.5))
_ALPHA = Guide("α", (1, 1.6))
_FIXED = Guide("Fixed trial without privacy", (5, 1.6, 1, 1.6))
_MOST = Guide("Most people", (2.5, 1.2))
_PEOPLE = Scale("Expected people", "count")


def charts(problem: Problem, results: Figures) -> Iterator[Chart]:
    protocol, curves = results["protocol"], results["curves"]
    if protocol is None:
        return
    if len(protocol["looks"]) > 1:
        yield _boundaries(problem, protocol["looks"])
    if curves["effect"]:
        yield _by_effect(problem, protocol, curves["effect"])
    if curves["baseline"]:
        yield _by_baseline(problem, protocol, curves["baseline"])


def _boundaries(problem: Problem, looks: Sequence[Figures]) -> Chart:
    styles = {
        "upper": nth_style(0, "Stop and accept H1"),
        "lower": nth_style(1, "Stop and accept H0"),
    }
    steps = [look["steps"] for look in looks]
    difference = "Treated less control" if problem.arms == 2 else f"Rate less {problem.h0:g}"
    panels = [
        line_plot(
            title,
            [
                Curve(s, steps, [look.get(side + key) for look in looks])
                for side, s in styles.items()
            ],
            Scale("People so far", "count"),
            Scale(label),
        )
        for key, title, label in (("", "As z", "z"), ("_difference", "As a difference", difference))
        if any(look.get("upper" + key) is not None for look in looks)
    ]
    return Chart(
        stem="boundaries",
        title="Boundaries",
        caption="Each marker is a look. The trial goes on while it is between the two lines.",
        setting=str(problem),
        panels=panels,
        legend=list(styles.values()),
    )


def _by_effect(problem: Problem, protocol: Figures, points: Sequence[Figures]) -> Chart:
    two_arms, style = problem.arms == 2, nth_style(0, "This design")
    x = [point["effect" if two_arms else "truth"] for point in points]
    axis = Scale("True effect (treated less control)" if two_arms else "True mean")
    marks = [(h - problem.h0 * two_arms, HYPOTHESES) for h in (problem.h0, problem.h1)]
    power, steps = (
        [Curve(style, x, [p[key] for p in points])] for key in ("accept_h1", "mean_steps")
    )
    return Chart(
        stem="by-effect",
        title="Power and size against the effect",
        caption=f"From harm to twice the hoped-for effect. {_source(points)}",
        setting=str(problem),
        panels=[
            line_plot(
                "Power",
                power,
                axis,
                Scale("Chance of accepting H1", "share"),
                horizontal=[(1 - problem.beta, _POWER)],
                vertical=marks,
            ),
            line_plot("Size", steps, axis, _PEOPLE, horizontal=_sizes(protocol), vertical=marks),
        ],
    )


def _by_baseline(problem: Problem, protocol: Figures, points: Sequence[Figures]) -> Chart:
    null, hoped = ([p for p in points if (p["effect"] == 0) is none] for none in (True, False))
    styles = nth_style(1, "No effect"), nth_style(0, f"An effect of {problem.h1 - problem.h0:+.6g}")
    axis = Scale("True mean of the controls")

    def curve(own: Sequence[Figures], key: str, scale: float = 1) -> Curve:
        return Curve(
            styles[own is hoped], [p["baseline"] for p in own], [scale * p[key] for p in own]
        )

    return Chart(
        stem="by-baseline",
        title="If the controls differ from the plan",
        caption=f"The design stays as planned for controls at {problem.h0:g}. {_source(points)}",
        setting=str(problem),
        panels=[
            line_plot(
                "Power",
                [curve(hoped, "accept_h1")],
                axis,
                Scale("Chance of accepting H1", "share"),
                horizontal=[(1 - problem.beta, _POWER)],
            ),
            line_plot(
                "False positives",
                [curve(null, "accept_h1", 100)],
                axis,
                Scale("Chance of accepting H1 (%)", "count"),
                horizontal=[(100 * problem.alpha, _ALPHA)],
            ),
            line_plot(
                "Size",
                [curve(null, "mean_steps"), curve(hoped, "mean_steps")],
                axis,
                _PEOPLE,
                horizontal=_sizes(protocol),
            ),
        ],
        legend=styles,
    )


def _sizes(protocol: Figures) -> list[tuple[float, Guide]]:
    lines = ((protocol["fixed"], _FIXED), (protocol["most"], _MOST))
    return [(size["steps"], guide) for size, guide in lines if size]


def _source(points: Sequence[Figures]) -> str:
    trials = [point["trials"] for point in points if point["trials"]]
    return (
        f"Simulated, with {min(trials):,} trials a point." if trials else "Computed, not simulated."
    )
