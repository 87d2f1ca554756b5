"""Running one agent as a black box, and counting the work in steps so that no clock is needed."""

import math

import attrs
import numpy as np

from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.maths.arrays import Ints
from seqsim.model.blocks import Decision
from seqsim.model.cell import Cell
from seqsim.model.errors import PluginError
from seqsim.model.method import Method
from seqsim.model.problem import Problem
from seqsim.model.rng import derive_seed
from seqsim.model.source import Feed
from seqsim.model.stepwise import Stepwise

# Work is counted in steps of a method that takes blocks, each some 15 to 35 nanoseconds.
BUDGET = 240_000_000
_BLOCK_WORK, _BLOCK_WIDTH, _FIRST_BLOCKS = 10_000, 128, 6
_LONGEST_SHARE, _FEWEST = 0.05, 16
_CHUNK = 1 << 18


@attrs.frozen(eq=False)
class EndCounts:
    """How trials ended, by [decision, step]. One that outlasts its stream ends a step past it."""

    counts: Ints

    def __add__(self, other: "EndCounts") -> "EndCounts":
        return EndCounts(self.counts + other.counts)

    @property
    def trials(self) -> int:
        return int(self.counts.sum())

    @property
    def length(self) -> int:
        return int(self.counts.shape[1]) - 2

    @property
    def mean(self) -> float:
        return float(self.counts.sum(axis=0) @ np.arange(self.length + 2)) / self.trials

    @property
    def decided(self) -> int:
        return self.trials - int(self.counts[Decision.UNDECIDED].sum())

    def quantile(self, level: float) -> int:
        ended = np.cumsum(self.counts.sum(axis=0))
        return min(int(np.searchsorted(ended, level * ended[-1])), self.length)


@attrs.frozen
class CostModel:
    """The work that a method takes for each step, and to begin a trial and end its last block."""

    trial: int
    step: int

    @classmethod
    def of(cls, method: Method) -> "CostModel":
        return cls(trial=550, step=35) if _stepwise(method) else cls(trial=40, step=1)

    @property
    def longest(self) -> int:
        """The longest stream on which a few trials take only a small part of the budget."""
        return int(_LONGEST_SHARE * BUDGET / (_FEWEST * self.step + _BLOCK_WORK / _BLOCK_WIDTH))

    def cost(self, tally: EndCounts) -> "Cost":
        """Of further trials like these.

        A neighbouring stream may take far longer, so no trial is priced at less than a quarter
        of the whole stream.
        """
        steps = max(tally.mean, tally.length / 4)
        blocks = _FIRST_BLOCKS + tally.length / _BLOCK_WIDTH
        return Cost(blocks * _BLOCK_WORK, self.trial + self.step * steps)


def _stepwise(option: object) -> bool:
    """Whether this is a method that takes one observation at a time, or wraps one."""
    if isinstance(option, Stepwise):
        return True
    fields = getattr(option, "__attrs_attrs__", ()) if isinstance(option, Method) else ()
    return any(_stepwise(getattr(option, field.name, None)) for field in fields)


@attrs.frozen
class Cost:
    """The work of running some trials on one stream."""

    fixed: float
    each: float

    def of(self, trials: int) -> float:
        return self.fixed + self.each * trials

    def trials(self, work: float) -> int:
        """How many this much work pays for, and never fewer than a few."""
        return max(_FEWEST, math.floor((work - self.fixed) / self.each))


@attrs.frozen
class AuditRunner:
    seed: int
    problem: Problem
    agent: PreparedAgent
    cost_model: CostModel

    @property
    def longest(self) -> int:
        return min(self.problem.max_steps, self.cost_model.longest)

    def tally(self, feed: Feed, trials: int, *stage: object) -> EndCounts:
        """Run trials on a feed of finite length. Different stages get independent noise."""
        cell = Cell(self.problem, self.problem.h0)
        runner = CellRunner(derive_seed(self.seed, "audit", *stage), cell, feed, [self.agent])
        counts = np.zeros((len(Decision), runner.limit + 2), np.int64)
        for first in range(0, trials, _CHUNK):
            outcomes = runner.outcomes(range(first, min(first + _CHUNK, trials)))
            if outcomes.failures:
                raise PluginError(outcomes.failures[self.agent.index])
            decisions = outcomes.decisions[self.agent.index]
            steps = outcomes.steps[self.agent.index] + (decisions == Decision.UNDECIDED)
            np.add.at(counts, (decisions, steps), 1)
        return EndCounts(counts)

    def pilot(self, feed: Feed, *stage: object) -> EndCounts:
        """A few trials, to learn when the agent stops: more where they are cheap."""
        few = self.tally(feed, _FEWEST, *stage)
        more = min(
            int(BUDGET / 2000 / (self.cost_model.trial + self.cost_model.step * few.mean)), 500
        )
        return few + self.tally(feed, more, *stage, "more") if more >= _FEWEST else few
