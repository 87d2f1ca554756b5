"""A plan's tables as plain text, for the terminal, LaTeX and the page alike."""

import math
from collections.abc import Mapping
from typing import Any

from seqsim.model.cell import Cell
from seqsim.model.problem import Problem
from seqsim.presentation import wording
from seqsim.presentation.remarks import CUT_SHORT, OVER_BUDGET, Remarks, cut_short, over_budget
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING, Row

Figures = Mapping[str, Any]

_COLUMNS = "95th: steps by which 95% of trials end."
_BOUND = " × bound: the mean over the fewest that any test with such privacy needs."


def ranking(problem: Problem, results: Figures) -> list[TextTable]:
    """The methods side by side, under each hypothesis."""
    remarks = Remarks([Cell(problem, h) for h in (problem.h0, problem.h1)], results["rows"])
    bounded = any(row["bound_ratio"] for row in results["rows"])
    headings = ["method", "privacy", "errors", "mean", "95th", "wrong %", *["× bound"] * bounded]

    def line(row: Row) -> list[str]:
        ratio = f"{row['bound_ratio']:.2f}" if row["bound_ratio"] else NOTHING
        return [
            row["agent"],
            wording.brief(str(wording.privacy(row))) + OVER_BUDGET * over_budget(row),
            row["error_guarantee"],
            wording.mean_steps(row) + CUT_SHORT * cut_short(row),
            f"{row['quantiles']['95']:,}",
            wording.percent(row["error_rate"]) + remarks.error_mark(row),
            *[ratio] * bounded,
        ]

    tables = []
    for index, rows in wording.by_cell(results["rows"]).items():
        notes = remarks.notes(rows)
        if simulated := [f"{r['agent']} ({r['trials']:,} trials)" for r in rows if r["trials"]]:
            notes.append(f"Simulated: {wording.listed(simulated)}.")
        title = f"If H{index} is true: {problem}"
        tables.append(TextTable(headings, [line(row) for row in rows], 3, title, notes))
    if tables:
        tables[-1].legend.append(wording.legend(results["rows"], _COLUMNS + _BOUND * bounded))
    return tables


def design(problem: Problem, protocol: Figures | None) -> list[TextTable]:
    """The recommended design's size and, if it has set looks, what happens at each."""
    if protocol is None:
        return []
    looks = [_boundaries(problem, protocol), _chances(protocol)] if protocol["looks"] else []
    return [_sizes(problem, protocol), *looks]


def _sizes(problem: Problem, protocol: Figures) -> TextTable:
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
    return TextTable(
        ["", "at most", "mean if H0", "mean if H1"], rows, 1, "People needed", legend=[note]
    )


def _boundaries(problem: Problem, protocol: Figures) -> TextTable:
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
    return TextTable(headings, rows, 1, "Boundaries", legend=[note])


def _chances(protocol: Figures) -> TextTable:
    def line(k: int, look: Figures) -> list[str]:
        spent = look.get("alpha_spent")
        stops = (look[f"if_{h}"][f"accept_{d}"] for h in ("h0", "h1") for d in ("h1", "h0"))
        spent_text = NOTHING if spent is None else wording.percent(spent)
        return [str(k), spent_text, *(f"{100 * chance:.1f}" for chance in stops)]

    headings = ["look", "α spent %", "H0: efficacy", "H0: futility", "H1: efficacy", "H1: futility"]
    note = (
        "The chance in per cent, if H0 or H1 is true, of stopping at each look for efficacy "
        "(accepting H1) or for futility (accepting H0). α spent is cumulative, "
        "and can exceed the chance of a false positive if it does not count on stops for futility."
    )
    rows = [line(k, look) for k, look in enumerate(protocol["looks"], 1)]
    return TextTable(headings, rows, 1, "Chances of stopping", legend=[note])
