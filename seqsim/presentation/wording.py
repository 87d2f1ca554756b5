"""Result rows in words and short numbers, for the terminal, notebooks and the report alike."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from seqsim.model.problem import Problem
from seqsim.presentation.rows import JsonRow, MeasuredRow, PairRow, ResultRow, Uncertain, measured

NOTHING = "–"
MARKS = MISSED, NOT_PROMISED, CUT_SHORT, OVER_BUDGET = "*", "†", "‡", "§"
DEPENDENT = (
    "The source does not draw independently from the family, so α and β are not guaranteed, and "
    "error rates describe only its streams. A replayed file is one stream, the same in every trial."
)
AT_RANDOM = (
    "The source has no steady baseline. The guarantees shown are those that allow for its drift, "
    "with the arms in this order. They still assume independent people."
)
GIVEN_ARMS = "Nothing is assumed of how this source assigns arms, so α and β are not guaranteed."
OTHER_SIDE = "With two sides, β is promised only for a difference in the hoped-for direction."
CLAIMED = "stated by the author of a plug-in, and not proved by seqsim"


def mean_noun(problem: Problem) -> str:
    """What the mean of this problem's outcomes is called."""
    return "rate" if problem.family == "bernoulli" else "mean"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_aside(text: str, aside: str) -> str:
    return f"{text} ({aside})" if aside else text


def with_interval(figure: Uncertain, form: Callable[[float], str]) -> str:
    return with_aside(form(figure.value), " to ".join(map(form, figure.ci or ())))


def percent(share: float, digits: int = 3) -> str:
    """A share in per cent, without the sign. Nothing short of all is rounded up to 100."""
    value = 100 * share
    if 0 < value < 1e-4:
        return f"{value:.1e}".replace("e-0", "e-")
    if 99 < value < 100:
        return f"{min(value, 99.99):.2f}"
    return f"{float(f'{value:.{digits}g}'):g}"


def steps(value: float) -> str:
    return f"{value:,.{2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"


def mean_steps(row: MeasuredRow) -> str:
    mean, se = row.mean_steps, row.mean_steps_se
    if not se:
        return steps(mean)
    decimals = min(4, max(int(mean < 1000), -math.floor(math.log10(se))))
    return f"{mean:,.{decimals}f} ±{se:,.{decimals}f}"


def error_rate(error: Uncertain) -> str:
    """The share of wrong decisions, with its interval if it has one."""
    rate, interval = error
    if interval is None:
        return percent(rate)
    if rate == 0:
        return f"0 (<{percent(interval[1], 2)})"
    # Enough digits to tell the ends of the interval from the rate.
    digits = max(2, 1 + math.floor(math.log10(rate)) - math.floor(math.log10(rate - interval[0])))
    value, low, high = (percent(share, digits) for share in (rate, *interval))
    return f"{value} ({low}–{high})"


def brief_error_rate(error: Uncertain) -> str:
    """The share of wrong decisions or, if there were none, the top of its interval."""
    rate, interval = error
    return f"<{percent(interval[1], 2)}" if interval and not rate else aligned_percent(rate)


def aligned_percent(share: float) -> str:
    """A share in per cent, with one decimal unless it is too near 0 or 100 for that."""
    return f"{100 * share:.1f}" if 0.01 <= share <= 0.999 else percent(share, 2)


def coverage(covered: Uncertain) -> str:
    low, high = covered.ends
    decimals = max(1, -math.floor(math.log10(50 * (high - low))))

    def rounded(share: float) -> str:
        return "100" if share == 1 else f"{min(100 * share, 100 - 0.1**decimals):.{decimals}f}"

    return f"{rounded(covered.value)} ({rounded(low)}–{rounded(high)})"


def estimate(value: float, width: float) -> str:
    """A figure on the scale of the estimate, to a hundredth of the interval's width or finer."""
    if not 1e-6 < width < 1e9:
        return f"{value:.4g}"
    decimals = max(0, 2 - math.floor(math.log10(width)))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def grounds(row: ResultRow, guarantee: str) -> str:
    """How a guarantee of this agent's is named. What another author calls proved is claimed."""
    return "claimed" if row.claimed and guarantee in ("proved", "exact") else guarantee


def privacy_entry(row: MeasuredRow) -> str:
    """The guarantee in a table, with its δ left to the legend."""
    text = str(row.privacy).replace("not private", "none").partition(", δ=")[0]
    if row.privacy.delta:
        text += "+δ"
    if row.over_budget:
        text += OVER_BUDGET
    return f"{text} claimed" if row.claimed and row.privacy.proved else text


def errors_entry(row: ResultRow) -> str:
    return grounds(row, row.error_guarantee)


def cut_short(row: MeasuredRow) -> str:
    return CUT_SHORT if row.cut_short else ""


def has_claims(row: ResultRow) -> bool:
    """Whether the row shows a guarantee that is only claimed."""
    return (row.claimed and row.privacy.proved) or errors_entry(row) == "claimed"


def legend(rows: Iterable[ResultRow], figures: str, *, errors_column: bool = True) -> str:
    """What the columns of guarantees mean, around what is said of the `figures`."""
    known = measured(rows)
    deltas = sorted({str(row.privacy).partition(", δ=")[2] for row in known} - {""})
    text = "privacy: what is proved"
    if any(row.claimed and row.privacy.proved for row in known):
        text = "privacy: the guarantee"
    text += f" (δ = {' or '.join(deltas)}). " if deltas else ". "
    if errors_column:
        text += "errors: how α and β are guaranteed. "
    else:
        text += f"Every agent's guarantee of α and β is “{errors_entry(known[0])}”. "
    if any(map(has_claims, known)):
        text += f"claimed: {CLAIMED}. "
    text += figures
    if any(row.privacy.kind == "unproved" for row in known):
        text += " An unproved agent has no privacy guarantee: do not count it as private."
    return text


def caveats(results: Mapping[str, Any]) -> list[str]:
    """What a reader of a whole run must not miss, from `Run.to_dict()`."""
    notes = [f"{damage}, and is left out." for damage in results["damaged"]]
    if not results["complete"]:
        done, planned = results["trials_done"], results["trials_planned"]
        notes.append(
            f"This run is partial: {done:,} of {planned:,} trials ({percent(done / planned)}%)."
        )
    notes += [failure["message"] for failure in results["failures"]]
    return notes + ([results["notice"]] if results["notice"] else [])


def paired_entries(pair: PairRow) -> list[str]:
    """A head-to-head row as the two agents and the two differences."""

    def signed(share: float) -> str:
        return f"-{percent(-share, 2)}" if share < 0 else percent(abs(share), 2)

    def marked(row: ResultRow) -> str:
        if not row.privacy.proved:
            return f"{row.agent} ({row.privacy})"
        return f"{row.agent} (claimed)" if row.claimed else row.agent

    error = with_interval(pair.error, signed) if pair.error else NOTHING
    return [marked(pair.agent), marked(pair.other), with_interval(pair.steps, steps), error]


def value(thing: object) -> str:
    """Any JSON value in a plug-in's table."""
    return NOTHING if thing is None else f"{thing:.6g}" if isinstance(thing, float) else str(thing)


def numerical_error(rows: Iterable[JsonRow]) -> str:
    worst = max(row.get("numerical_error", 0) for row in rows)
    return f"Estimated numerical error of any probability: {max(worst, 1e-15):.0e}."
