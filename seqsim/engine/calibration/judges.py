"""Measuring the errors of one value of an option: exactly, or by simulation."""

import bisect
import math
import time
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from seqsim.engine.calibration.search import FailureRates, TriedValue
from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.engine.observer import report_status
from seqsim.engine.threads import check_cancelled
from seqsim.maths.arrays import Floats
from seqsim.maths.intervals import lower_share, upper_share
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.errors import NotExact, PluginError
from seqsim.model.method import Design, exact_law
from seqsim.model.rng import derive_seed
from seqsim.sources.drawn import iid_feed

Designer = Callable[[float], Design | str]
"""Gives the design at a value, or the reason why that value cannot be used."""

# A value is tested on streams of its own, so each invalid one passes with a chance of at most
# _RISK, plus _EARLY_RISK for each early look. The search ends when _MOST_FAILED have failed.
_RISK, _EARLY_RISK, _MOST_FAILED = 1e-3, 1e-6, 19
CONFIDENCE = 0.98
_LOOKS = (64, 16, 4, 2, 1)
"""A test looks at its trials after each of these fractions, 1/n, of them."""
_HOPELESS = 0.002
"""The risk of dropping early a value that would have passed. That costs speed, not safety."""
_ENOUGH_TESTS, _MOST_TESTS = 2, 6
"""The search ends after the work of so many: if a value has passed narrowly, or if any has."""

_FEW_ERRORS = 400
_FIRST_TRIALS = (8, 64, 512)
_TRIAL_OVERHEAD = 40
"""What beginning and ending a trial costs, in steps."""


@attrs.frozen
class Allowance:
    """The work that a test may do in each cell. It is counted in steps, so it is repeatable."""

    errors: int
    """It needs no more trials than give this many errors at the target."""
    steps: float
    stretched: float
    """The steps that it may take rather than see few errors."""

    @property
    def longest(self) -> int:
        """A trial that gets this far counts as failed."""
        return int(self.steps / 50)

    def trials(self, mean_steps: float, target: float) -> int:
        each = mean_steps + _TRIAL_OVERHEAD
        affordable = max(self.steps / each, min(self.stretched / each, _FEW_ERRORS / target))
        return math.ceil(min(self.errors / target, affordable))


BY_BLOCKS, BY_OBSERVATIONS = Allowance(10_000, 5e7, 2e8), Allowance(6000, 1.5e7, 3e7)


def _targets(cells: Sequence[Cell]) -> Floats:
    return np.array([cell.error_target for cell in cells], float)


@attrs.frozen
class ExactJudge:
    """Computes a value's errors. `cells` has H0 and H1, and then H0 at any other baselines."""

    designer: Designer
    cells: Sequence[Cell]
    beyond_reach: set[float] = attrs.field(factory=set)
    """The values whose errors could not be computed."""

    def __call__(self, value: float) -> TriedValue:
        if isinstance(design := self.designer(value), str):
            return TriedValue(value, obstacle=design)
        laws = []
        try:
            for cell in self.cells:
                check_cancelled()
                laws.append(exact_law(design, cell))
            limits = _targets(self.cells) - [law.numerical_error for law in laws]
            if limits.min() <= 0:
                raise NotExact("its numerical error is above the target")
        except NotExact as reason:
            self.beyond_reach.add(value)
            return TriedValue(value, obstacle=str(reason))
        pairs = zip(self.cells, laws, strict=True)
        wrong = np.array([law.weights(cell.wrong).sum() for cell, law in pairs])
        undecided = np.array([law.undecided.sum() for law in laws])
        undecided[2:] = 0  # Nothing but α is promised at another baseline.
        failures = FailureRates(wrong, undecided, limits, np.zeros(len(laws)))
        steps = (laws[0].mean + laws[1].mean) / 2
        return TriedValue(value, steps, failures, valid=bool(failures.ratios.max() <= 1))

    def spent(self, found: bool) -> bool:
        return False


@attrs.define
class _Tally:
    """How some simulated trials of one cell ended."""

    trials: int = 0
    wrong: int = 0
    undecided: int = 0
    steps: int = 0

    @property
    def failed(self) -> int:
        return self.wrong + self.undecided


