"""Result rows in words and short numbers, for the terminal, notebooks and the report alike."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem

Row = Mapping[str, Any]

NOTHING = "–"
DEPENDENT = (
    "The source does not draw independently from the family, so α and β are not guaranteed, and "
    "error rates describe only its streams. A replayed file is one stream, the same in every trial."
)


def by_cell(rows: Iterable[Row]) -> dict[int, list[Row]]:
    cells: dict[int, list[Row]] = {}
    for row in rows:
        cells.setdefault(row["cell"], []).append(row)
    return cells


def has_results(row: Row) -> bool:
    """False if the agent failed in the row's cell, or has no trials there yet."""
    return row["mean_steps"] is not None


def listed(names: Iterable[str], most: int = 4) -> str:
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def mean_noun(problem: Problem) -> str:
    """What the mean of this problem's outcomes is called."""
    return "rate" if problem.family == "bernoulli" else "mean"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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


def mean_steps(row: Row) -> str:
    mean, se = row["mean_steps"], row["mean_steps_se"]
    if not se:
        return steps(mean)
    decimals = min(4, max(int(mean < 1000), -math.floor(math.log10(se))))
    return f"{mean:,.{decimals}f} ±{se:,.{decimals}f}"


def error_rate(row: Row) -> str:
    """The share of wrong decisions, with its interval if it has one."""
    rate, interval = row["error_rate"], row["error_ci"]
    if interval is None:
        return percent(rate)
    if rate == 0:
        return f"0 (<{percent(interval[1], 2)})"
    # Enough digits to tell the ends of the interval from the rate.
    digits = max(2, 1 + math.floor(math.log10(rate)) - math.floor(math.log10(rate - interval[0])))
    value, low, high = (percent(share, digits) for share in (rate, *interval))
    return f"{value} ({low}–{high})"


def brief_error_rate(row: Row) -> str:
    """The share of wrong decisions or, if there were none, the top of its interval."""
    rate, interval = row["error_rate"], row["error_ci"]
    return f"<{percent(interval[1], 2)}" if interval and not rate else aligned_percent(rate)


def aligned_percent(share: float) -> str:
    """A share in per cent, with one decimal unless it is too near 0 or 100 for that."""
    return f"{100 * share:.1f}" if 0.01 <= share <= 0.999 else percent(share, 2)


def coverage(row: Row) -> str:
    low, high = row["coverage_ci"]
    decimals = max(1, -math.floor(math.log10(50 * (high - low))))

    def rounded(share: float) -> str:
        return "100" if share == 1 else f"{min(100 * share, 100 - 0.1**decimals):.{decimals}f}"

    return f"{rounded(row['coverage'])} ({rounded(low)}–{rounded(high)})"


def estimate(value: float, width: float) -> str:
    """A figure on the scale of the estimate, to a hundredth of the interval's width or finer."""
    if not 1e-6 < width < 1e9:
        return f"{value:.4g}"
    decimals = max(0, 2 - math.floor(math.log10(width)))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def brief(claim: str) -> str:
    """A guarantee with its δ left to the legend."""
    return claim.replace("not private", "none").partition(", δ=")[0] + "+δ" * ("δ" in claim)


def legend(rows: Iterable[Row], figures: str, *, errors_column: bool = True) -> str:
    """What the columns of guarantees mean, around what is said of the `figures`."""
    rows = list(filter(has_results, rows))
    claims, guarantees = set(map(privacy, rows)), {row["error_guarantee"] for row in rows}
    deltas = sorted({str(claim).partition(", δ=")[2] for claim in claims} - {""})
    text = "privacy: what is proved" + (f" (δ = {' or '.join(deltas)})" if deltas else "") + ". "
    if errors_column:
        text += "errors: how α and β are guaranteed. "
    else:
        text += f"Every agent's guarantee of α and β is “{', '.join(guarantees)}”. "
    text += figures
    if any(claim.kind == "unproved" for claim in claims):
        text += " An unproved agent has no privacy guarantee: do not count it as private."
    return text


def privacy(row: Row, field: str = "privacy") -> Privacy:
    return Privacy(**row[field])


def marked(label: str, claim: Privacy) -> str:
    """A label for places that do not show the guarantee beside it."""
    return label if claim.proved else f"{label} ({claim})"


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


def paired_entries(row: Row) -> list[str]:
    """A head-to-head row as the two agents and the two differences."""

    def signed(share: float) -> str:
        return "-" * (share < 0) + percent(abs(share), 2)

    def with_interval(field: str, form: Callable[[float], str]) -> str:
        if row[field] is None:
            return NOTHING
        interval = row[f"{field}_ci"]
        return form(row[field]) + (f" ({' to '.join(map(form, interval))})" if interval else "")

    return [
        *(marked(row[side], privacy(row, f"{side}_privacy")) for side in ("agent", "other")),
        with_interval("steps_difference", steps),
        with_interval("error_difference", signed),
    ]


def value(thing: object) -> str:
    """Any JSON value in a plug-in's table."""
    return NOTHING if thing is None else f"{thing:.6g}" if isinstance(thing, float) else str(thing)


def numerical_error(rows: Iterable[Row]) -> str:
    worst = max(row.get("numerical_error", 0) for row in rows)
    return f"Estimated numerical error of any probability: {max(worst, 1e-15):.0e}."
