"""The anytime test, fitted to a problem: what it claims, and how it is begun."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from seqsim import (
    Batch,
    Design,
    Guarantees,
    Ledger,
    LookFigure,
    Outline,
    Privacy,
    Problem,
    Rng,
    Span,
    Verdict,
)
from seqsim_builtin.anytime import protocol
from seqsim_builtin.anytime.batch import AnytimeBatch
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.ledger import AnytimeLedger
from seqsim_builtin.anytime.tuning import Tuning, for_waves, interval_level, wave_size


@attrs.frozen(eq=False, slots=False)
class AnytimeDesign(Design):
    """The anytime test, fitted to a problem. `epsilon` is None if it adds no noise."""

    problem: Problem
    epsilon: float | None
    tuning: Tuning
    """For rounds. That for waves follows from it."""

    def betting(self, in_rounds: bool) -> Betting:
        return self._in_rounds if in_rounds or self.problem.arms == 1 else self._in_waves

    @cached_property
    def _in_rounds(self) -> Betting:
        return Betting(self.problem, self.epsilon, self.tuning)

    @cached_property
    def _in_waves(self) -> Betting:
        tuning = for_waves(self.tuning, self.problem, self.epsilon)
        return Betting(self.problem, self.epsilon, tuning)

    def guarantees(self) -> Guarantees:
        return Guarantees(
            Privacy.none() if self.epsilon is None else Privacy.pure(self.epsilon),
            "proved",
            beta_at_any_baseline=True,
            interval_level=interval_level(self.problem),
            interval="proved",
        )

    def describe(self) -> dict[str, Any]:
        return self.tuning.described()

    def outline(self) -> Outline:
        paired = self.problem.arms == 2
        figures = [
            LookFigure("estimate", "difference" if paired else "mean", "effect"),
            LookFigure("low", "lower limit", "effect"),
            LookFigure("high", "upper limit", "effect"),
        ]
        if self.tuning.means_share:
            figures.append(LookFigure("control_mean", "control mean"))
        return Outline(
            endless=True,
            wave=wave_size(self.tuning, self.problem) if paired else None,
            figures=tuple(figures),
            reading=protocol.stopping_rule(self.problem),
        )

    def protocol(self) -> dict[str, Any]:
        betting = self.betting(in_rounds=False)
        methods = protocol.methods_paragraph(betting)
        return {"methods": methods, "first_looks": betting.looks[:4].tolist()}

    def next_look(self, steps: int) -> int | None:
        return self._in_rounds.next_look(steps)

    def start(self, trials: int, rng: Rng) -> Batch:
        return AnytimeBatch(self.betting, trials, rng)

    def finish(self, batch: Batch, span: Span) -> Verdict | None:
        assert isinstance(batch, AnytimeBatch)
        return batch.finish(span)

    def ledger(self, rng: Rng, releases: Mapping[str, Any] | None, *, in_rounds: bool) -> Ledger:
        return AnytimeLedger(self.betting(in_rounds), rng, releases)