@attrs.define
class SimulatingJudge:
    """Tests a value by simulation, and passes it only if its errors are shown to be in bounds."""

    designer: Designer
    cells: Sequence[Cell]
    allowance: Allowance
    title: str = "Calibrating"
    trials: dict[float, list[int]] = attrs.field(factory=dict)
    """Those on which each valid value passed, in each cell."""
    _failed: int = 0
    _tests: float = 0
    _passed_narrowly: bool = False
    _seconds: float = 0
    """What the tests have taken. It is only reported."""

    @property
    def _most_tests(self) -> int:
        return _ENOUGH_TESTS if self._passed_narrowly else _MOST_TESTS

    def spent(self, found: bool) -> bool:
        return self._failed >= _MOST_FAILED or (found and self._tests >= self._most_tests)

    def _report(self, value: float, share: float) -> None:
        """`share` is how much of its test this value has had."""
        # A test that has begun is finished, so the last may run over the allowance.
        left = max(self._most_tests - self._tests, 1 - share) * self._seconds / self._tests
        time_left = f"{left / 60:.0f} min" if left >= 90 else f"{math.ceil(left)} s"
        report_status(f"{self.title} at {value:g}: {share:.0%}; up to about {time_left} left")

    def __call__(self, value: float) -> TriedValue:
        if isinstance(design := self.designer(value), str):
            return TriedValue(value, obstacle=design)
        tallies = [self._first_look(design, index) for index in range(len(self.cells))]
        steps = sum(tally.steps / tally.trials for tally in tallies[:2]) / 2
        targets = _targets(self.cells)
        sizes = [
            self.allowance.trials(tally.steps / tally.trials, target)
            for tally, target in zip(tallies, targets, strict=True)
        ]
        most = np.array([_most_failures(*pair) for pair in zip(sizes, targets, strict=True)])
        limits = np.where(most < 0, targets, (most + 0.5) / sizes)
        valid = False
        if not any(map(_hopeless, tallies, limits)):
            if most.min() < 0:
                rare = int(most.argmin())
                why = f"{sizes[rare]:,} trials cannot show an error to be below {targets[rare]:g}"
                return TriedValue(value, steps, obstacle=why)
            valid = self._test(design, value, tallies, sizes, limits)
        wrong, undecided = np.array(
            [[t.wrong / t.trials, t.undecided / t.trials] for t in tallies]
        ).T
        slack = 2 / np.sqrt(np.maximum(most, 0) + 9)  # Two standard errors, and below 1.
        return TriedValue(value, steps, FailureRates(wrong, undecided, limits, slack), valid)

    def _first_look(self, design: Design, index: int) -> _Tally:
        """A few trials on streams that all values share, so that their steps compare closely."""
        tally = _Tally()
        for trials in _FIRST_TRIALS:
            if tally.trials and tally.steps / tally.trials * trials > self.allowance.steps / 10:
                break
            self._extend(tally, trials, design, index, "shared")
        return tally

    def _test(
        self, design: Design, value: float, tallies: list[_Tally], sizes: list[int], limits: Floats
    ) -> bool:
        """Whether every cell passes. Each tally is replaced by a larger one, as far as it gets."""
        targets, fresh = _targets(self.cells), [_Tally() for _ in self.cells]
        pending, earlier = list(range(len(self.cells))), self._tests
        for fraction in _LOOKS:
            for index in list(pending):
                tally = fresh[index]
                trials = math.ceil(sizes[index] / fraction)
                self._tests += (trials - tally.trials) / sizes[index] / len(self.cells)
                began = time.perf_counter()
                self._extend(tally, trials, design, index, value)
                self._seconds += time.perf_counter() - began
                self._report(value, self._tests - earlier)
                risk = _RISK if fraction == 1 else _EARLY_RISK
                if upper_share(tally.failed, tally.trials, risk) <= targets[index]:
                    pending.remove(index)
                elif fraction == 1 or _hopeless(tally, limits[index]):
                    tallies[index] = tally
                    self._failed += 1
                    return False
                if index not in pending or tally.trials > tallies[index].trials:
                    tallies[index] = tally
            if not pending:
                break
        self._passed_narrowly |= fraction == 1
        self.trials[value] = [tally.trials for tally in fresh]
        return True

    def _extend(self, tally: _Tally, trials: int, design: Design, index: int, key: object) -> None:
        """Carry a tally on to this many trials of the streams that the key names."""
        cell = self.cells[index]
        problem, longest = cell.problem, self.allowance.longest
        shortened = attrs.evolve(problem, max_steps=min(problem.max_steps, longest))
        runner = CellRunner(
            derive_seed(problem.seed, "search", key),
            attrs.evolve(cell, problem=shortened),
            iid_feed(cell),
            [PreparedAgent(0, design, "calibrated")],
        )
        ends = runner.outcomes(range(tally.trials, trials))
        if ends.failures:
            raise PluginError(ends.failures[0])
        tally.trials = trials
        tally.steps += int(ends.steps.sum())
        tally.wrong += int((ends.decisions == cell.wrong).sum())
        # At another baseline only α is promised, but a trial that was cut short might have erred.
        if index < 2 or longest < problem.max_steps:
            tally.undecided += int((ends.decisions == Decision.UNDECIDED).sum())


def _most_failures(trials: int, target: float) -> int:
    """The most with which this many trials pass; −1 if even none is too many."""
    counts = range(trials + 1)
    return bisect.bisect(counts, target, key=lambda count: upper_share(count, trials, _RISK)) - 1


def _hopeless(tally: _Tally, limit: float) -> bool:
    return lower_share(tally.failed, tally.trials, _HOPELESS) > limit
