"""A plan's tables as plain text, for the terminal, LaTeX and the page alike."""

import math
from collections.abc import Iterator

from seqsim.model.cell import Cell
from seqsim.model.errors import listed
from seqsim.model.problem import Problem
from seqsim.planning.jobs import HYPOTHESES
from seqsim.planning.protocol import Boundary, ProtocolLook, TrialProtocol, TrialSizes
from seqsim.planning.results import Plan
from seqsim.presentation import wording
from seqsim.presentation.remarks import Remarks
from seqsim.presentation.rows import MeasuredRow, by_cell, measured, read_rows
from seqsim.presentation.text_table import TextTable
from seqsim.presentation.wording import NOTHING

_COLUMNS = "95th: steps by which 95% of trials end."
_BOUND = " × bound: the mean over the fewest that any test with such privacy needs."


def ranking(plan: Plan) -> list[TextTable]:
    """The methods side by side, under each hypothesis."""
    problem = plan.problem
    cells = [Cell.under(problem, h) for h in HYPOTHESES]
    known = measured(read_rows(cells, plan.rows))
    remarks = Remarks(cells, known)
    bounded = any(row.fields["bound_ratio"] for row in known)
    headings = ["method", "privacy", "errors", "mean", "95th", "wrong %"]
    if bounded:
        headings.append("× bound")

    def line(row: MeasuredRow) -> list[str]:
        entries = [
            row.agent,
            wording.privacy_entry(row),
            wording.errors_entry(row),
            wording.mean_steps(row) + wording.cut_short(row),
            f"{row.steps_95:,}",
            wording.percent(row.error.value) + remarks.error_mark(row) if row.error else NOTHING,
            _number(row.fields["bound_ratio"], ".2f"),
        ]
        return entries[: len(headings)]

    tables = []
    for index, rows in by_cell(known).items():
        notes = remarks.notes(rows)
        if simulated := [f"{row.agent} ({row.trials:,} trials)" for row in rows if row.trials]:
            notes.append(f"Simulated: {listed(simulated, most=4)}.")
        title = f"If H{index} is true: {problem}"
        tables.append(TextTable(headings, [line(row) for row in rows], 3, title, notes))
    if tables:
        columns = _COLUMNS + _BOUND if bounded else _COLUMNS
        tables[-1].legend.append(wording.legend(known, columns))
    return tables


def design(plan: Plan) -> Iterator[TextTable]:
    """The chosen design's size and, if it has set looks, what happens at each."""
    problem, protocol = plan.problem, plan.protocol
    if protocol is None:
        return
    yield _sizes(plan, protocol)
    if protocol.looks:
        yield _efficacy(problem, protocol)
        if any(look.lower for look in protocol.looks[:-1]):
            yield _futility(problem, protocol)
        yield _chances(problem, protocol)


def _sizes(plan: Plan, protocol: TrialProtocol) -> TextTable:
    def lines(name: str, sizes: TrialSizes, *, by_arm: bool = False) -> list[list[str]]:
        columns = [
            (size.steps, size.control, size.treated) if size else (None, None, None)
            for size in (sizes.most, *sizes.expected)
        ]
        labels = [name, "– control", "– treated"] if by_arm else [name]
        return [
            [label, *(_number(column[place], ",.0f") for column in columns)]
            for place, label in enumerate(labels)
        ]

    this = f"this design, ε={plan.problem.epsilon:g}" if plan.private else "this design"
    rows = lines(this, protocol.sizes, by_arm=plan.problem.arms == 2)
    if protocol.without_privacy:
        rows += lines("the same, without privacy", protocol.without_privacy)
    fixed = protocol.fixed
    rows += lines("a fixed trial, without privacy", TrialSizes(fixed, (fixed, fixed)))
    if protocol.recruit and protocol.dropout:
        lost = wording.percent(protocol.dropout)
        rows += lines(f"to recruit to this design, if {lost}% are lost", protocol.recruit)
    note = "The fixed trial has no interim looks, and is sized by the usual normal formula."
    return TextTable(
        ["", "at most", "mean if H0", "mean if H1"], rows, 1, "People needed", legend=[note]
    )


