"""A plan's figures: its boundaries, and how it fares at other effects and baselines."""

from collections.abc import Callable, Iterator, Sequence

from seqsim.model.problem import Problem
from seqsim.planning.curves import CurvePoint
from seqsim.planning.protocol import Boundary, ProtocolLook, TrialProtocol
from seqsim.planning.results import Plan
from seqsim.presentation import claims, wording
from seqsim.report.figures.chart import HYPOTHESES, Chart, Guide, Subplot
from seqsim.report.figures.lines import Curve, Scale, line_plot
from seqsim.report.styles import nth_style

_POWER = Guide("Target power", (6, 2.5))
_ALPHA = Guide("α", (1, 1.6))
_FIXED = Guide("Fixed trial without privacy", (5, 1.6, 1, 1.6))
_MOST = Guide("Most people", (2.5, 1.2))
_PEOPLE = Scale("Expected people", "count")


def charts(plan: Plan) -> Iterator[Chart]:
    problem, protocol, curves = plan.problem, plan.protocol, plan.curves
    if protocol is None or curves is None:
        return
    if len(protocol.looks) > 1 and any(look.upper for look in protocol.looks):
        yield _boundaries(problem, protocol.looks)
    if curves.effect:
        yield _by_effect(problem, protocol, curves.effect)
    if curves.baseline:
        yield _by_baseline(problem, protocol, curves.baseline)


def _boundaries(problem: Problem, looks: Sequence[ProtocolLook]) -> Chart:
    uppers = [look.upper for look in looks]
    lines = [(nth_style(0, "Stop and accept H1"), uppers)]
    goes_on = "until it reaches the line"
    if problem.sides == 2:
        lines = [
            (nth_style(0, "Stop: treatment is better"), uppers),
            (nth_style(1, "Stop: treatment is worse"), [look.opposite for look in looks]),
        ]
    elif any(look.lower for look in looks[:-1]):
        lines.append((nth_style(1, "Stop and accept H0"), [look.lower for look in looks]))
    if len(lines) == 2:
        goes_on = "while it is between the two lines"
    steps = [look.people.steps for look in looks]

    def panel(title: str, label: str, scale: Callable[[Boundary], float | None]) -> Subplot:
        curves = [
            Curve(style, steps, [scale(b) if b else None for b in own]) for style, own in lines
        ]
        return line_plot(title, curves, Scale("People so far", "count"), Scale(label))

    panels = [panel("As z", "z", lambda boundary: boundary.z)]
    if any(upper and upper.difference is not None for upper in uppers):
        label = f"{wording.mean_noun(problem).capitalize()} less {problem.h0:g}"
        label = "Treated less control" if problem.arms == 2 else label
        panels.append(panel("As a difference", label, lambda boundary: boundary.difference))
    return Chart(
        stem="boundaries",
        title="Boundaries",
        caption=f"Each marker is a look. The trial goes on {goes_on}, up to the last look.",
        setting=str(problem),
        panels=panels,
        legend=[style for style, _ in lines],
    )


def _by_effect(problem: Problem, protocol: TrialProtocol, points: Sequence[CurvePoint]) -> Chart:
    style = nth_style(0, "This design")
    if problem.arms == 2:
        x, axis = [point.effect for point in points], Scale("True effect (treated less control)")
        marks = [(problem.margin or 0, HYPOTHESES), (problem.effect, HYPOTHESES)]
    else:
        x, axis = [point.cell.truth for point in points], Scale("True mean")
        marks = [(problem.h0, HYPOTHESES), (problem.h1, HYPOTHESES)]
    power = [Curve(style, x, [point.accept_h1 for point in points])]
    steps = [Curve(style, x, [point.mean_steps for point in points])]
    span = "From harm to twice the hoped-for effect."
    if problem.sides == 2:
        span = "Up to twice the hoped-for effect, either way."
    elif problem.margin is not None:
        span = f"The marks are at the margin and at {claims.hoped(problem)}."
    return Chart(
        stem="by-effect",
        title="Power and size against the effect",
        caption=f"{span} {_source(points)}",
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


def _by_baseline(problem: Problem, protocol: TrialProtocol, points: Sequence[CurvePoint]) -> Chart:
    null = [point for point in points if point.cell.truth == point.cell.hypotheses[0]]
    hoped = [point for point in points if point not in null]
    at_edge = "No effect" if problem.margin is None else f"At the margin, {problem.margin:+g}"
    styles = nth_style(1, at_edge), nth_style(0, claims.hoped(problem).capitalize())
    axis = Scale("True mean of the controls")

    def curve(own: Sequence[CurvePoint], figure: Callable[[CurvePoint], float]) -> Curve:
        baselines = [point.cell.baseline or 0 for point in own]
        return Curve(styles[own is hoped], baselines, [figure(point) for point in own])

    return Chart(
        stem="by-baseline",
        title="If the controls differ from the plan",
        caption=f"The design stays as planned for controls at {problem.h0:g}. {_source(points)}",
        setting=str(problem),
        panels=[
            line_plot(
                "Power",
                [curve(hoped, lambda point: point.accept_h1)],
                axis,
                Scale("Chance of accepting H1", "share"),
                horizontal=[(1 - problem.beta, _POWER)],
            ),
            line_plot(
                "False positives",
                [curve(null, lambda point: 100 * point.accept_h1)],
                axis,
                Scale("Chance of accepting H1 (%)", "count"),
                horizontal=[(100 * problem.alpha, _ALPHA)],
            ),
            line_plot(
                "Size",
                [curve(own, lambda point: point.mean_steps) for own in (null, hoped)],
                axis,
                _PEOPLE,
                horizontal=_sizes(protocol),
            ),
        ],
        legend=styles,
    )


def _sizes(protocol: TrialProtocol) -> list[tuple[float, Guide]]:
    lines = ((protocol.fixed, _FIXED), (protocol.sizes.most, _MOST))
    return [(size.steps, guide) for size, guide in lines if size]


def _source(points: Sequence[CurvePoint]) -> str:
    trials = [point.trials for point in points if point.trials]
    return (
        f"Simulated, with {min(trials):,} trials a point." if trials else "Computed, not simulated."
    )
