"""The rankings in plain words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs

from seqsim.model.targets import misses_target
from seqsim.presentation import wording
from seqsim.presentation.wording import Row
from seqsim.report.grid import CellGrid
from seqsim.report.ranking import MOST_UNDECIDED, Exclusion, Ranking, StepsBehind, seeks_privacy
from seqsim.report.styles import MOST_DRAWN, SeriesStyle

_MOST_OUTCOMES = 4
_WORTH_TELLING = 0.05  # How far two leads must differ for both to be given.


@attrs.frozen
class Summary:
    headline: str
    outcomes: list[str] = attrs.Factory(list)
    """Who leads, where and by how much."""
    errors: list[str] = attrs.Factory(list)
    unranked: list[tuple[SeriesStyle, str]] = attrs.Factory(list)
    rule: str = ""


def summarise(
    grid: CellGrid, rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> Summary:
    if not rankings:
        return Summary("This run has no results.")
    private = seeks_privacy(grid)
    places = {label: place for place, label in enumerate(styles)}
    groups: dict[tuple[str, ...], list[Ranking]] = {}
    for ranking in rankings:
        groups.setdefault(tuple(sorted(ranking.leaders, key=places.__getitem__)), []).append(
            ranking
        )
    ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
    outcomes = [
        _outcome(grid, leaders, own, alone=len(groups) == 1)
        for leaders, own in ordered[:_MOST_OUTCOMES]
        if leaders or len(groups) > 1
    ]
    if rest := sum(len(own) for _, own in ordered[_MOST_OUTCOMES:]):
        outcomes.append(f"Other agents lead or tie in the remaining {_cells(rest)}.")
    privacy = "its privacy is proved within the cell's ε, " if private else ""
    drifts = not all(grid.cells[index].steady for index in grid.measured)
    dependent = not all(grid.rows(index)[0]["independent"] for index in grid.measured)
    return Summary(
        "The mean drifts, and error guarantees hold only for a steady one. " * drifts
        + _headline(*ordered[0], len(rankings), len(grid.cells), private=private),
        [wording.DEPENDENT] * (dependent and not drifts) + outcomes + _deltas(grid, rankings),
        _errors(grid, styles),
        _unranked(rankings, styles),
        f"An agent qualifies in a cell if {privacy}its error rates are proved or exact, it misses "
        f"no error target under any truth, and at most {MOST_UNDECIDED:.0%} of its trials are "
        "undecided. Differences are paired, with 95% intervals that are not adjusted for the "
        "number of comparisons. One whose interval includes zero is a tie. A miss is an error rate "
        "whose whole interval is above the target, which chance alone gives in up to one cell "
        "in 40. Against a proved or exact guarantee, it takes evidence of 1 in 100,000.",
    )


def _headline(
    leaders: Sequence[str], own: Sequence[Ranking], judged: int, planned: int, *, private: bool
) -> str:
    field = f"Of the {'private ' * private}agents with proved guarantees"
    lead = "" if private else "No agent here is private. "
    if 2 * len(own) <= judged:
        return f"{lead}{field}, which stops soonest depends on the cell."
    if len(own) < judged:
        where = f"{len(own):,} of {_cells(judged)}"
    else:
        where = {1: "the one cell", 2: "both cells"}.get(judged, f"all {_cells(judged)}")
    where = "" if planned == 1 else f" in {where}{' with results' * (judged < planned)}"
    if not leaders:
        where *= len(own) < planned
        return f"{lead}No agent qualifies as the best{' private one' * private}{where}."
    if not any(ranking.gaps for ranking in own):
        only = f"I{where[2:]}, only" if where else "Only"
        return f"{lead}{only} one {'private ' * private}agent qualifies: {leaders[0]}."
    verb = "stops soonest" if len(leaders) == 1 else "tie for the soonest stop"
    return f"{lead}{field}, {listed(leaders)} {verb}{where}."


def _outcome(grid: CellGrid, leaders: Sequence[str], own: Sequence[Ranking], *, alone: bool) -> str:
    where = f"at {grid.name(own[0].cell)}" if len(own) == 1 else f"in {_cells(len(own))}"
    if not leaders:
        return f"No agent qualifies {where}."
    means = _range([ranking.fastest["mean_steps"] for ranking in own if ranking.fastest])
    scope = "" if alone else f" {where}"
    gaps = [(gap, ranking.cell) for ranking in own if (gap := ranking.closest)]
    gaps.sort(key=lambda entry: entry[0].saving)

    def at(cell: int) -> str:
        return f" ({grid.name(cell)})" if len(own) > 1 else ""

    if len(leaders) > 1:
        gap, cell = gaps[-1]
        return (
            f"{listed(leaders)} tie{scope}, with {means} steps on average for the quicker. The "
            f"paired difference{at(cell)} is {wording.steps(gap.steps)} ({_interval(gap)})."
        )
    text = f"{leaders[0]} {'takes' if alone else f'leads{scope}, with'} {means} steps on average."
    if gaps:
        (least, cell), (most, other) = gaps[0], gaps[-1]
        text += f" Its {'narrowest ' * (len(gaps) > 1)}lead{at(cell)} is {_lead(least)}."
        if most.saving - least.saving > _WORTH_TELLING:
            text += f" Its widest{at(other)} is {_lead(most)}."
    if (unrivalled := len(own) - len(gaps)) and (gaps or not alone):
        text += f" No other agent qualifies {f'in {unrivalled:,} of them' if gaps else 'there'}."
    return text


def _deltas(grid: CellGrid, rankings: Sequence[Ranking]) -> list[str]:
    """The leaders' δ, since the same ε with a δ is a weaker promise."""
    weaker = [
        row
        for ranking in rankings
        for row in grid.rows(ranking.cell)
        if row["privacy"]["delta"] and row["agent"] in ranking.leaders
    ]
    if not weaker:
        return []
    names = listed(dict.fromkeys(row["agent"] for row in weaker))
    delta = max(row["privacy"]["delta"] for row in weaker)
    return [f"The privacy of {names} is not pure: it has a δ of up to {wording.value(delta)}."]


