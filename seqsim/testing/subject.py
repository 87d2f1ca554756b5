"""A method under test: prepared as in a run, and played on chosen observations in chosen blocks."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NoReturn

import attrs
import numpy as np

from seqsim.auditing.runner import AuditRunner, CostModel
from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.cell_runner import PreparedAgent
from seqsim.engine.preparation import prepare
from seqsim.engine.scheduler import cuts
from seqsim.maths.arrays import Bools, Codes, Floats, Ints
from seqsim.model.blocks import Decision, Span
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, PluginError, shown
from seqsim.model.method import Design, Method, check_problem
from seqsim.model.outcomes import Outcomes
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng, derive_seed

TRIALS = 200
_LENGTHS = (256, 1024, 4096, 16_384)


@attrs.frozen(eq=False)
class Ends:
    """How each trial ended. One that did not stop ends a step past its observations."""

    steps: Ints
    decisions: Codes

    def __getitem__(self, trials: slice) -> "Ends":
        return Ends(self.steps[trials], self.decisions[trials])

    @property
    def stopped(self) -> Bools:
        return np.not_equal(self.decisions, Decision.UNDECIDED)

    def differs(self, other: "Ends") -> Bools:
        differs: Bools = (self.steps != other.steps) | (self.decisions != other.decisions)
        return differs

    def told(self, trial: int) -> str:
        if not self.stopped[trial]:
            return "did not stop"
        return f"accepted {Decision(int(self.decisions[trial])).name} at step {self.steps[trial]}"


def contrast(wrong: Bools, one: Ends, then: str, other: Ends) -> str:
    """The first of the wrong trials, as an example."""
    trial = int(np.argmax(wrong))
    return (
        f"one trial {one.told(trial)}, but {then} it {other.told(trial)} "
        f"({wrong.sum()} of {len(wrong)} trials differ)"
    )


@attrs.frozen(slots=False)
class Subject:
    method: Method
    problem: Problem

    @classmethod
    def of(cls, method: Method, problem: Problem | None) -> "Subject":
        """By default 0.3 against 0.7 in the method's first family, at ε = 1 if it needs an ε."""
        if not isinstance(method, Method):
            fix = "pass an instance of your method, such as MyTest()"
            raise InputError(f"{shown(method)} is not a method", key="method", fix=fix)
        if not isinstance(problem, Problem | None):
            fix = "pass one such as seqsim.Problem(h0=0.3, h1=0.7, epsilon=1)"
            raise InputError(f"{shown(problem)} is not a problem", key="problem", fix=fix)
        if not hasattr(method, "name"):
            fix = 'give the class one, such as name = "my-test"'
            raise AssertionError(f"{type(method).__name__} has no name.\n  Fix: {fix}")
        if problem is None:
            problem = Problem(h0=0.3, h1=0.7, family=method.families[0])
            try:
                check_problem(method, problem)
            except InputError:
                problem = attrs.evolve(problem, epsilon=1)
        check_problem(method, problem)
        return cls(method, problem)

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
        """For trials through the whole engine."""
        prepared_agent = PreparedAgent(0, self.design, self.method.name)
        try:
            yield AuditRunner(0, self.problem, prepared_agent, CostModel.of(self.method))
        except PluginError as error:
            self.crashed(str(error))

    @cached_property
    def _prepared(self) -> tuple[Design, DesignRecord]:
        design, record = prepare(self.method, self.problem)
        if design is None:
            self.crashed(str(record.failure))
        return design, record

    @property
    def design(self) -> Design:
        return self._prepared[0]

    @property
    def claims(self) -> DesignRecord:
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
                rows[:] = problem.model.sample(mean, rng, Span(np.arange(len(rows)), 0, length))
            stopped = self.play(data).stopped.mean()
            if stopped >= 0.7:
                break
        if not stopped:
            self.fail(
                f"stopped in none of {TRIALS} trials of {length:,} steps, so it cannot be checked",
                "return a decision, or pass a Problem on which it stops sooner",
            )
        return data

    def play(
        self,
        data: Floats,
        *,
        widths: Iterable[int] | None = None,
        seed: int = 0,
        first: int = 0,
        traced: bool = False,
        lend: Callable[[np.ndarray], np.ndarray] = lambda array: array,
    ) -> Ends:
        """Run a trial on each row, in blocks of these widths or else the scheduler's.

        The method is handed `lend` of each array of a block.
        """
        trials, length = data.shape
        rng = Rng.seeded(derive_seed("conformance noise", seed), trials, first=first)
        batch = AgentBatch(0, self.design, rng, 0, traced)
        outcomes = Outcomes(1, range(trials))
        start = 0
        for width in itertools.cycle(widths or (width for _, width in cuts(length))):
            if start >= length or batch.finished:
                break
            rows = np.flatnonzero(batch.running)
            values = np.ascontiguousarray(data[rows, start : start + width])
            span = Span(lend(rows), start, values.shape[1])
            for event in batch.take(span, lend(values)):
                outcomes.add(event)
            start += width
        if outcomes.failures:
            self.crashed(outcomes.failures[0])
        outcomes.add(batch.give_up(length + 1))
        return Ends(outcomes.steps[0], outcomes.decisions[0])
