"""The top of the page: the rankings in plain words."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from seqsim.model.errors import listed
from seqsim.presentation import wording
from seqsim.presentation.remarks import named
from seqsim.presentation.rows import (
    MeasuredRow,
    ResultRow,
    Uncertain,
    by_agent,
    measured,
)
from seqsim.presentation.settings import hypothesis
from seqsim.presentation.wording import counted, with_aside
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
from seqsim.report.styles import SeriesStyle, weaker_guarantees

_MOST_OUTCOMES = 4
_UNEQUAL_ERRORS = 1.25  # A ratio of error rates that is worth a warning, if it is beyond chance.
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
    headline, *rest = [*_privacy_costs(grid), _headline(grid, rankings, *ordered[0])]
    if not all(grid.cells[index].steady for index in grid.measured):
        headline = f"The mean drifts, and error guarantees hold only for a steady one. {headline}"
    return Summary(
        headline,
        [
            *grid.remarks.of_the_source(grid.known),
            *rest,
            *outcomes,
            *_unequal_errors(grid, rankings),
            *_provisos(grid, rankings),
            *accuracy(grid, styles),
        ],
        _excluded(grid, rankings, styles),
        _rule(grid),
    )


def _rule(grid: CellGrid) -> str:
    stated = "proved or claimed" if any(row.claimed for row in grid.known) else "proved"
    privacy = f"its privacy is {stated} within the cell's ε, " if seeks_privacy(grid) else ""
    text = (
        f"An agent qualifies if {privacy}its error rates have a guarantee, it misses no error "
        f"target, and it leaves at most about {MOST_UNDECIDED:.0%} of trials undecided. A failure "
        "under H0 or H1 counts under every truth."
    )
    if grid.exact:
        return text
    if any(row.error_guarantee == "estimated" for row in grid.known):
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
    lead, agent = ("", "private agent") if private else ("No agent here is private. ", "agent")
    field = f"{lead}Of the {agent}s that qualify"

    def where(count: int) -> str:
        cells = counted(judged, "cell")
        cells = {1: "the one cell", 2: "both cells"}.get(judged, f"all {cells}")
        cells = f"{count:,} of {judged:,} cells" if count < judged else cells
        return "" if planned == 1 else f" in {cells}{' with results' if judged < planned else ''}"

    def names(labels: Iterable[str]) -> str:
        rows = by_agent(grid.known)
        marks = {x: {mark: 0 for row in rows[x] for mark in weaker_guarantees(row)} for x in labels}
        return listed((with_aside(x, "; ".join(own)) for x, own in marks.items()), most=4)

    always = [x for x in rankings[0].leaders if all(x in ranking.leaders for ranking in rankings)]
    if always and len(own) < judged:
        return f"{field}, none is shown to stop sooner than {names(always)} in any cell."
    if 2 * len(own) <= judged:
        return f"{field}, which stops soonest depends on the cell."
    if not leaders:
        place = where(len(own)) if len(own) < planned else ""
        return f"{lead}No agent qualifies as the best{' private one' if private else ''}{place}."
    if not any(ranking.gaps for ranking in own):
        only = f"I{where(len(own))[2:]}, only" if planned > 1 else "Only"
        return f"{lead}{only} one {agent} qualifies: {names(leaders)}."
    verb = "stops soonest" if len(leaders) == 1 else "tie for the soonest stop"
    return f"{field}, {names(leaders)} {verb}{where(len(own))}."


def _outcome(grid: CellGrid, leaders: Sequence[str], own: Sequence[Ranking], kinds: int) -> str:
    """Of the cells that have these leaders, which is one of so many kinds of outcome."""
    alone = kinds == 1
    where = f"at {grid.name(own[0].cell)}" if len(own) == 1 else f"in {len(own):,} cells"
    if not leaders:
        return f"No agent qualifies {where}."
    means = [ranking.fastest.mean_steps for ranking in own if ranking.fastest]
    steps = " to ".join(dict.fromkeys(map(wording.steps, (min(means), max(means)))))
    scope = "" if alone else f" {where}"
    gaps = sorted((gap for ranking in own if (gap := ranking.closest)), key=lambda g: g.saving)

    def at(gap: StepsBehind) -> str:
        return f" ({grid.name(gap.rival.cell)})" if len(own) > 1 else ""

    if len(leaders) > 1:
        widest = max(gap.steps.value for ranking in own for gap in ranking.gaps if gap.tied)
        why = "which chance can explain" if gaps[0].steps.ci else "in too few trials to judge"
        why = "which rounding can explain" if grid.exact else why
        return (
            f"{listed(leaders, most=4)} tie{scope}, with {steps} steps on average for the "
            f"quickest. They differ by at most {wording.steps(widest)} steps, {why}."
        )
    text = f"{leaders[0]} {'takes' if alone else f'leads{scope}, with'} {steps} steps on average."
    if gaps:
        least, most = gaps[0], gaps[-1]
        lead = "narrowest lead" if len(gaps) > 1 else "lead"
        text += f" Its {lead}{at(least)} is {_lead(least)}."
        if kinds <= 2 and most.saving - least.saving > _WORTH_TELLING:
            text += f" Its widest{at(most)} is {_lead(most)}."
    if (unrivalled := len(own) - len(gaps)) and (gaps or not alone):
        text += f" No other agent qualifies {f'in {unrivalled:,} of them' if gaps else 'there'}."
    return text


def _lead(gap: StepsBehind) -> str:
    ends = " to ".join(map(wording.steps, gap.steps.ci or ()))
    interval = f" (95% interval {ends})" if ends else ""
    return (
        f"{wording.steps(gap.steps.value)} steps over {gap.rival.agent}{interval}, "
        f"a saving of {wording.percent(gap.saving, 2)}%"
    )


def _unequal_errors(grid: CellGrid, rankings: Sequence[Ranking]) -> Iterator[str]:
    """A test can always stop sooner by erring more, as a calibrated one does up to its target."""
    found = [
        (leader, leader.error, gap.rival, gap.rival.error)
        for ranking in rankings
        if (leader := ranking.fastest) and leader.error and hypothesis(grid.cells[ranking.cell])
        for gap in ranking.gaps
        if not gap.tied and gap.rival.error and _errs_more(leader.error, gap.rival.error)
    ]
    if not found:
        return
    leader, more, rival, fewer = found[0]
    text = (
        f"The lead is not at equal error. At {grid.name(leader.cell)}, {leader.agent} is wrong in "
        f"{wording.brief_error_rate(more)}% of trials and {rival.agent} in "
        f"{wording.brief_error_rate(fewer)}%."
    )
    if others := named(row for _, _, row, _ in found if row.agent != rival.agent):
        text += f" Errors are also rarer than a leader's for {others}."
    yield f"{text} A test can always stop sooner by erring more."


def _errs_more(error: Uncertain, other: Uncertain) -> bool:
    return error.ends[0] > other.ends[1] and error.value > _UNEQUAL_ERRORS * other.value


def _provisos(grid: CellGrid, rankings: Sequence[Ranking]) -> Iterator[str]:
    """What makes a leader's guarantees worth less than they seem."""
    leading = [row for r in rankings for row in grid.rows(r.cell) if row.agent in r.leaders]
    if names := named(filter(wording.has_claims, leading)):
        yield f"The guarantees of {names} are claimed: {wording.CLAIMED}."
    if weaker := [row for row in leading if row.privacy.delta]:
        delta = wording.value(max(row.privacy.delta or 0 for row in weaker))
        yield f"The privacy of {named(weaker)} is not pure: it has a δ of up to {delta}."
    if names := named(row for row in leading if row.error_guarantee == "estimated"):
        sure = "" if grid.exact else ", as far as these trials can tell"
        yield (
            f"The error rates of {names} are estimated by simulation, not proved. They are "
            f"within their targets here{sure}."
        )
    if names := named(row for row in leading if row.error_guarantee == "approximate"):
        yield f"The error rates of {names} rest on a large-sample approximation."


