"""A method under test: prepared as in a run, and played on chosen observations in chosen blocks."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NoReturn

import attrs
import numpy as np

from seqsim.auditing.outputs import TrialOutputs, play
from seqsim.auditing.patterns import draw
from seqsim.auditing.runner import AuditRunner, CostModel
from seqsim.engine.cell_runner import PreparedAgent
from seqsim.engine.preparation import prepare
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Span
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, PluginError, shown
from seqsim.model.method import Design, Method, arms_of, check_problem
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng, derive_seed

TRIALS = 200
_LENGTHS = (256, 1024, 4096, 16_384)


def run_check(
    check: Callable[["MethodUnderTest"], None], method: Method, problem: Problem | None
) -> None:
    """Run a check on this problem or, if there is none, on each of the method's default ones."""
    if not isinstance(method, Method):
        fix = "pass an instance of your method, such as MyTest()"
        raise InputError(f"{shown(method)} is not a method", key="method", fix=fix)
    if not isinstance(problem, Problem | None):
        fix = "pass one such as seqsim.Problem(h0=0.3, h1=0.7, epsilon=1)"
        raise InputError(f"{shown(problem)} is not a problem", key="problem", fix=fix)
    if not hasattr(method, "name"):
        fix = 'give the class one, such as name = "my-test"'
        raise AssertionError(f"{type(method).__name__} has no name.\n  Fix: {fix}")
    for each in [problem] if problem else _default_problems(method):
        check_problem(method, each)
        check(MethodUnderTest(method, each))


def _default_problems(method: Method) -> Iterator[Problem]:
    """One for each number of arms that it takes, in its first family, at ε = 1 if it needs an ε."""
    for arms in arms_of(type(method)):
        if method.families[0] == "bounded":
            # Not from 0 to 1, which would hide a method that forgets to scale by the bounds.
            problem = Problem(h0=2.2, h1=3.8, family="bounded", bounds=(1, 5), sd=1, arms=arms)
        else:
            problem = Problem(h0=0.3, h1=0.7, family=method.families[0], arms=arms)
        try:
            check_problem(method, problem)
        except InputError:
            problem = attrs.evolve(problem, epsilon=1)
        yield problem


@attrs.frozen(slots=False)
class MethodUnderTest:
    """A method and a problem, with the design, data and outcomes that the checks share."""

    method: Method
    problem: Problem
    stored: DesignRecord | None = None
    """What to restore the design from, in place of preparing it."""

    def fail(self, seen: str, fix: str) -> NoReturn:
        raise AssertionError(f"{self.method.name!r} {seen}\n  On: {self.problem}\n  Fix: {fix}")

    def crashed(self, why: str) -> NoReturn:
        fix = "mend the error; `seqsim run` would report it too"
        if "read-only" in why or "readonly" in why:
            fix = "a block is shared with the other agents, so work on block.values.copy()"
        elif self.problem.epsilon is None and "NoneType" in why:
            fix = "if it uses problem.epsilon, set needs_epsilon = True in its class"
        self.fail(f"failed: {why}", fix)

    @contextlib.contextmanager
    def running(self) -> Iterator[AuditRunner]:
        """For running many trials, as an audit does."""
        prepared_agent = PreparedAgent(0, self.design, self.method.name)
        try:
            yield AuditRunner(0, self.problem, prepared_agent, CostModel.of(self.method))
        except PluginError as error:
            self.crashed(str(error))

    @cached_property
    def _prepared(self) -> tuple[Design, DesignRecord]:
        design, record = prepare(self.method, self.problem, self.stored)
        if design is None:
            self.crashed(str(record.failure))
        return design, record

    @property
    def design(self) -> Design:
        return self._prepared[0]

    @property
    def record(self) -> DesignRecord:
        return self._prepared[1]

    @cached_property
    def data(self) -> Floats:
        """Trials with means from h0 to h1, long enough for most of them to stop."""
        problem = self.problem
        means = np.linspace(problem.h0, problem.h1, 5)[[0, 4, 1, 3]]
        for length in (min(length, problem.max_steps) for length in _LENGTHS):
            data = np.empty((TRIALS, length))
            for index, mean in enumerate(means.tolist()):
                rows = data[index :: len(means)]
                rng = Rng.seeded(derive_seed("conformance data", index), len(rows))
                span = Span(np.arange(len(rows)), 0, length)
                rows[:] = draw(problem, problem.h0, mean, rng, span)
            stopped = self.play(data).stopped.mean()
            if stopped >= 0.7:
                break
        if not stopped:
            self.fail(
                f"stopped in none of {TRIALS} trials of {length:,} steps, so it cannot be checked",
                "return a decision, or pass a Problem on which it stops sooner",
            )
        return data

    @cached_property
    def outputs(self) -> TrialOutputs:
        """What the trials of `data` make public."""
        return self.play(self.data)

    @cached_property
    def closing_step(self) -> int | None:
        """A step at which most trials still run, if the design decides when its data end there."""
        steps = int(np.median(self.outputs.steps)) * 3 // 4
        steps -= steps % self.problem.round_size
        if not steps:
            return None
        closed = self.play(self.data[:, :steps], final=True)
        return steps if (closed.stopped & (self.outputs.steps > steps)).any() else None

    def play(
        self,
        data: Floats,
        *,
        widths: Iterable[int] | None = None,
        seed: int = 0,
        first: int = 0,
        traced: bool = False,
        final: bool = False,
        lend: Callable[[np.ndarray], np.ndarray] = lambda array: array,
    ) -> TrialOutputs:
        """Run a trial on each row of observations, and keep every look."""
        trials, length = data.shape
        try:
            return play(
                self.design,
                self.problem,
                Rng.seeded(derive_seed("conformance noise", seed), trials, first=first),
                lambda span: data[span.trials, span.start : span.start + span.width],
                length,
                looks_kept=length,
                final=final,
                widths=widths,
                traced=traced,
                lend=lend,
            )
        except PluginError as error:
            self.crashed(str(error))
