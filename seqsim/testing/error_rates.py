"""Checking by simulation the error rates and the coverage that a method states."""

import itertools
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
from seqsim.maths.arrays import Bools, Floats
from seqsim.maths.intervals import lower_share, upper_share
from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.blocks import Decision, Span
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng
from seqsim.model.source import Stream
from seqsim.model.targets import promised_error
from seqsim.testing.under_test import MethodUnderTest, other_side, run_check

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


def check_any_order(
    method: Method, problem: Problem | None = None, *, trials: int | None = None
) -> None:
    """If it takes arms in any order, a baseline that drifts under a coin does not break alpha."""
    run_check(lambda tested: any_order(tested, trials), method, problem)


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
    drift: float = 0.0
    over: int = 1
    """Both arms' means move by `drift`, evenly over this many steps."""

    def start(self, rng: Rng, arms: Bools | None) -> Stream:
        cell = self.cell
        own_arms = cell.assignment.start(cell.problem, rng.child("arms"))

        def stream(span: Span) -> Floats | tuple[Floats, Bools]:
            moved = self.drift * np.minimum(span.steps / self.over, 1) if self.drift else 0.0
            means = (cell.baseline or 0.0) + moved, cell.truth + moved
            if cell.assignment.in_rounds:
                return draw(cell.problem, means, rng, span)
            treated = own_arms(span)
            return draw(cell.problem, means, rng, span, treated), treated

        return stream

    def __str__(self) -> str:
        cell = self.cell
        names = dict(zip(cell.hypotheses, ("H0 true", "H1 true"), strict=True))
        words = [f"with {names.get(cell.truth, f'a true mean of {cell.truth:g}')}"]
        if cell.baseline is not None:
            words.append(f"at a baseline of {cell.baseline:g}")
        if self.drift:
            words.append(f"that moves by {self.drift:g} over {self.over:,} steps")
            words.append(f"while the arms come {cell.assignment},")
        if self.final:
            words.append(f"and the test closed after step {self.length:,}")
        return " ".join(words)


def errors(tested: MethodUnderTest, trials: int | None) -> None:
    check_trials(trials, "trials")
    record = tested.record.held_in(Cell.under(tested.problem, "h0", None, tested.assignment), True)
    if record.error_guarantee == record.interval_guarantee == "none":
        return
    with tested.running() as runner:
        # Cutting trials short can only hide errors, never add any.
        cases = [*_cases(tested, record, runner.longest), *_closed(tested, record)]
        both_ways = tested.problem.sides == 2 and record.error_guarantee != "none"
        claims = sum((case.error is not None) + (case.miss is not None) for case in cases)
        risk = RISK / (claims + both_ways)
        for case in cases:
            _simulate(
                tested, record, runner, case, trials or _affordable(runner, case, cases), risk
            )
        if both_ways:
            _other_way(tested, runner, risk)


def _other_way(tested: MethodUnderTest, runner: AuditRunner, risk: float) -> None:
    """A one-sided test keeps α and β with two sides too, but is blind to H1 with arms swapped."""
    problem, n = tested.problem, 500
    swapped = Cell(problem, problem.h0, True, problem.h1, tested.assignment)
    case = _Case(swapped, runner.longest, None, None)
    missed = _count(runner, case, n, Decision.H0)
    if lower_share(missed, n, risk) > 0.95:
        tested.fail(
            f"declares two_sided, but {case} it accepted H0 in {missed:,} of {n:,} trials",
            "when problem.sides is 2, accept H1 for a difference in either direction",
        )


