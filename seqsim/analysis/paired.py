"""Differences between agents on the same streams, trial by trial."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seqsim.log.parquet import by_agent
from seqsim.maths.intervals import share_interval
from seqsim.model.analyser import Analyser, Events, Section
from seqsim.model.until import fixed_risk


class HeadToHead(Analyser):
    """Paired differences in stopping time and error rate between every two agents."""

    name = "head-to-head"

    def section(self, run: Events) -> Section | None:
        if len(run.agents) < 2:
            return None
        return Section(
            "Head to head",
            "Each difference is the agent's figure less the other's, on the same streams, with a "
            "95% interval. The intervals are not adjusted for the number of comparisons.",
            [row for cell in range(len(run.cells)) for row in _comparisons(run, cell)],
        )


def _comparisons(run: Events, index: int) -> Iterator[dict[str, Any]]:
    cell, count = run.cells[index], len(run.agents)
    rows = [row for row in run.rows[index * count : (index + 1) * count] if row["trials"]]
    if len(rows) < 2:
        return
    # Sums of products are kept as Python's integers: exact, so the same however the run was cut.
    sums: Any = 0
    products: Any = 0
    both_wrong: Any = 0
    for table in run.stops(index):
        outcomes = by_agent(table)
        steps, decisions = (np.array([outcomes[r["agent"]][k] for r in rows]) for k in (0, 1))
        sums += steps.sum(axis=1).astype(object)
        products += _gram(steps)
        both_wrong += _gram((decisions == cell.wrong).astype(np.int64))
    trials = rows[0]["trials"]
    law = run.law(index, rows[0]["agent"])
    risk = fixed_risk(0.05, None if law is None else law.until)
    for a, b in itertools.combinations(range(len(rows)), 2):
        squares = products[a, a] + products[b, b] - 2 * products[a, b]
        errors: Mapping[str, Any] = {"error_difference": None, "error_difference_ci": None}
        if cell.wrong is not None:
            alone = (both_wrong[x, x] - both_wrong[a, b] for x in (a, b))
            errors = _error_difference(*alone, trials=trials, risk=risk)
        yield {
            "cell": index,
            **cell.fields(),
            "agent": rows[a]["agent"],
            "other": rows[b]["agent"],
            "agent_privacy": rows[a]["privacy"],
            "other_privacy": rows[b]["privacy"],
            "trials": trials,
            **_steps_difference(sums[a] - sums[b], squares, trials, risk),
            **errors,
        }


def _gram(values: Any) -> Any:
    """Σ over trials of each two agents' product, without rounding or overflow."""
    if int(values.max()) ** 2 * values.shape[1] < 2**53:
        floats = values.astype(np.float64)
        return (floats @ floats.T).astype(np.int64).astype(object)
    return values.astype(object) @ values.astype(object).T


def _steps_difference(total: int, squares: int, trials: int, risk: float) -> dict[str, Any]:
    """The mean difference with Student's interval."""
    from scipy.special import stdtrit

    mean, interval = total / trials, None
    if trials > 1:
        se = math.sqrt((trials * squares - total**2) / (trials**2 * (trials - 1)))
        reach = float(stdtrit(trials - 1, 1 - risk / 2)) * se
        interval = [mean - reach, mean + reach]
    return {"steps_difference": mean, "steps_difference_ci": interval}


def _error_difference(
    only_agent: int, only_other: int, *, trials: int, risk: float
) -> dict[str, Any]:
    """From the trials where just one is wrong.

    Each of two Clopper-Pearson intervals takes half of the risk. That is wider than a normal
    interval, and stays valid when errors are too rare for one.
    """
    (a_low, a_high), (b_low, b_high) = (
        share_interval(count, trials, risk / 2) for count in (only_agent, only_other)
    )
    return {
        "error_difference": (only_agent - only_other) / trials,
        "error_difference_ci": [a_low - b_high, a_high - b_low],
    }
