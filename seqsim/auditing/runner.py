"""Running one agent as a black box, and counting the work in steps so that no clock is needed."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from seqsim.auditing.outputs import TrialOutputs, play
from seqsim.auditing.streams import FiniteFeed
from seqsim.engine.cell_runner import PreparedAgent
from seqsim.engine.packing import unpacked
from seqsim.maths.arrays import Bools, Ints
from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.blocks import Decision, Span
from seqsim.model.cell import Cell
from seqsim.model.errors import PLUGIN_FAULTS, PluginError, explain
from seqsim.model.method import Design, Method
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng, derive_seed
from seqsim.model.seeds import agent_seed, source_seed
from seqsim.model.stepwise import is_stepwise

# Work is counted in steps of a method that takes blocks, each some 15 to 35 nanoseconds.
BUDGET = 240_000_000
_BLOCK_WORK, _BLOCK_WIDTH, _FIRST_BLOCKS = 10_000, 128, 6
_LONGEST_SHARE = 0.05
FEWEST = 16
"""The fewest trials that are run on a stream."""
_BATCH = 16384
_LOOKS_KEPT = 4
_INTERIM_BLOCKS = (1, 2, 4, 8)
"""A live test shows its estimate whenever it is asked, so several are looked at together."""
_MOST_NUMBERS = 500_000
"""Of estimates and looks, kept for each stream of a search."""


@attrs.frozen(eq=False)
class EndCounts:
    """How trials ended, by [decision, step]. One that outlasts its stream ends a step past it."""

    counts: Ints
    sample: TrialOutputs
    """The first of the trials in full, with any estimates and looks."""

    @classmethod
    def of(cls, outputs: TrialOutputs, length: int) -> "EndCounts":
        counts = np.zeros((len(Decision), length + 2), np.int64)
        np.add.at(counts, (outputs.decisions, outputs.steps), 1)
        return cls(counts, outputs[: _most_kept(outputs)])

    def __add__(self, other: "EndCounts") -> "EndCounts":
        room = _most_kept(self.sample) - len(self.sample)
        sample = self.sample + other.sample[:room] if room > 0 else self.sample
        return EndCounts(self.counts + other.counts, sample)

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


def _most_kept(outputs: TrialOutputs) -> int:
    return _MOST_NUMBERS // max(len(outputs.numbers), 10)


@attrs.frozen
class CostModel:
    """The work that a method takes for each step, and to begin a trial and end its last block."""

    trial: int
    step: int

    @classmethod
    def of(cls, method: Method) -> "CostModel":
        return cls(trial=550, step=35) if is_stepwise(method) else cls(trial=40, step=1)

    @property
    def longest(self) -> int:
        """The longest stream on which a few trials take only a small part of the budget."""
        return int(_LONGEST_SHARE * BUDGET / (FEWEST * self.step + _BLOCK_WORK / _BLOCK_WIDTH))

    def cost(self, ends: EndCounts) -> "Cost":
        """The cost of running more trials on the stream on which these ended.

        A neighbouring stream may take far longer, so no trial is priced at less than a quarter
        of the whole stream.
        """
        return self.cost_of(max(ends.mean, ends.length / 4), ends.length)

    def cost_of(self, steps: float, length: int) -> "Cost":
        """The cost of trials that take so many steps on average, on a stream of this length."""
        blocks = _FIRST_BLOCKS + length / _BLOCK_WIDTH
        return Cost(blocks * _BLOCK_WORK, self.trial + self.step * steps)


@attrs.frozen
class Cost:
    """The work of running some trials on one stream."""

    fixed: float
    each: float

    def of(self, trials: int) -> float:
        return self.fixed + self.each * trials

    def trials(self, work: float) -> int:
        """How many this much work pays for, and never fewer than a few."""
        return max(FEWEST, math.floor((work - self.fixed) / self.each))


@attrs.frozen(slots=False)
class AuditRunner:
    """Runs one agent on the streams that an audit or a conformance check chooses."""

    seed: int
    problem: Problem
    agent: PreparedAgent
    cost_model: CostModel
    assignment: Assignment = ROUNDS

    @property
    def longest(self) -> int:
        return min(self.problem.max_steps, self.cost_model.longest)

    @cached_property
    def arms(self) -> Bools | None:
        """Unless in rounds, one draw of the arms. They are public, so neighbours share them."""
        if self.assignment.in_rounds:
            return None
        rng = Rng.seeded(derive_seed(self.seed, "audit arms"), 1)
        draw = self.assignment.start(self.problem, rng)
        arms: Bools = draw(Span(np.arange(1), 0, self.longest))[0]
        return arms

    @cached_property
    def _design(self) -> Design:
        try:
            design: Design = unpacked(self.agent.design)
        except PLUGIN_FAULTS as error:
            raise PluginError(f"its design could not be loaded: {explain(error)}") from None
        return design

    def outputs(self, feed: FiniteFeed, trials: int, *stage: object) -> Iterator[TrialOutputs]:
        """Run trials on a feed, a batch at a time. Different stages get independent noise."""
        # Once glibc has seen a block this large freed, it keeps freed blocks for reuse.
        np.empty(30 * 2**20, np.uint8)
        seed, cell = derive_seed(self.seed, "audit", *stage), Cell(self.problem, self.problem.h0)
        seeds = agent_seed(seed, cell, self.agent.definition), source_seed(seed, cell)
        for first in range(0, trials, _BATCH):
            size = min(_BATCH, trials - first)
            noise, draws = (Rng.seeded(seed, size, first=first) for seed in seeds)
            stream, length = feed.start(draws, self.arms), self._length(feed)
            yield play(
                self._design,
                self.problem,
                noise,
                stream,
                length,
                looks_kept=_LOOKS_KEPT,
                interim_blocks=_INTERIM_BLOCKS,
                final=feed.final,
            )

    def tally(self, feed: FiniteFeed, trials: int, *stage: object) -> EndCounts:
        """The same trials as `outputs` gives, counted."""
        length = self._length(feed)
        batches = (EndCounts.of(batch, length) for batch in self.outputs(feed, trials, *stage))
        return sum(batches, next(batches))

    def _length(self, feed: FiniteFeed) -> int:
        return min(self.problem.max_steps, feed.length)

    def pilot(self, feed: FiniteFeed, *stage: object) -> EndCounts:
        """A few trials, to learn when the agent stops: more where they are cheap."""
        few = self.tally(feed, FEWEST, *stage)
        more = min(
            int(BUDGET / 2000 / (self.cost_model.trial + self.cost_model.step * few.mean)), 500
        )
        return few + self.tally(feed, more, *stage, "more") if more >= FEWEST else few
