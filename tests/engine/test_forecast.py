"""The pilot's guess at a run's length, on a clock that only the agent moves."""

import types

import attrs
import numpy as np
import pytest

from seqsim import Cell, Design, Problem, Verdict
from seqsim.engine import forecast
from seqsim.engine.cell_runner import CellRunner, PreparedAgent
from seqsim.engine.jobs import Place
from seqsim.sources.drawn import Iid


@attrs.define
class Timed(Design):
    """Stops at a set step. A block takes 3 ms and 10 ns a value, and one of them compiles."""

    stop: int
    compiles_at: int | None
    now: float = 0.0

    def start(self, trials, rng):
        return self

    def advance(self, block):
        self.now += 3e-3 + 1e-8 * block.values.size
        if block.start == self.compiles_at:
            self.now, self.compiles_at = self.now + 3, None
        return Verdict.crossing(np.broadcast_to(block.steps, block.shape), -1, self.stop)


def forecast_of(design, monkeypatch):
    monkeypatch.setattr(forecast, "time", types.SimpleNamespace(perf_counter=lambda: design.now))
    problem = Problem(h0=0.3, h1=0.7, max_steps=10**9)
    runner = CellRunner(
        1, Cell(problem, 0.3), Iid().prepare(problem), [PreparedAgent(0, design, 0)]
    )
    guess = forecast.Forecast([runner], 10_000, 10_000, 0)
    assert guess.add(guess.pilots[0](Place.HERE))
    return guess


@pytest.mark.parametrize(("stop", "compiles_at"), [(500, 0), (500, 16), (500, 128), (30_000, 0)])
def test_neither_compilation_nor_a_long_trial_is_taken_for_an_endless_run(
    stop, compiles_at, monkeypatch
):
    assert 1 < forecast_of(Timed(stop, compiles_at), monkeypatch).seconds / (1e-4 * stop) < 5


def test_a_guess_from_trials_that_never_ended_says_so(monkeypatch):
    (warning,) = forecast_of(Timed(10**9, 0), monkeypatch).warnings(1, 10**12)
    assert "hours on 1 core if the trials run to max_steps" in warning
