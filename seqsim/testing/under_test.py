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
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.assignment import COIN, ROUNDS, Assignment
from seqsim.model.blocks import Span
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, PluginError, shown
from seqsim.model.method import Design, Method, arms_of, check_problem, declares
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng, derive_seed

TRIALS = 200
_LENGTHS = (256, 1024, 4096, 16_384)


def run_check(
    check: Callable[["MethodUnderTest"], None], method: Method, problem: Problem | None
) -> None:
    """Run a check on this problem or, if there is none, on each of the method's default ones.

    A method that takes two arms in any order is checked both in rounds and under a coin.
    """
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
        if each.arms == 2 and declares(type(method), "any_order"):
            check(MethodUnderTest(method, each, assignment=COIN))


def _default_problems(method: Method) -> Iterator[Problem]:
    """One for each kind that it takes, in its first family, and at ε = 1 if it needs an ε."""
    if method.families[0] == "bounded":
        # Not from 0 to 1, which would hide a method that forgets to scale by the bounds.
        base = Problem(h0=2.2, h1=3.8, family="bounded", bounds=(1, 5), sd=1)
    else:
        base = Problem(h0=0.3, h1=0.7, family=method.families[0])
    problems = [attrs.evolve(base, arms=arms) for arms in arms_of(type(method))]
    if 2 in arms_of(type(method)) and declares(type(method), "two_sided"):
        problems.append(attrs.evolve(base, arms=2, sides=2))
    if 2 in arms_of(type(method)) and declares(type(method), "takes_margin"):
        problems.append(attrs.evolve(base, arms=2, h0=base.h1, margin=-base.effect))
    for problem in problems:
        try:
            check_problem(method, problem)
        except InputError:
            yield attrs.evolve(problem, epsilon=1)
        else:
            yield problem


def other_side(problem: Problem) -> float:
    """For two sides: the planned effect the other way, or as much of it as a mean can have."""
    least, most = problem.model.means
    mirrored = problem.h0 - problem.effect
    return float(np.clip(mirrored, (problem.h0 + 3 * least) / 4, (problem.h0 + 3 * most) / 4))


def noise(seed: int, trials: int, first: int = 0) -> Rng:
    return Rng.seeded(derive_seed("conformance noise", seed), trials, first=first)


@attrs.frozen(slots=False)
class MethodUnderTest:
    """A method and a problem, with the design, data and outcomes that the checks share."""

    method: Method
    problem: Problem
    stored: DesignRecord | None = None
    """What to restore the design from, in place of preparing it."""
    assignment: Assignment = ROUNDS

    def fail(self, seen: str, fix: str) -> NoReturn:
        arms = "" if self.assignment.in_rounds else f", arms {self.assignment}"
        setting = f"On: {self.problem}{arms}"
        raise AssertionError(f"{self.method.name!r} {seen}\n  {setting}\n  Fix: {fix}")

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
        agent, costs = PreparedAgent(0, self.design, self.method.name), CostModel.of(self.method)
        try:
            yield AuditRunner(0, self.problem, agent, costs, self.assignment)
        except PluginError as error:
            self.crashed(str(error))

    @cached_property
    def _prepared(self) -> tuple[Design, DesignRecord]:
        design, record = prepare(self.method, self.problem, self.stored, self.assignment)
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
    def arms(self) -> Bools:
        """Who is treated, for each trial of `data` and at least each of its steps."""
        rng = Rng.seeded(derive_seed("conformance arms"), TRIALS)
        return self.assignment.start(self.problem, rng)(Span(np.arange(TRIALS), 0, _LENGTHS[-1]))

    @cached_property
    def data(self) -> Floats:
        """Trials with means from H0's to H1's, long enough for most of them to stop."""
        problem = self.problem
        means = np.linspace(problem.treated_mean("h0"), problem.h1, 5)[[0, 4, 1, 3]]
        if problem.sides == 2:
            means[2] = other_side(problem)
        for length in (min(length, problem.max_steps) for length in _LENGTHS):
            data = np.empty((TRIALS, length))
            for index, mean in enumerate(means.tolist()):
                rows = data[index :: len(means)]
                rng = Rng.seeded(derive_seed("conformance data", index), len(rows))
                span = Span(np.arange(len(rows)), 0, length)
                arms = (
                    None if self.assignment.in_rounds else self.arms[index :: len(means), :length]
                )
                rows[:] = draw(problem, (problem.h0, mean), rng, span, arms)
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
        rng: Rng | None = None,
        first: int = 0,
        arms: Bools | None = None,
        traced: bool = False,
        final: bool = False,
        lend: Callable[[np.ndarray], np.ndarray] = lambda array: array,
    ) -> TrialOutputs:
        """Run a trial on each row of observations, and keep every look.

        By default the trials have the noise and the arms of those numbered from `first`.
        """
        trials, length = data.shape
        treated = self.arms[first:] if arms is None else arms

        def stream(span: Span) -> Floats | tuple[Floats, Bools]:
            place = span.trials, slice(span.start, span.start + span.width)
            return data[place] if self.assignment.in_rounds else (data[place], treated[place])

        try:
            return play(
                self.design,
                self.problem,
                rng or noise(0, trials, first),
                stream,
                length,
                looks_kept=length,
                final=final,
                widths=widths,
                traced=traced,
                lend=lend,
            )
        except PluginError as error:
            self.crashed(str(error))