def any_order(tested: MethodUnderTest, trials: int | None) -> None:
    check_trials(trials, "trials")
    if tested.assignment.in_rounds or tested.record.errors_in_any_order == "none":
        return
    with tested.running() as runner:
        cases = list(_drifting(tested, runner))
        for case in cases:
            n, risk = trials or _affordable(runner, case, cases), RISK / (2 * len(cases))
            stated = tested.record.held_in(case.cell, False).error_guarantee
            allowed = tested.problem.alpha * _ERROR_ALLOWANCE.get(stated, 1)
            if stated == "none":  # It must still be no worse than it is in rounds.
                in_rounds = attrs.evolve(case, cell=attrs.evolve(case.cell, assignment=ROUNDS))
                usual = _count(runner, in_rounds, n, Decision.H1)
                allowed = max(allowed, 1.1 * upper_share(usual, n, risk))
            wrong = _count(runner, case, n, Decision.H1)
            if (at_least := lower_share(wrong, n, risk)) > allowed:
                tested.fail(
                    f"declares any_order, but {case} it accepted H1 in {wrong:,} of {n:,} trials: "
                    f"a rate of at least {at_least:.4g}, where alpha is {tested.problem.alpha:g}",
                    "compare people who came at about the same time, or everyone up to a look. A "
                    "queue that pairs the i-th of each arm compares the early with the late",
                )


def _count(runner: AuditRunner, case: _Case, trials: int, decision: Decision) -> int:
    batches = runner.outputs(case, trials, "any order")
    return sum(int((batch.decisions == decision).sum()) for batch in batches)


def _drifting(tested: MethodUnderTest, runner: AuditRunner) -> Iterator[_Case]:
    """H0 while the baseline crosses its range, each way, in about the time that a trial takes."""
    problem, assignments = tested.problem, [tested.assignment]
    if wave := tested.record.outline().wave:
        assignments.append(Assignment("ramp", ramp=[(1, 0.2), (1 + wave, 0.5)]))
    least, most = problem.model.means
    baselines = [
        b or 0.0 for b in _baselines(problem) if least < problem.treated_mean("h0", b) < most
    ]
    ends = min(baselines), max(baselines)
    for assignment, (start, end) in itertools.product(assignments, (ends, ends[::-1])):
        cell = Cell.under(problem, "h0", start, assignment)
        steps = int(np.median(tested.outputs.steps))
        yield _Case(cell, runner.longest, problem.alpha, None, drift=end - start, over=steps)


def _affordable(runner: AuditRunner, case: _Case, cases: list[_Case]) -> int:
    """The trials that one of these cases gets from the budget."""
    each = runner.cost_model.trial + runner.cost_model.step * runner.pilot(case, "pilot").mean
    return min(int(BUDGET / max(8, 2 * len(cases)) / each), _MOST_TRIALS)


def _cases(tested: MethodUnderTest, record: DesignRecord, length: int) -> Iterator[_Case]:
    problem = tested.problem
    least, most = problem.model.means
    for baseline in _baselines(problem):
        h0, h1 = (problem.treated_mean(name, baseline) for name in ("h0", "h1"))
        planned = baseline in (None, problem.h0)
        truths = [h0, h1, (h0 + h1) / 2] if planned else [h0, h1]
        if planned and problem.sides == 2:
            truths.append(other_side(problem))
        for truth in truths:
            cell, error, miss = Cell(problem, truth, True, baseline, tested.assignment), None, None
            if record.error_guarantee != "none":
                error = promised_error(cell, record.beta_at_any_baseline)
            # No large-sample interval holds at every baseline, so it is held to the planned one.
            interval = record.interval_guarantee
            if interval in ("proved", "exact") or (interval == "approximate" and planned):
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
        apart = problem.h1 - problem.treated_mean("h0")
        others = [problem.h0 + side * 10 * apart for side in (-1, 1)]
    return list(dict.fromkeys([problem.h0, *others]))


def _closed(tested: MethodUnderTest, record: DesignRecord) -> Iterator[_Case]:
    """A design that decides when its data end early gives up power, but must keep alpha."""
    if record.error_guarantee != "none" and (steps := tested.closing_step):
        cell = Cell.under(tested.problem, "h0", None, tested.assignment)
        yield _Case(cell, steps, tested.problem.alpha, None, final=True)


def _simulate(
    tested: MethodUnderTest,
    record: DesignRecord,
    runner: AuditRunner,
    case: _Case,
    n: int,
    risk: float,
) -> None:
    cell = case.cell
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