def _efficacy(problem: Problem, protocol: TrialProtocol) -> TextTable:
    good, bad = "≥≤" if problem.direction > 0 else "≤≥"
    rows = [_look(problem, k, look, look.upper) for k, look in enumerate(protocol.looks, 1)]
    headings, sides = ["z ≥", "nominal p ≤", f"diff {good}"], "one-sided"
    if problem.sides == 2:
        headings, sides = ["|z| ≥", *headings[1:], f"or diff {bad}"], "two-sided"
        for row, look in zip(rows, protocol.looks, strict=True):
            row.append(_difference(problem, look.opposite))
    origin = f"the margin, {problem.margin:g}" if problem.margin else "H0"
    noun, h0 = wording.mean_noun(problem), f"{problem.h0:g}"
    difference = f"the {noun} less {h0}"
    if problem.arms == 2:
        difference = f"treated less control, when the controls' {noun} is {h0}"
    notes = [f"The test decides by z, which is measured from {origin}, towards the hoped-for side."]
    uppers = [look.upper for look in protocol.looks if look.upper]
    if any(upper.p is not None for upper in uppers):
        notes.append(f"The nominal p is {sides}, and takes no account of the other looks.")
    if any(upper.difference is not None for upper in uppers):
        notes.append(f"diff is about what it takes to reach the boundary: {difference}.")
    title = "Boundaries that accept H1"
    return _of_looks(title, _first_headings(problem) + headings, rows, [" ".join(notes)])


def _of_looks(
    title: str, headings: list[str], rows: list[list[str]], legend: list[str]
) -> TextTable:
    """Without any column that the design gives for no look."""
    kept = [i for i in range(len(headings)) if any(row[i] != NOTHING for row in rows)]
    names, *lines = ([row[i] for i in kept] for row in (headings, *rows))
    return TextTable(names, lines, 1, title, legend=legend)


def _futility(problem: Problem, protocol: TrialProtocol) -> TextTable:
    rows = [_look(problem, k, look, look.lower) for k, look in enumerate(protocol.looks[:-1], 1)]
    headings = ["z ≤", "nominal p ≥", "diff ≤" if problem.direction > 0 else "diff ≥"]
    title = "Boundaries that accept H0 early, for futility"
    return _of_looks(title, _first_headings(problem) + headings, rows, [])


def _first_headings(problem: Problem) -> list[str]:
    return ["look", "control", "treated"] if problem.arms == 2 else ["look", "people"]


def _look(
    problem: Problem, number: int, look: ProtocolLook, boundary: Boundary | None
) -> list[str]:
    people = look.people
    sizes = (people.control, people.treated) if problem.arms == 2 else (people.steps,)
    z, p = (boundary.z, boundary.p) if boundary else (None, None)
    return [
        str(number),
        *(_number(size, ",") for size in sizes),
        _number(z, ".3f"),
        _number(p, ".1e" if p is not None and p < 1e-4 else ".5f"),
        _difference(problem, boundary),
    ]


def _difference(problem: Problem, boundary: Boundary | None) -> str:
    digits = 2 - math.floor(math.log10(abs(problem.h1 - problem.treated_mean("h0"))))
    return _number(None if boundary is None else boundary.difference, f"z.{max(digits, 0)}f")


def _number(value: float | None, form: str) -> str:
    return NOTHING if value is None else format(value, form)


def _chances(problem: Problem, protocol: TrialProtocol) -> TextTable:
    def line(number: int, look: ProtocolLook) -> list[str]:
        stops = (share for own in look.chances for share in (own.accept_h1, own.accept_h0))
        spent = NOTHING if look.alpha_spent is None else wording.percent(look.alpha_spent)
        return [str(number), spent, *(f"{100 * share:.1f}" for share in stops)]

    stops, how = (
        ("efficacy", "futility"),
        "for efficacy (accepting H1) or for futility (accepting H0)",
    )
    cumulative = (
        "and can exceed the chance of a false positive if it does not count on stops for futility"
    )
    if problem.sides == 2:
        stops, how = ("found", "not found"), "with a difference found (either way) or not"
        cumulative = "over both sides"
    headings = ["look", "α spent %", *(f"{h}: {stop}" for h in ("H0", "H1") for stop in stops)]
    note = f"The chance in per cent, if H0 or H1 is true, of stopping at each look {how}."
    if any(look.alpha_spent is not None for look in protocol.looks):
        note += f" α spent is cumulative, {cumulative}."
    rows = [line(number, look) for number, look in enumerate(protocol.looks, 1)]
    return _of_looks("Chances of stopping", headings, rows, [note])
