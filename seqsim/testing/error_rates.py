"""Checking by simulation the error rates and the coverage that a method states."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqsim.auditing.finding import RISK
from seqsim.auditing.outputs import ESTIMATE
from seqsim.auditing.patterns import draw
from seqsim.auditing.rows import check_trials
from seqsim.auditing.runner import BUDGET, AuditRunner
from seqsim.auditing.streams import FiniteFeed
from seqsim.maths.intervals import lower_share
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Stream
from seqsim.model.targets import promised_error
from seqsim.testing.under_test import MethodUnderTest, run_check

_MOST_TRIALS = 200_000
# What rests on simulation or on large samples may miss its target a little, which is why it says
# so. A 95% interval of that kind must cover 94%.
_ERROR_ALLOWANCE = {"estimated": 1.1, "approximate": 1.1}
_MISS_ALLOWANCE = {"approximate": 1.2}


def check_errors(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """Simulation does not refute the errors that it guarantees, nor its interval's level."""
    run_check(lambda tested: errors(tested, trials), method, problem)


@attrs.frozen
class _Case(FiniteFeed):
    """Independent observations under one truth, and what the method has promised of them."""

    cell: Cell
    length: int
    error: float | None
    """The most that the chance of the wrong decision may be."""
    miss: float | None
    """The most that the chance may be of the interval missing the truth."""
    final: bool = False

    def start(self, truth: float, trials: int, rng: Rng) -> Stream:
        cell = self.cell
        return lambda span: draw(cell.problem, cell.baseline or 0.0, cell.truth, rng, span)

    def __str__(self) -> str:
        cell = self.cell
        names = dict(zip(cell.hypotheses, ("H0 true", "H1 true"), strict=True))
        return (
            f"with {names.get(cell.truth, f'a true mean of {cell.truth:g}')}"
            + ("" if cell.baseline is None else f" at a baseline of {cell.baseline:g}")
            + (f" and the test closed after step {self.length:,}" if self.final else "")
        )


def errors(tested: MethodUnderTest, trials: int | None) -> None:
    check_trials(trials, "trials")
    if tested.record.error_guarantee == tested.record.interval_guarantee == "none":
        return
    with tested.running() as runner:
        # Cutting trials short can only hide errors, never add any.
        cases = [*_cases(tested.problem, tested.record, runner.longest), *_closed(tested)]
        risk = RISK / sum((case.error is not None) + (case.miss is not None) for case in cases)
        work = BUDGET / max(8, 2 * len(cases))
        for case in cases:
            each = (
                runner.cost_model.trial + runner.cost_model.step * runner.pilot(case, "pilot").mean
            )
            _simulate(tested, runner, case, trials or min(int(work / each), _MOST_TRIALS), risk)


def _cases(problem: Problem, record: DesignRecord, length: int) -> Iterator[_Case]:
    least, most = problem.model.means
    for baseline in _baselines(problem):
        h0, h1 = (problem.treated_mean(name, baseline) for name in ("h0", "h1"))
        planned = baseline in (None, problem.h0)
        for truth in (h0, h1, (h0 + h1) / 2) if planned else (h0, h1):
            cell, error, miss = Cell(problem, truth, baseline=baseline), None, None
            if record.error_guarantee != "none":
                error = promised_error(cell, record.beta_at_any_baseline)
            # No large-sample interval holds at every baseline, so it is held to the planned one.
            if record.interval_guarantee in ("proved", "exact", *(["approximate"] * planned)):
                miss = 1 - (record.interval_level or 0)
            if least < truth < most and (error or miss):
                yield _Case(cell, length, error, miss)


def _baselines(problem: Problem) -> list[float | None]:
    """The control arm's planned mean and others far from it, or None for one arm."""
    if problem.arms == 1:
        return [None]
    least, most = problem.model.means
    if problem.family in ("bernoulli", "bounded"):
        others = [least + share * (most - least) for share in (0.05, 0.5, 0.95)]
    elif math.isfinite(least):
        others = [problem.h0 / 4, min(4 * problem.h0, (problem.h0 + most) / 2)]
    else:
        others = [problem.h0 + side * 10 * (problem.h1 - problem.h0) for side in (-1, 1)]
    return list(dict.fromkeys([problem.h0, *others]))


def _closed(tested: MethodUnderTest) -> Iterator[_Case]:
    """A design that decides when its data end early gives up power, but must keep alpha."""
    problem = tested.problem
    if tested.record.error_guarantee != "none" and (steps := tested.closing_step):
        yield _Case(Cell(problem, problem.h0), steps, problem.alpha, None, final=True)


def _simulate(
    tested: MethodUnderTest, runner: AuditRunner, case: _Case, n: int, risk: float
) -> None:
    cell, record = case.cell, tested.record
    name = "alpha" if cell.wrong is Decision.H1 else "beta"
    wrong = missed = stopped = estimated = 0
    for batch in runner.outputs(case, n, "errors", name):
        # An interval need not be valid at a step where only this check ends the trial.
        ended = batch.stopped | (case.length == cell.problem.max_steps)
        value, low, high = map(batch.of, ESTIMATE)
        estimand = cell.estimand or 0.0
        wrong += int((batch.decisions == cell.wrong).sum())
        missed += int((ended & ((estimand < low) | (high < estimand))).sum())
        stopped += int(batch.stopped.sum())
        estimated += int((batch.stopped & ~np.isnan(value)).sum())

    stated, at_least = record.error_guarantee, lower_share(wrong, n, risk)
    if (
        case.error
        and cell.wrong is not None
        and at_least > case.error * _ERROR_ALLOWANCE.get(stated, 1)
    ):
        tested.fail(
            f"states errors={stated!r}, but {case} it accepted {cell.wrong.name} in {wrong:,} of "
            f"{n:,} trials: a rate of at least {at_least:.4g}, where {name} is {case.error:g}",
            "move the thresholds outward, or state errors='none'",
        )
    if case.miss is None:
        return
    stated, at_least = record.interval_guarantee, lower_share(missed, n, risk)
    claim = f"states interval={stated!r} at level {record.interval_level:g}, but {case}"
    if stopped and not estimated:
        fix = "return an Estimate with each decision, or state interval='none'"
        tested.fail(f"{claim} no trial that stopped gave an estimate", fix)
    if at_least > case.miss * _MISS_ALLOWANCE.get(stated, 1):
        tested.fail(
            f"{claim} its interval missed {cell.estimand:g} in {missed:,} of {n:,} trials: it "
            f"covers at most {1 - at_least:.4g}",
            "widen the interval for the noise and for the stopping rule, or state interval='none'",
        )