def _privacy_costs(grid: CellGrid) -> list[str]:
    """At the least and the greatest ε, against the same designs without privacy."""
    costs: dict[float, list[float]] = {}
    private = [row for row in grid.known if row.privacy.kind != "none"]
    compared = []
    for row in private:
        if row.epsilon and (cost := grid.privacy_cost(row)) is not None:
            costs.setdefault(row.epsilon, []).append(cost)
            compared.append(row)
    if not compared:
        return []
    parts = []
    for epsilon in spread(sorted(costs), 2):
        least, most = (round(100 * pick(costs[epsilon])) for pick in (min, max))
        ends = " to ".join(dict.fromkeys([f"{least}%", f"{most}%"])) if most else "under 1%"
        parts.append(f"{ends} at ε={epsilon:g}")
    every = len(by_agent(compared)) == len(by_agent(private))
    subject = "Privacy" if every else f"For {named(compared)}, privacy"
    return [f"{subject} raises the mean number of steps by {', and by '.join(parts)}."]


def _excluded(
    grid: CellGrid, rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> dict[str, Reasons]:
    found: dict[str, list[tuple[ResultRow, list[Exclusion]]]] = {label: [] for label in styles}
    sooner: Counter[str] = Counter()
    ranked: Counter[str] = Counter()
    for ranking in rankings:
        if ranking.fastest:
            ranked.update([ranking.fastest.agent, *(g.rival.agent for g in ranking.gaps)])
        for row, causes in ranking.excluded:
            found[row.agent].append((row, causes))
            if (
                ranking.fastest
                and isinstance(row, MeasuredRow)
                and Exclusion.UNDECIDED not in causes
            ):
                sooner[row.agent] += row.mean_steps < ranking.fastest.mean_steps
    # These are there to be compared with, not ranked.
    yardsticks = set(grid.without_privacy.values())
    never: Reasons = []
    partly: Reasons = []
    for label, cases in found.items():
        if not cases or (
            label in yardsticks and all(len(why) == 1 for _, why in cases) and not ranked[label]
        ):
            continue
        text = _why(cases)
        if ranked[label]:
            out = "the rest" if len(cases) > 1 else grid.name(cases[0][0].cell)
            text = f"Ranked in {ranked[label]:,} of {len(rankings):,} cells, and not "
            text += f"{'in' if len(cases) > 1 else 'at'} {out}, because {_why(cases)}"
        if sooner[label]:
            cells = counted(sooner[label], "cell")
            text += f" It stops sooner than the leader, on average, in {cells}."
        (partly if ranked[label] else never).append((styles[label], text[0].upper() + text[1:]))
    headed = {"Not ranked": never, "Ranked in some cells only": partly}
    return {heading: reasons for heading, reasons in headed.items() if reasons}


def _why(cases: Sequence[tuple[ResultRow, list[Exclusion]]]) -> str:
    clauses = []
    for cause in Exclusion:
        if not (rows := [row for row, causes in cases if cause in causes]):
            continue
        clause = cause.value
        if len(rows) < len(cases):
            clause += f" (which rules out {counted(len(rows), 'cell')})"
        if cause is Exclusion.OVER_BUDGET:
            worst = max(measured(rows), key=lambda r: (r.privacy.epsilon or 0) / (r.epsilon or 1))
            claims = {row.privacy for row in rows}
            clause += ", at worst" if len(claims) > 1 else ":"
            clause += f" {worst.privacy} where {worst.epsilon:g} was asked for"
        clauses.append(clause)
    return "; ".join(clauses) + "."
