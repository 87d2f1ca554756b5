"""Methods whose options are swept: results against the option, and steps against error."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
from matplotlib.axes import Axes

from seqsim.presentation.rows import (
    by_agent,
)
from seqsim.presentation.wording import with_aside
from seqsim.report import files
from seqsim.report.figures import fonts, scales
from seqsim.report.figures.chart import Chart, Guide, Subplot, arrow, bars, line, marker
from seqsim.report.figures.curves import MeasuredCurve, draw_curves
from seqsim.report.figures.measures import DECISIONS, ERRORS, STEPS, Measure, fitting
from seqsim.report.grid import CellGrid, left_out
from seqsim.report.styles import MOST_DRAWN, SeriesStyle, marked

_MOST_OPTIONS = 3


@attrs.frozen
class SweptMethod:
    """Agents that differ in one option alone. An agent of no sweep is one with no option."""

    style: SeriesStyle
    option: str
    values: dict[str, Any]
    """The option's value by each agent's label: ascending, if they are all numbers."""


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _written(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _axes_of(options: Mapping[str, Any]) -> list[str]:
    """The swept options that make good axes: the numeric ones, or else the last."""
    return [key for key, value in options.items() if _is_number(value)] or list(options)[-1:]


def swept_methods(
    grid: CellGrid, styles: Mapping[str, SeriesStyle], option: str | None = None
) -> list[SweptMethod]:
    """Every agent, in groups along this option or, if None, along the last axis of its sweep."""
    rows = by_agent(grid.known)
    chosen: dict[tuple[str, ...], str] = {}
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    for label in (label for label in styles if label in rows):
        group, options = rows[label][0].group, rows[label][0].swept
        last = chosen.setdefault((group, *options), "".join(_axes_of(options)[-1:]))
        key = last if option is None else option
        if key in options:
            others = ", ".join(f"{k}={_written(v)}" for k, v in options.items() if k != key)
            groups.setdefault((with_aside(group, others), key), {})[label] = options[key]
        else:
            groups[label, ""] = {label: None}
    methods = []
    for (name, key), values in groups.items():
        style = attrs.evolve(styles[next(iter(values))], label=name)
        if all(map(_is_number, values.values())):
            values = dict(sorted(values.items(), key=lambda item: item[1]))
        own = [row for label in values for row in rows[label]]
        methods.append(SweptMethod(marked(style, own), key, values))
    return methods


def charts(
    grid: CellGrid, cells: Sequence[int], styles: Mapping[str, SeriesStyle]
) -> Iterator[Chart]:
    options = dict.fromkeys(key for row in grid.rows(*cells) for key in _axes_of(row.swept))
    stems = {files.option_stem(option): option for option in options}
    for stem, option in list(stems.items())[:_MOST_OPTIONS]:
        methods = swept_methods(grid, styles, option)
        # An agent that is swept over something else would be a thicket of level lines.
        level = {row.agent for row in grid.rows(*cells) if not row.swept}
        methods = [m for m in methods if m.option or m.style.label in level]
        methods.sort(key=lambda method: not method.option)
        for measure, own in fitting(grid, cells):
            if measure in (STEPS, ERRORS, DECISIONS):
                yield _against_option(grid, measure, own, methods, f"{measure.stem}-{stem}")


def _against_option(
    grid: CellGrid,
    measure: Measure,
    cells: Sequence[int],
    methods: Sequence[SweptMethod],
    stem: str,
) -> Chart:
    shown, drawn = grid.for_panels(cells), methods[:MOST_DRAWN]
    setting, titles = grid.titles(shown)
    draw = partial(_draw_option, grid, measure, measure.limits(grid, shown), drawn)
    level = "" if drawn[-1].option else " A level line is an agent without that sweep."
    return Chart(
        stem=stem,
        title=f"{measure.title}, against {methods[0].option}",
        caption=measure.described(grid, shown) + level,
        setting=setting,
        panels=[Subplot(t, partial(draw, i)) for t, i in zip(titles, shown, strict=True)],
        legend=[method.style for method in drawn],
        notes=left_out(len(shown), len(cells), "cells")
        + left_out(len(drawn), len(methods), "curves"),
    )


def _draw_option(
    grid: CellGrid,
    measure: Measure,
    limits: tuple[float, float],
    methods: Sequence[SweptMethod],
    index: int,
    axes: Axes,
) -> Iterator[Guide]:
    swept = [method for method in methods if method.option]
    values = [value for method in swept for value in method.values.values()]
    names = [] if all(map(_is_number, values)) else list(dict.fromkeys(map(_written, values)))
    if names:
        scales.slots(axes, swept[0].option, names)
    else:
        scales.swept(axes, swept[0].option, sorted(values), log=min(values) > 0)
    measure.scale(axes, "y", limits)
    for value, guide in measure.references(grid, index):
        axes.axhline(value, **guide.line, zorder=3)
        yield guide
    curves = []
    for method in methods:
        rows = (grid.row(index, label) for label in method.values)
        points = [measure.point(grid, row) if row else None for row in rows]
        if method.option:
            places = [names.index(_written(v)) if names else v for v in method.values.values()]
            curves.append(MeasuredCurve(method.style, places, points))
        elif point := points[0]:
            # At the edges, a marker cannot be taken for a value of the option.
            edges = marker(method.style, 4.8) | line(method.style, 0.9) | {"clip_on": False}
            axes.axhline(point.value, **edges)
            if point.bound:
                arrow(axes, method.style, (axes.get_xlim()[1], point.value), (0, point.bound.arrow))
                yield point.bound
    yield from draw_curves(axes, curves, slots=len(names), thin=measure is STEPS)


def steps_against_error(
    grid: CellGrid, cells: Sequence[int], styles: Mapping[str, SeriesStyle]
) -> Iterator[Chart]:
    cells = [i for i in cells if ERRORS.applies(grid, i) and len(grid.rows(i)) > 1]
    if not cells:
        return
    shown, methods = grid.for_panels(cells), swept_methods(grid, styles)
    drawn, (setting, titles) = methods[:MOST_DRAWN], grid.titles(shown)
    legend = [
        attrs.evolve(m.style, label=f"{m.style.label}, by {m.option}") if m.option else m.style
        for m in drawn
    ]
    means = [row.mean_steps for row in grid.rows(*shown)]
    limits = scales.around([min(means) / 1.25, max(means) * 1.25])
    draw = partial(_draw_trade_off, grid, shown, limits, drawn)
    caption = (
        "A test can always stop sooner by erring more, so compare agents at the same error rate: "
        "lower is better. Each panel has the error of its own truth only."
    )
    if any(method.option for method in drawn):
        caption += " A curve joins the values of a swept option, and its ends are labelled."
    if not grid.exact:
        caption += " Bars are 95% intervals of the error rate."
    yield Chart(
        stem="steps-against-error",
        title="Mean stopping time, against the true error rate",
        caption=caption,
        setting=setting,
        panels=[Subplot(t, partial(draw, i)) for t, i in zip(titles, shown, strict=True)],
        legend=legend,
        notes=left_out(len(shown), len(cells), "cells")
        + left_out(len(drawn), len(methods), "curves"),
    )


def _draw_trade_off(
    grid: CellGrid,
    cells: Sequence[int],
    limits: tuple[float, float],
    methods: Sequence[SweptMethod],
    index: int,
    axes: Axes,
) -> Iterator[Guide]:
    alike = [i for i in cells if grid.cells[i].error_target == grid.cells[index].error_target]
    ERRORS.scale(axes, "x", ERRORS.limits(grid, alike))
    scales.logarithmic(axes, "y", "Mean steps", limits)
    for value, guide in ERRORS.references(grid, index):
        axes.axvline(value, **guide.line)
        yield guide
    for method in methods:
        style, drawn = method.style, []
        for label, value in method.values.items():
            row = grid.row(index, label)
            if not (
                row and (error := ERRORS.point(grid, row)) and (steps := STEPS.point(grid, row))
            ):
                continue
            drawn.append((error.value, steps.value, value))
            axes.hlines(steps.value, error.low, error.high, **bars(style))
            for bound, towards in ((error.bound, (-1, 0)), (steps.bound, (0, 1))):
                if bound:
                    arrow(axes, style, (error.value, steps.value), towards)
                    yield bound
        x, y = [point[0] for point in drawn], [point[1] for point in drawn]
        axes.plot(x, y, **marker(style, 4.8 if method.option else 6.5))
        if method.option and drawn:
            if all(map(_is_number, method.values.values())):
                axes.plot(x, y, **line(style))
            _label_ends(axes, drawn)


def _label_ends(axes: Axes, points: Sequence[tuple[float, float, object]]) -> None:
    """Name the first and last value: one above its marker and one below."""
    ends = sorted([points[0], points[-1]][: len(points)], key=lambda point: -point[1])
    for (x, y, value), up in zip(ends, (1, -1), strict=False):
        across = axes.transAxes.inverted().transform(axes.transData.transform((x, y)))[0]
        axes.annotate(
            _written(value)[:20],
            (x, y),
            xytext=(0, 5 * up),
            textcoords="offset points",
            ha="left" if across < 0.1 else "right" if across > 0.93 else "center",
            va="bottom" if up > 0 else "top",
            fontsize=0.8 * fonts.size(),
            parse_math=False,
            zorder=5,
        )