def _lead(gap: StepsBehind) -> str:
    return (
        f"{wording.steps(gap.steps)} steps over {gap.rival['agent']} ({_interval(gap)}), "
        f"a saving of {wording.percent(gap.saving, 2)}%"
    )


def _interval(gap: StepsBehind) -> str:
    if gap.interval is None:
        return "too few trials for an interval"
    return f"95% interval {' to '.join(map(wording.steps, gap.interval))}"


def _errors(grid: CellGrid, styles: Mapping[str, SeriesStyle]) -> list[str]:
    cells = grid.cells
    judged = [index for index in grid.measured if cells[index].wrong is not None]
    misses: dict[str, list[Row]] = {}
    for row in (row for index in judged for row in grid.rows(index)):
        if misses_target(cells[row["cell"]], row):
            misses.setdefault(row["agent"], []).append(row)
    texts = [
        _misses(grid, styles[label], rows, len(judged))
        for label, rows in list(misses.items())[:MOST_DRAWN]
    ]
    if len(misses) > MOST_DRAWN:
        texts.append(f"{len(misses) - MOST_DRAWN:,} more agents miss a target.")
    if judged and not misses:
        texts.append("No agent's error rate is above its target by more than chance explains.")
    if text := _undecided(grid, styles):
        texts.append(text)
    if drifting := [index for index in grid.measured if not cells[index].steady]:
        texts.append(_drift(grid, drifting, styles))
    if between := len(grid.measured) - len(judged) - len(drifting):
        texts.append(
            f"In {_cells(between)} the truth lies between the hypotheses, so neither decision is "
            "wrong and there is no error rate."
        )
    return texts


def _misses(grid: CellGrid, style: SeriesStyle, rows: Sequence[Row], judged: int) -> str:
    def target(row: Row) -> float:
        return grid.cells[row["cell"]].error_target or 1.0

    worst = max(rows, key=lambda row: row["error_rate"] / target(row))
    rate, low, high = map(wording.percent, (worst["error_rate"], *worst["error_ci"]))
    text = (
        f"{style.name} misses its error target in {len(rows):,} of {_cells(judged)}"
        f"{', at worst' if len(rows) > 1 else ':'} {rate}% (95% interval {low} to {high}) against "
        f"{wording.percent(target(worst))}%, at {grid.name(worst['cell'])}."
    )
    if worst["error_guarantee"] in ("proved", "exact") and worst["independent"]:
        text += f" Its method calls its errors {worst['error_guarantee']}: check with more trials."
    return text


def _undecided(grid: CellGrid, styles: Mapping[str, SeriesStyle]) -> str:
    rows = (row for index in grid.measured for row in grid.rows(index))
    worst = max(rows, key=lambda row: row["undecided"])
    if worst["undecided"] <= MOST_UNDECIDED:
        return ""
    return (
        f"Up to {wording.percent(worst['undecided'])}% of trials are undecided, for "
        f"{styles[worst['agent']].name} at {grid.name(worst['cell'])}. They count as neither "
        "right nor wrong, and they cut the mean short."
    )


def _drift(grid: CellGrid, drifting: Sequence[int], styles: Mapping[str, SeriesStyle]) -> str:
    rows = [row for index in drifting for row in grid.rows(index)]
    low, high = (pick(rows, key=lambda row: row["accept_h1"]) for pick in (min, max))
    least, most = (
        f"{wording.percent(row['accept_h1'])}% for {styles[row['agent']].name} at "
        f"{grid.name(row['cell'])}"
        for row in (low, high)
    )
    return (
        f"The mean drifts in {_cells(len(drifting))}, where there is no error rate and the error "
        "guarantees do not apply. The share of trials that accept H1 "
        + (f"is {least}." if len(rows) == 1 else f"runs from {least} to {most}.")
    )


def _unranked(
    rankings: Sequence[Ranking], styles: Mapping[str, SeriesStyle]
) -> list[tuple[SeriesStyle, str]]:
    reasons: dict[str, Counter[Exclusion]] = {label: Counter() for label in styles}
    excess: dict[str, list[Row]] = {}
    sooner: Counter[str] = Counter()
    for ranking in rankings:
        for row, causes in ranking.excluded:
            reasons[row["agent"]].update(causes)
            if Exclusion.OVER_BUDGET in causes:
                excess.setdefault(row["agent"], []).append(row)
            if ranking.fastest and not {Exclusion.UNDECIDED, Exclusion.FAILED} & set(causes):
                sooner[row["agent"]] += row["mean_steps"] < ranking.fastest["mean_steps"]
    unranked = []
    for label, counts in reasons.items():
        clauses = []
        for cause in (cause for cause in Exclusion if counts[cause]):
            clause = cause.value
            if counts[cause] < len(rankings):
                clause += f" (which rules out {_cells(counts[cause])})"
            if cause is Exclusion.OVER_BUDGET:
                worst = max(excess[label], key=lambda r: r["privacy"]["epsilon"] / r["epsilon"])
                clause += f": {wording.privacy(worst)} where {worst['epsilon']:g} was asked for"
            clauses.append(clause)
        if clauses:
            text = "; ".join(clauses) + "."
            if sooner[label]:
                text += f" It stops sooner than the leader, on average, in {_cells(sooner[label])}."
            unranked.append((styles[label], text))
    return unranked


def listed(names: Iterable[str], most: int = 4) -> str:
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(wording.steps, (min(values), max(values)))))


def _cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"
