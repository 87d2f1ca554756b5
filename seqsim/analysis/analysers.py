"""The built-in analysers."""

import math
from typing import Any

from seqsim.analysis.paired import HeadToHead
from seqsim.maths.intervals import share_interval
from seqsim.model.analyser import Analyser
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.hookspecs import hookimpl
from seqsim.model.law import Law
from seqsim.model.until import fixed_risk

PERCENTS = (2.5, 25, 50, 75, 95, 97.5)


class ErrorRates(Analyser):
    """The share of each decision, and of wrong ones with a 95% Clopper-Pearson interval."""

    name = "error-rates"

    def fields(self, cell: Cell, law: Law) -> dict[str, Any]:
        wrong, interval = cell.wrong, None
        if wrong is not None and law.trials:
            interval = _interval(round(law.weights(wrong).sum()), law.trials, law)
        return {
            "accept_h0": law.share(Decision.H0),
            "accept_h1": law.share(Decision.H1),
            "undecided": law.share(Decision.UNDECIDED),
            "error_rate": None if wrong is None else law.share(wrong),
            "error_ci": interval,
        }


class StoppingTimes(Analyser):
    """The distribution of the step at which a trial ends, undecided trials included."""

    name = "stopping-times"

    def fields(self, cell: Cell, law: Law) -> dict[str, Any]:
        sd = law.sd
        return {
            "mean_steps": law.mean,
            "mean_steps_se": sd / math.sqrt(law.trials) if law.trials and sd is not None else None,
            "sd_steps": sd,
            "quantiles": {f"{percent:g}": law.quantile(percent / 100) for percent in PERCENTS},
        }


class Estimates(Analyser):
    """How often the interval covers the truth, the mean estimate, and the interval's width."""

    name = "estimates"

    def fields(self, cell: Cell, law: Law) -> dict[str, Any]:
        if (summary := law.estimates) is None:
            return {}
        covered, trials = summary.covered, summary.trials
        return {
            "coverage": None if covered is None else covered / trials,
            "coverage_ci": None if covered is None else _interval(covered, trials, law),
            "mean_estimate": summary.mean,
            "mean_interval_width": summary.mean_width,
        }


def _interval(count: int, trials: int, law: Law) -> list[float]:
    return share_interval(count, trials, fixed_risk(0.05, law.until))


@hookimpl
def seqsim_analysers() -> list[type]:
    return [ErrorRates, StoppingTimes, Estimates, HeadToHead]
