"""A plan's tables as plain text, for the terminal, LaTeX and the page alike."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from seqsim.model.cell import Cell
from seqsim.model.problem import Problem
from seqsim.presentation import wording
from seqsim.presentation.wording import NOTHING, Row

Figures = Mapping[str, Any]


@attrs.frozen
class PlanTable:
    """One table of a plan. Its first `names` columns hold words, and the rest numbers."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str] = attrs.field(factory=list)
    names: int = 1


def ranking(problem: Problem, results: Figures) -> list[PlanTable]:
    """The methods side by side, under each hypothesis."""
    bounded = any(row["bound_ratio"] for row in results["rows"])
    headings = ["method", "privacy", "errors", "mean", "95th", "wrong %", *["× bound"] * bounded]

    def line(row: Row) -> list[str]:
        ratio = f"{row['bound_ratio']:.2f}" if row["bound_ratio"] else NOTHING
        return [
            row["agent"],
            str(wording.privacy(row)),
            row["error_guarantee"],
            wording.mean_steps(row),
            f"{row['quantiles']['95']:,}",
            wording.percent(row["error_rate"]),
            *[ratio] * bounded,
        ]

    tables = []
    for index, rows in wording.by_cell(results["rows"]).items():
        notes = [
            f"{r['agent']}: from {r['trials']:,} simulated trials." for r in rows if r["trials"]
        ]
        notes += wording.remarks(Cell(problem, rows[0]["truth"]), rows)
        title = f"If H{index} is true: {problem}"
        tables.append(PlanTable(title, headings, [line(row) for row in rows], notes, names=3))
    return tables


def design(problem: Problem, protocol: Figures | None) -> list[PlanTable]:
    """The recommended design's size and, if it has set looks, what happens at each."""
    if protocol is None:
        return []
    looks = [_boundaries(problem, protocol), _chances(protocol)] if protocol["looks"] else []
    return [_sizes(problem, protocol), *looks]


def _sizes(problem: Problem, protocol: Figures) -> PlanTable:
    def line(name: str, most: Figures | None, expected: Mapping[str, Figures]) -> list[list[str]]:
        columns = [most, expected["h0"], expected["h1"]]
        arms = ["control", "treated"] if problem.arms == 2 and name == this else []
        return [
            [label, *(NOTHING if size is None else f"{size[key]:,.0f}" for size in columns)]
            for key, label in [("steps", name), *((arm, f"– {arm}") for arm in arms)]
        ]

    this = "this design" + ("" if problem.epsilon is None else f", ε={problem.epsilon:g}")
    rows = line(this, protocol["most"], protocol["expected"])
    if plain := protocol["without_privacy"]:
        rows += line("the same, without privacy", plain["most"], plain["expected"])
    fixed = protocol["fixed"]
    rows += line("a fixed trial, without privacy", fixed, {"h0": fixed, "h1": fixed})
    note = "The fixed trial has no interim looks, and is sized by the usual normal formula."
    return PlanTable("People needed", ["", "at most", "mean if H0", "mean if H1"], rows, [note])


def _boundaries(problem: Problem, protocol: Figures) -> PlanTable:
    sizes = ["control", "treated"] if problem.arms == 2 else ["steps"]
    digits = 2 - math.floor(math.log10(abs(problem.h1 - problem.h0)))
    good, bad = "≥≤" if problem.h1 > problem.h0 else "≤≥"

    def number(value: float | None, decimals: int) -> str:
        return NOTHING if value is None else f"{value:.{max(decimals, 0)}f}"

    rows = [
        [
            str(k),
            *(f"{look[key]:,}" if key in look else NOTHING for key in sizes),
            *(number(look.get(side), 3) for side in ("upper", "lower")),
            *(number(look.get(f"{side}_difference"), digits) for side in ("upper", "lower")),
        ]
        for k, look in enumerate(protocol["looks"], 1)
    ]
    headings = ["look", *(size.replace("steps", "people") for size in sizes)]
    headings += ["H1 if z ≥", "H0 if z ≤", f"H1 if diff {good}", f"H0 if diff {bad}"]
    difference = "treated less control" if problem.arms == 2 else f"the rate less {problem.h0:g}"
    note = (
        f"The test decides by z, which is positive when the data favour H1. diff is {difference}: "
        "about what it takes to reach each boundary at the planned rates."
    )
    return PlanTable("Boundaries", headings, rows, [note])


def _chances(protocol: Figures) -> PlanTable:
    def line(k: int, look: Figures) -> list[str]:
        spent = look.get("alpha_spent")
        stops = (look[f"if_{h}"][f"accept_{d}"] for h in ("h0", "h1") for d in ("h1", "h0"))
        spent_text = NOTHING if spent is None else f"{spent:.3g}"
        return [str(k), spent_text, *(f"{100 * chance:.1f}" for chance in stops)]

    headings = ["look", "α spent", "H0: efficacy", "H0: futility", "H1: efficacy", "H1: futility"]
    note = (
        "The chance in per cent, if H0 or H1 is true, of stopping at each look for efficacy "
        "(accepting H1) or for futility (accepting H0). α spent is cumulative."
    )
    rows = [line(k, look) for k, look in enumerate(protocol["looks"], 1)]
    return PlanTable("Chances of stopping", headings, rows, [note])
