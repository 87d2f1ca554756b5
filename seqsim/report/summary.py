"""The top of the page: the rankings in plain words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.presentation import wording
from seqsim.presentation.remarks import by_agent
from seqsim.presentation.settings import hypothesis
from seqsim.presentation.wording import Row, counted, listed
from seqsim.report.accuracy import accuracy
from seqsim.report.grid import MOST_UNDECIDED, CellGrid, spread
from seqsim.report.ranking import (
    EXPECTED_ERRORS,
    FALSE_LEAD,
    Exclusion,
    Ranking,
    StepsBehind,
    seeks_privacy,
)
from seqsim.report.styles import SeriesStyle, weaker_errors

_MOST_OUTCOMES = 4
_WORTH_TELLING = 0.05  # How far two leads must differ for both to be given.

Reasons = list[tuple[SeriesStyle, str]]


@attrs.frozen
class Summary:
    """What a reader who goes no further should know."""

    headline: str
    paragraphs: list[str] = attrs.Factory(list)
    excluded: dict[str, Reasons] = attrs.Factory(dict)
    """The agents that do not qualify, with why, under a heading that says how widely."""
    rule: str = ""


def summarise(
    grid: CellGrid, rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> Summary:
    if not rankings:
        return Summary("This run has no results.")
    places = {label: place for place, label in enumerate(styles)}
    groups: dict[tuple[str, ...], list[Ranking]] = {}
    for ranking in rankings:
        leaders = tuple(sorted(ranking.leaders, key=places.__getitem__))
        groups.setdefault(leaders, []).append(ranking)
    ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
    outcomes = [
        _outcome(grid, leaders, own, len(groups))
        for leaders, own in ordered[:_MOST_OUTCOMES]
        if leaders or 2 * len(own) <= len(rankings)  # Otherwise the headline says it.
    ]
    if others := sum(len(own) for _, own in ordered[_MOST_OUTCOMES:]):
        outcomes.append(f"The outcome is different again in {counted(others, 'more cell')}.")
    drifts = not all(grid.cells[index].steady for index in grid.measured)
    dependent = not all(row["independent"] for row in grid.rows(*grid.measured))
    headline, *rest = [*_privacy_costs(grid), _headline(grid, rankings, *ordered[0])]
    return Summary(
        "The mean drifts, and error guarantees hold only for a steady one. " * drifts + headline,
        [
            *[wording.DEPENDENT] * (dependent and not drifts),
            *rest,
            *outcomes,
            *_provisos(grid, rankings),
            *accuracy(grid, styles),
        ],
        _excluded(grid, rankings, styles),
        _rule(grid),
    )


def _rule(grid: CellGrid) -> str:
    privacy = "its privacy is proved within the cell's ε, " * seeks_privacy(grid)
    text = (
        f"An agent qualifies if {privacy}its error rates have a guarantee, it misses no error "
        f"target, and it leaves at most about {MOST_UNDECIDED:.0%} of trials undecided. A failure "
        "under H0 or H1 counts under every truth."
    )
    if grid.exact:
        return text
    if any(row["error_guarantee"] == "estimated" for row in grid.rows(*grid.measured)):
        text += (
            " Estimated error rates will do if, under both hypotheses, the interval is below the "
            f"target or there are trials enough to expect {EXPECTED_ERRORS} errors at it."
        )
    return (
        f"{text} Agents tie unless chance would part them so far, anywhere in this report, in "
        f"under one run in {1 / FALSE_LEAD:,.0f}. Intervals are for one figure at a time."
    )


def _headline(
    grid: CellGrid, rankings: Sequence[Ranking], leaders: Sequence[str], own: Sequence[Ranking]
) -> str:
    """From the commonest set of leaders, and the cells in which they lead."""
    private, judged, planned = seeks_privacy(grid), len(rankings), len(grid.cells)
    lead = "" if private else "No agent here is private. "
    field = f"{lead}Of the {'private ' * private}agents that qualify"

    def where(count: int) -> str:
        cells = counted(judged, "cell")
        cells = {1: "the one cell", 2: "both cells"}.get(judged, f"all {cells}")
        cells = f"{count:,} of {judged:,} cells" if count < judged else cells
        return "" if planned == 1 else f" in {cells}{' with results' * (judged < planned)}"

    def names(labels: Iterable[str]) -> str:
        rows = by_agent(grid.rows(*grid.measured))
        marks = {x: dict.fromkeys(filter(None, map(weaker_errors, rows[x]))) for x in labels}
        return listed(x + f" ({'; '.join(own)})" * bool(own) for x, own in marks.items())

    always = [x for x in rankings[0].leaders if all(x in ranking.leaders for ranking in rankings)]
    if always and len(own) < judged:
        return f"{field}, none is shown to stop sooner than {names(always)} in any cell."
    if 2 * len(own) <= judged:
        return f"{field}, which stops soonest depends on the cell."
    if not leaders:
        place = where(len(own)) * (len(own) < planned)
        return f"{lead}No agent qualifies as the best{' private one' * private}{place}."
    if not any(ranking.gaps for ranking in own):
        only = f"I{where(len(own))[2:]}, only" if planned > 1 else "Only"
        return f"{lead}{only} one {'private ' * private}agent qualifies: {names(leaders)}."
    verb = "stops soonest" if len(leaders) == 1 else "tie for the soonest stop"
    return f"{field}, {names(leaders)} {verb}{where(len(own))}."


def _outcome(grid: CellGrid, leaders: Sequence[str], own: Sequence[Ranking], kinds: int) -> str:
    """Of the cells that have these leaders, which is one of so many kinds of outcome."""
    alone = kinds == 1
    where = f"at {grid.name(own[0].cell)}" if len(own) == 1 else f"in {len(own):,} cells"
    if not leaders:
        return f"No agent qualifies {where}."
    means = [ranking.fastest["mean_steps"] for ranking in own if ranking.fastest]
    steps = " to ".join(dict.fromkeys(map(wording.steps, (min(means), max(means)))))
    scope = "" if alone else f" {where}"
    gaps = sorted((gap for ranking in own if (gap := ranking.closest)), key=lambda g: g.saving)

    def at(gap: StepsBehind) -> str:
        return f" ({grid.name(gap.rival['cell'])})" if len(own) > 1 else ""

    if len(leaders) > 1:
        widest = max(gap.steps for ranking in own for gap in ranking.gaps if gap.tied)
        why = "which chance can explain" if gaps[0].interval else "in too few trials to judge"
        why = "which rounding can explain" if grid.exact else why
        return (
            f"{listed(leaders)} tie{scope}, with {steps} steps on average for the quickest. They "
            f"differ by at most {wording.steps(widest)} steps, {why}."
        )
    text = f"{leaders[0]} {'takes' if alone else f'leads{scope}, with'} {steps} steps on average."
    if gaps:
        least, most = gaps[0], gaps[-1]
        text += f" Its {'narrowest ' * (len(gaps) > 1)}lead{at(least)} is {_lead(least)}."
        if kinds <= 2 and most.saving - least.saving > _WORTH_TELLING:
            text += f" Its widest{at(most)} is {_lead(most)}."
    if (unrivalled := len(own) - len(gaps)) and (gaps or not alone):
        text += f" No other agent qualifies {f'in {unrivalled:,} of them' if gaps else 'there'}."
    return text


def _lead(gap: StepsBehind) -> str:
    ends = " to ".join(map(wording.steps, gap.interval or ()))
    interval = f" (95% interval {ends})" * bool(ends)
    return (
        f"{wording.steps(gap.steps)} steps over {gap.rival['agent']}{interval}, "
        f"a saving of {wording.percent(gap.saving, 2)}%"
    )


def _provisos(grid: CellGrid, rankings: Sequence[Ranking]) -> list[str]:
    """What makes a lead worth less than it seems."""
    texts = []
    leading = [row for r in rankings for row in grid.rows(r.cell) if row["agent"] in r.leaders]
    if weaker := [row for row in leading if row["privacy"]["delta"]]:
        delta = wording.value(max(row["privacy"]["delta"] for row in weaker))
        texts.append(
            f"The privacy of {listed(by_agent(weaker))} is not pure: it has a δ of up to {delta}."
        )
    grounds = {
        "estimated": "are estimated by simulation, not proved. They are within their targets here"
        + ", as far as these trials can tell" * (not grid.exact),
        "approximate": "rest on a large-sample approximation",
    }
    for guarantee, words in grounds.items():
        if labels := by_agent(row for row in leading if row["error_guarantee"] == guarantee):
            texts.append(f"The error rates of {listed(labels)} {words}.")
    for ranking in rankings:
        leader, gap = ranking.fastest, ranking.closest
        named = hypothesis(grid.cells[ranking.cell])
        if named and leader and gap and not gap.tied and _errs_far_more(leader, gap.rival):
            rates = [wording.brief_error_rate(row) for row in (leader, gap.rival)]
            texts.append(
                f"The lead is not at equal error. At {grid.name(ranking.cell)}, {leader['agent']} "
                f"is wrong in {rates[0]}% of trials and {gap.rival['agent']} in {rates[1]}%."
            )
            break
    return texts


def _errs_far_more(row: Row, other: Row) -> bool:
    if row["error_rate"] is None:
        return False
    (low, _), (_, high) = (own["error_ci"] or [own["error_rate"]] * 2 for own in (row, other))
    return bool(low > 2 * high)


def _privacy_costs(grid: CellGrid) -> list[str]:
    """At the least and the greatest ε, against the same designs without privacy."""
    costs: dict[float, list[float]] = {}
    private = [row for row in grid.rows(*grid.measured) if row["privacy"]["kind"] != "none"]
    compared = []
    for row in private:
        if (cost := grid.privacy_cost(row)) is not None:
            costs.setdefault(row["epsilon"], []).append(cost)
            compared.append(row)
    if not compared:
        return []
    parts = []
    for epsilon in spread(sorted(costs), 2):
        least, most = (round(100 * pick(costs[epsilon])) for pick in (min, max))
        ends = " to ".join(dict.fromkeys([f"{least}%", f"{most}%"])) if most else "under 1%"
        parts.append(f"{ends} at ε={epsilon:g}")
    labels = by_agent(compared)
    subject = (
        "Privacy" if len(labels) == len(by_agent(private)) else f"For {listed(labels)}, privacy"
    )
    return [f"{subject} raises the mean number of steps by {', and by '.join(parts)}."]


def _excluded(
    grid: CellGrid, rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> dict[str, Reasons]:
    found: dict[str, list[tuple[Row, list[Exclusion]]]] = {label: [] for label in styles}
    sooner: Counter[str] = Counter()
    ranked: Counter[str] = Counter()
    for ranking in rankings:
        if ranking.fastest:
            ranked.update([ranking.fastest["agent"], *(g.rival["agent"] for g in ranking.gaps)])
        for row, causes in ranking.excluded:
            found[row["agent"]].append((row, causes))
            if ranking.fastest and not {Exclusion.UNDECIDED, Exclusion.FAILED} & set(causes):
                sooner[row["agent"]] += row["mean_steps"] < ranking.fastest["mean_steps"]
    yardsticks = set(
        grid.without_privacy.values()
    )  # They are there to be compared with, not ranked.
    never: Reasons = []
    partly: Reasons = []
    for label, cases in found.items():
        if not cases or (
            label in yardsticks and all(len(why) == 1 for _, why in cases) and not ranked[label]
        ):
            continue
        text = _why(cases)
        if ranked[label]:
            out = "the rest" if len(cases) > 1 else grid.name(cases[0][0]["cell"])
            text = f"Ranked in {ranked[label]:,} of {len(rankings):,} cells, and not "
            text += f"{'in' if len(cases) > 1 else 'at'} {out}, because {_why(cases)}"
        if sooner[label]:
            cells = counted(sooner[label], "cell")
            text += f" It stops sooner than the leader, on average, in {cells}."
        (partly if ranked[label] else never).append((styles[label], text[0].upper() + text[1:]))
    headed = {"Not ranked": never, "Ranked in some cells only": partly}
    return {heading: reasons for heading, reasons in headed.items() if reasons}


def _why(cases: Sequence[tuple[Row, list[Exclusion]]]) -> str:
    clauses = []
    for cause in Exclusion:
        if not (rows := [row for row, causes in cases if cause in causes]):
            continue
        clause = cause.value + f" (which rules out {counted(len(rows), 'cell')})" * (
            len(rows) < len(cases)
        )
        if cause is Exclusion.OVER_BUDGET:
            worst = max(rows, key=lambda row: row["privacy"]["epsilon"] / row["epsilon"])
            claims = {wording.privacy(row) for row in rows}
            clause += ", at worst" if len(claims) > 1 else ":"
            clause += f" {wording.privacy(worst)} where {worst['epsilon']:g} was asked for"
        clauses.append(clause)
    return "; ".join(clauses) + "."
